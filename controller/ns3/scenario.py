"""A network and a plan as the stations and flows that scenario.cc reads."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from algorithms import Plan, Row, UnsupportedError, faults, score
from algorithms.build import detours
from inventory import InputError, Network
from inventory.channels import overlap
from inventory.conflicts import near_matrix
from inventory.network import Pair, pair
from inventory.propagation import RATES

PACKET_BYTES = 1400
# Long enough for the queue of an overloaded radio to fill.
WARM_UP_S = 1.0

# A router's radio on one channel.
Station = tuple[str, int]


@dataclass(frozen=True)
class Flow:
    """Packets from `source`. A `target` of None is any gateway. `hops` are directed rows."""

    source: str
    target: str | None
    load_mbps: float
    hops: tuple[Row, ...]


class Scenario:
    """Routers hear each other exactly when they are near or linked, on channels that overlap.

    RTS/CTS silences the routers near both ends of a link, as the conflict graph assumes.
    """

    def __init__(self, network: Network, plan: Plan, rts_cts: bool = True) -> None:
        if found := faults(network, plan):
            raise InputError(f"the plan is invalid: {found[0]}")
        if plan.hopping:
            raise UnsupportedError("the plan hops channels, which 802.11 radios do not")
        self.network, self._rts_cts = network, rts_cts
        self.flows = list((_routed_flows if plan.routed else _link_flows)(network, plan))
        if not self.flows:
            raise UnsupportedError("there is nothing to send: give the links a load_mbps")
        self.max_airtime = score(network, plan, "airtime")["max_airtime"]
        self._tables = {hops: i for i, hops in enumerate(dict.fromkeys(f.hops for f in self.flows))}
        self._hops = [hop for hops in self._tables for hop in hops]
        ends = sorted({(end, hop.freq_mhz) for hop in self._hops for end in hop.pair})
        self._stations = {station: i for i, station in enumerate(ends)}
        self._hearing = _hearing(network, ends)

    @property
    def caveats(self) -> list[str]:
        """What the network has and the simulation does not."""
        rates = {hop.pair: self.network.link(*hop.pair).rate_mbps for hop in self._hops}
        odd = sum(rate != _ofdm_rate(rate) for rate in rates.values())
        busy = any(self.network.node(name).busy.get(freq) for name, freq in self._stations)
        rounded = f"{odd} of {len(rates)} links have a rate that 802.11a lacks, and use its nearest"
        return [rounded] * bool(odd) + ["outsiders' busy time is not simulated"] * busy

    def text(self, scale: float, seconds: float, seed: int) -> str:
        index = self.network.index
        _, media = sparse.csgraph.connected_components(self._hearing)
        stations = [f"{index[name]} {media[i]}" for (name, _), i in self._stations.items()]
        pairs = [f"{a} {b}" for a, b in zip(*sparse.triu(self._hearing, 1).nonzero(), strict=True)]
        tables = [_counted([self._hop_line(hop) for hop in hops]) for hops in self._tables]
        flows = [
            f"{index[flow.source]} {self._tables[flow.hops]} {flow.load_mbps * scale}"
            for flow in self.flows
        ]
        head = f"{seed} {PACKET_BYTES} {WARM_UP_S} {seconds} {self._rts_cts:d}"
        return "\n".join([head, *map(_counted, (stations, pairs, tables, flows)), ""])

    def _hop_line(self, hop: Row) -> str:
        sender, receiver = (self._stations[end, hop.freq_mhz] for end in (hop.source, hop.target))
        rate = _ofdm_rate(self.network.link(*hop.pair).rate_mbps)
        return f"{sender} {receiver} {rate} {hop.load_mbps or 1.0}"


def _counted(lines: Sequence[str]) -> str:
    return "\n".join([str(len(lines)), *lines])


def _ofdm_rate(rate_mbps: float) -> int:
    return min((rate for rate, _ in RATES), key=lambda rate: abs(rate - rate_mbps))


def _link_flows(network: Network, plan: Plan) -> Iterator[Flow]:
    """One for each loaded direction of a link, over a detour if the plan drops the link."""
    rows: dict[Pair, list[Row]] = {}
    for row in plan.links:
        rows.setdefault(row.pair, []).append(row)
    loaded = sorted((e for e in network.links if e.total_load_mbps > 0), key=lambda e: e.pair)
    around = detours(network, rows, [link.pair for link in loaded if link.pair not in rows])
    for link in loaded:
        path = around.get(link.pair, list(link.pair))
        path = path if path[0] == link.source else path[::-1]
        for way, load in ((path, link.load_mbps), (path[::-1], link.reverse_load_mbps)):
            if load:
                hops = (
                    replace(row, source=a, target=b)
                    for a, b in pairwise(way)
                    for row in _in_use(rows[pair(a, b)])
                )
                yield Flow(way[0], way[-1], load, tuple(hops))


def _in_use(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.load_mbps > 0] or rows


def _routed_flows(network: Network, plan: Plan) -> Iterator[Flow]:
    """One for each source. Routers split what they forward as their rows' loads do."""
    hops = tuple(r for r in plan.links if r.load_mbps > 0 and not network.node(r.source).gateway)
    senders = {hop.source for hop in hops}
    for node in network.nodes:
        if node.demand_mbps > 0 and node.id in senders:
            yield Flow(node.id, None, node.demand_mbps, hops)


def _hearing(network: Network, stations: Sequence[Station]) -> sparse.csr_array:
    """Stations × stations."""
    near = near_matrix(network).tolil()
    for a, b in network.link_index:
        near[network.index[a], network.index[b]] = near[network.index[b], network.index[a]] = True
    routers = [network.index[name] for name, _ in stations]
    freqs, column = np.unique([freq for _, freq in stations], return_inverse=True)
    overlaps = np.array([[overlap(a, b, network.width_mhz) for b in freqs] for a in freqs])
    one, other = near.tocsr()[routers][:, routers].nonzero()
    met = overlaps[column[one], column[other]]
    return sparse.csr_array((met[met], (one[met], other[met])), shape=(len(stations),) * 2)
