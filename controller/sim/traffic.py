"""Traffic in the simulated air. Where airtime passes 1, each link delivers that much less."""

import random
from collections import defaultdict
from itertools import pairwise

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from controller.sim.air import Air, Peering
from inventory.channels import overlap
from inventory.network import Pair
from node_daemon.mock.devices import Interface

_NEAR_DBM = -82
_BYTES_PER_MEGABIT = 125_000
Link = tuple[Interface, Interface, Peering]
Floats = NDArray[np.float64]


class Traffic:
    """`offered` is Mb/s from one router to another, and `noise` its relative standard deviation.

    `outside` is the share of time that other networks take on each channel.
    """

    def __init__(self, air: Air, seed: int) -> None:
        self.offered: dict[Pair, float] = {}
        self.outside: dict[int, float] = {}
        self.noise = 0.0
        self._air, self._rng = air, random.Random(seed)
        self._index = {name: i for i, name in enumerate(air.site.names)}
        self._near = np.eye(len(self._index), dtype=bool)
        for (a, b), rss in air.site.rss.items():
            if rss.mean_dbm >= _NEAR_DBM:
                ends = [self._index[a], self._index[b]]
                self._near[ends, ends[::-1]] = True

    def invent(self, worst_airtime: float) -> None:
        """New flows of up to three hops, scaled to reach that airtime on the present channels."""
        graph, self.offered = self._graph(self._open()), {}
        for source in sorted(graph):
            path = [source]
            for _ in range(self._rng.randint(1, 3)):
                onward = sorted(set(graph[path[-1]]) - set(path))
                weights = [graph[path[-1]][name]["cost"] ** -2 for name in onward]
                path += self._rng.choices(onward, weights) if onward else []
            mbps = self._rng.lognormvariate(0, 0.7)
            for hop in pairwise(path):
                self.offered[hop] = self.offered.get(hop, 0.0) + mbps
        links, loads = self._route(noise=0.0)
        worst = float(self._airtimes(links, loads).max(initial=0.0))
        self.offered = {ends: mbps * worst_airtime / worst for ends, mbps in self.offered.items()}

    def update(self) -> None:
        """Set every counter's rate from the offered load and the links as they are now."""
        air, now = self._air, self._air.now()
        links, loads = self._route(self.noise)
        delivered = loads / np.maximum(self._airtimes(links, loads), 1.0)
        for peers in air.peerings.values():
            for peering in peers.values():
                peering.sent.set_rate(0.0, now)
                peering.lost.set_rate(0.0, now)
        shares, sending = delivered / _rates(links), defaultdict[Interface, float](float)
        for (sender, _, peering), load, mbps, share in zip(
            links, loads, delivered, shares, strict=True
        ):
            peering.sent.set_rate(mbps * _BYTES_PER_MEGABIT, now)
            peering.lost.set_rate((load - mbps) * _BYTES_PER_MEGABIT, now)
            sending[sender] += share
        radios = list(air.channels)
        ours = self._contending(radios, radios, links) @ shares
        for radio, share in zip(radios, ours.tolist(), strict=True):
            outside, channel = self.outside.get(_channel(radio)[0], 0.0), air.channels[radio]
            share = min(share, 1 - outside)
            channel.busy.set_rate(share + outside, now)
            channel.tx.set_rate(min(sending[radio], share), now)
            channel.rx.set_rate(max(share - sending[radio], 0.0), now)

    def _open(self) -> dict[Pair, list[Link]]:
        between: dict[Pair, list[Link]] = defaultdict(list)
        for link in self._air.open_links():
            between[self._air.router(link[0]), self._air.router(link[1])].append(link)
        return {ends: links for ends, links in between.items() if self._air.mute.isdisjoint(ends)}

    def _graph(self, between: dict[Pair, list[Link]]) -> nx.Graph:
        costs = ((a, b, {"cost": 1 / links[0][2].rate_mbps}) for (a, b), links in between.items())
        return nx.Graph(list(costs))

    def _route(self, noise: float) -> tuple[list[Link], Floats]:
        """Neighbours use all their open peer links alike. Others take the quickest path."""
        between, graph = self._open(), None
        carried: dict[Pair, float] = defaultdict(float)
        for ends, mbps in self.offered.items():
            path = list(ends)
            if ends not in between:
                graph = graph or self._graph(between)
                try:
                    path = nx.shortest_path(graph, *ends, weight="cost")
                except (nx.NetworkXNoPath, nx.NodeNotFound):
                    continue
            mbps *= max(self._rng.gauss(1, noise), 0.0)
            for hop in pairwise(path):
                carried[hop] += mbps
        links = [link for ends in carried for link in between[ends]]
        shares = [
            mbps / len(between[ends]) for ends, mbps in carried.items() for _ in between[ends]
        ]
        return links, np.array(shares)

    def _airtimes(self, links: list[Link], loads: Floats) -> Floats:
        senders, receivers = [link[0] for link in links], [link[1] for link in links]
        outside = [self.outside.get(_channel(sender)[0], 0.0) for sender in senders]
        ours = self._contending(senders, receivers, links) @ (loads / _rates(links))
        return np.asarray(ours + outside, dtype=float)

    def _contending(
        self, one_end: list[Interface], other_end: list[Interface], links: list[Link]
    ) -> NDArray[np.bool_]:
        """For each pair of ends, the links that share its spectrum and have an end near it."""

        def places(interfaces: list[Interface]) -> list[int]:
            return [self._index[self._air.router(interface)] for interface in interfaces]

        around = self._near[places(one_end)] | self._near[places(other_end)]
        senders, receivers = [link[0] for link in links], [link[1] for link in links]
        near = around[:, places(senders)] | around[:, places(receivers)]
        kinds = sorted({_channel(each) for each in (*one_end, *senders)})
        shared = [[overlap(a[0], b[0], max(a[1], b[1])) for b in kinds] for a in kinds]
        rows, columns = ([kinds.index(_channel(i)) for i in side] for side in (one_end, senders))
        spectrum = np.array(shared, dtype=bool).reshape(len(kinds), len(kinds))[rows][:, columns]
        return np.asarray(near & spectrum)


def _rates(links: list[Link]) -> Floats:
    return np.array([peering.rate_mbps for _, _, peering in links])


def _channel(interface: Interface) -> tuple[int, int]:
    assert interface.join
    return interface.join.freq, interface.join.width
