"""Upper bounds on `throughput_scale` that hold for every choice of channels."""

import math
from collections.abc import Iterable
from itertools import islice, takewhile

import networkx as nx
import numpy as np

from algorithms.conflict_sets import membership
from algorithms.problem import Bools, Floats, Ints
from algorithms.throughput.lp import Limits, least_peak
from algorithms.throughput.routing import Seconds
from algorithms.throughput.traffic import Traffic

_ROUNDS = 60
_CLIQUES_SEEN = 20_000


def radio_limits(traffic: Traffic) -> Limits:
    """A node's links take no more airtime than it has radios on channels of their own."""
    return Limits(abs(traffic.outflow).tocsr(), _concurrent(traffic).astype(float))


def simple_bound(traffic: Traffic) -> float:
    """What each source can send, and all gateways can take, on their fastest links."""
    fastest = np.zeros(len(traffic.demand))
    np.maximum.at(fastest, traffic.ends, traffic.rate[:, None])
    capacity, sources = fastest * _concurrent(traffic), traffic.demand > 0
    taken = capacity[traffic.gateway].sum() / traffic.demand.sum()
    return float(min(taken, (capacity[sources] / traffic.demand[sources]).min()))


def clique_bound(traffic: Traffic, seconds: Seconds = lambda: math.inf) -> float:
    """The clique LP: radio limits, and links that all conflict fill each channel at most once.

    Cliques join as the flow overfills them. Every round gives a bound, so time may run out.
    """
    links = np.flatnonzero(traffic.link_allows.any(axis=1))
    bound, limits = simple_bound(traffic), radio_limits(traffic)
    channels = _Channels(traffic)
    for _ in range(_ROUNDS):
        found = least_peak(traffic, links, Limits(limits.sums[:, links], limits.most), seconds())
        if found is None:
            break
        bound = min(bound, found.scale)
        airtime = np.zeros(len(traffic.rate))
        airtime[links] = np.abs(found.loads) * found.scale / traffic.rate[links]
        cliques = _overfull(traffic, airtime, channels, seconds)
        if not cliques:
            break
        sums = membership(cliques, len(airtime))
        limits += Limits(sums, np.array([channels.of(clique) for clique in cliques], dtype=float))
    return bound


class _Channels:
    """How many rows of a clique can be on the air at once."""

    def __init__(self, traffic: Traffic) -> None:
        self.traffic = traffic
        self.known: dict[bytes, int] = {}
        # With one radio each, a mesh stays in one piece only on one channel.
        self.single = traffic.radios.max() == 1 and not traffic.island.any()

    def among(self, allowed: Bools) -> int:
        key = allowed.tobytes()
        if key not in self.known:
            self.known[key] = len(self.traffic.orthogonal(allowed))
        return self.known[key]

    def of(self, clique: Ints | list[int]) -> int:
        allowed = np.asarray(self.traffic.link_allows[clique].any(axis=0))
        return 1 if self.single else self.among(allowed)


def _concurrent(traffic: Traffic) -> Ints:
    channels = _Channels(traffic)
    return np.minimum(traffic.radios, [channels.among(row) for row in traffic.node_allows])


def _overfull(
    traffic: Traffic, airtime: Floats, channels: _Channels, seconds: Seconds
) -> list[Ints]:
    """For each loaded link, the fullest clique around it, if that needs too many channels."""
    loaded = np.flatnonzero(airtime)
    graph = nx.from_scipy_sparse_array(traffic.conflicts[loaded][:, loaded], edge_attribute=None)
    listed: Iterable[list[int]] = islice(nx.find_cliques(graph), _CLIQUES_SEEN)
    cliques = (loaded[members] for members in takewhile(lambda _: seconds() > 0, listed))
    filled = [(airtime[clique].sum() / channels.of(clique), clique) for clique in cliques]
    covered, chosen = np.zeros(len(airtime), dtype=bool), []
    for share, clique in sorted(filled, key=lambda entry: -entry[0]):
        if share > 1 + 1e-7 and not covered[clique].all() and seconds() > 0:
            covered[clique] = True
            chosen.append(_widened(traffic, clique))
    return chosen


def _widened(traffic: Traffic, clique: Ints) -> Ints:
    """Add links that bring no new channel, or the flow would step aside onto them."""
    members, allows = clique.tolist(), traffic.link_allows
    around = np.flatnonzero(traffic.conflicts[clique].sum(axis=0) == len(clique))
    around = around[~(allows[around] & ~allows[clique].any(axis=0)).any(axis=1)]
    around = around[np.argsort(-traffic.rate[around], kind="stable")]
    while len(around):
        members.append(around[0])
        around = around[np.isin(around, traffic.conflicting(around[0]))]
    return np.array(members, dtype=np.int64)
