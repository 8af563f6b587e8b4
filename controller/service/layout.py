"""Which channels the radios and the links are on."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from algorithms import Plan, Row
from algorithms.build import basis_of
from algorithms.validation import islands
from inventory.network import Network, Pair, Radio
from measurement.events import RouterSeen

Tunings = Mapping[str, Mapping[str, int | None]]


class Layout:
    """The radios as last seen, and the plan in force, which says which shared channel is used."""

    def __init__(self) -> None:
        self.tunings: dict[str, dict[str, int | None]] = {}
        self.plan: Plan | None = None

    def see(self, seen: RouterSeen) -> list[str]:
        """Returns the moves that the plan in force does not explain."""
        before = self.tunings.get(seen.router, {})
        planned = self.plan.radios.get(seen.router, {}) if self.plan else {}
        self.tunings[seen.router] = {radio.name: radio.current for radio in seen.radios}
        return [
            f"{radio.name} went from {_channel(before[radio.name])} to {_channel(radio.current)}"
            for radio in seen.radios
            if radio.name in before
            and radio.current != before[radio.name]
            and (radio.current is None or radio.current != planned.get(radio.name))
        ]

    def adopt(self, plan: Plan | None) -> None:
        """Radios that a plan does not need stay where they are."""
        self.plan = plan
        for name, radios in plan.radios.items() if plan else ():
            moved = {radio: freq for radio, freq in radios.items() if freq}
            self.tunings[name] = self.tunings.get(name, {}) | moved

    def copy(self) -> "Layout":
        other = Layout()
        other.tunings, other.plan = dict(self.tunings), self.plan
        return other

    def tuned(self, network: Network) -> Network:
        """The network with its radios where this layout has them."""
        nodes = []
        for node in network.nodes:
            radios = tuple(replace(r, current=self._freq(node.id, r)) for r in node.radios)
            nodes.append(replace(node, radios=radios))
        return replace(network, nodes=tuple(nodes))

    def present(
        self, network: Network, measured: Callable[[str, str], Mapping[int, float]]
    ) -> Plan:
        """How things stand, as a plan to score. `measured` gives a link's load on each channel."""
        radios = {n.id: {r.name: self._freq(n.id, r) for r in n.radios} for n in network.nodes}
        planned: dict[Pair, dict[int, float]] = {}
        for row in self.plan.links if self.plan else ():
            planned.setdefault(row.pair, {})[row.freq_mhz] = row.load_mbps
        rows = _rows(network, radios, planned, measured)
        return Plan(radios, tuple(rows), width_mhz=network.width_mhz)

    def _freq(self, router: str, radio: Radio) -> int | None:
        own = {} if radio.pinned else self.tunings.get(router, {})
        return own.get(radio.name, radio.current)


def _rows(
    network: Network,
    radios: Tunings,
    planned: Mapping[Pair, Mapping[int, float]],
    measured: Callable[[str, str], Mapping[int, float]],
) -> Iterator[Row]:
    """A link is on its planned channel, or else where its load was seen, or on all it shares."""
    on = {name: {*own.values()} for name, own in radios.items()}
    for link in network.links:
        a, b = link.pair
        shared = [f for f in on[a] & on[b] if f and link.works_on(f)]
        if len(shared) == 1:
            yield Row(a, b, shared[0], link.total_load_mbps)
        elif shared:
            weights = dict.fromkeys(shared, 1.0)
            for known in (measured(a, b), planned.get(link.pair, {})):
                weights = {f: mbps for f, mbps in known.items() if f in shared} or weights
            total = sum(weights.values())
            for freq, weight in sorted(weights.items()):
                share = weight / total if total else 1 / len(weights)
                yield Row(a, b, freq, link.total_load_mbps * share)


def retuned(present: Plan, plan: Plan) -> list[tuple[str, str]]:
    """Each (router, radio) that a plan moves."""
    return [
        (name, radio)
        for name, radios in plan.radios.items()
        for radio, freq in radios.items()
        if freq and freq != present.radios.get(name, {}).get(radio)
    ]


def cut_off(network: Network, present: Plan) -> list[str]:
    """Routers that are in range of the larger part of the mesh, and share no channel with it."""
    now = islands(network.index, (row.pair for row in present.links))
    parted: list[str] = []
    for whole in islands(network.index, network.link_index).subsets():
        largest = max(sorted(whole), key=now.subset_size)
        parted += whole - now.subset(largest)
    return sorted(parted)


def fingerprint(plan: Plan) -> str:
    return basis_of(plan.radios) or ""


def _channel(freq: int | None) -> str:
    return f"{freq} MHz" if freq else "no channel"
