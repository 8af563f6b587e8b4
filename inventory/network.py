"""The Network: all that an algorithm may know about a mesh."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import mul
from typing import Literal

from inventory.channels import WIDTHS_MHZ, Band, band_of
from inventory.errors import InputError
from inventory.limits import MAX_LINKS, MAX_NODES, MAX_RADIOS

Pair = tuple[str, str]


def pair(a: str, b: str) -> Pair:
    """The same key for both directions of a link."""
    return (a, b) if a <= b else (b, a)


@dataclass(frozen=True)
class Radio:
    """One phy. `channels` of None means all the network's; a pinned radio stays on `current`."""

    name: str
    channels: tuple[int, ...] | None = None
    pinned: bool = False
    current: int | None = None


def radios(count: int) -> tuple[Radio, ...]:
    """`count` unrestricted radios, named radio0, radio1 and so on."""
    return tuple(Radio(f"radio{i}") for i in range(count))


@dataclass(frozen=True)
class Node:
    """A router. `busy` is the share of time that outsiders take on each channel here."""

    id: str
    radios: tuple[Radio, ...]
    x: float | None = None
    y: float | None = None
    gateway: bool = False
    demand_mbps: float = 0.0
    busy: Mapping[int, float] = field(default_factory=dict)
    label: str | None = None

    @property
    def position(self) -> tuple[float, float] | None:
        return None if self.x is None or self.y is None else (self.x, self.y)


@dataclass(frozen=True)
class Link:
    """Two routers in range. A load of None is unknown; `bands` of None means any band."""

    source: str
    target: str
    rate_mbps: float
    load_mbps: float | None = None
    reverse_load_mbps: float | None = None
    bands: tuple[Band, ...] | None = None

    @property
    def pair(self) -> Pair:
        return pair(self.source, self.target)

    @property
    def total_load_mbps(self) -> float:
        return (self.load_mbps or 0.0) + (self.reverse_load_mbps or 0.0)

    def works_on(self, freq_mhz: int) -> bool:
        return self.bands is None or band_of(freq_mhz) in self.bands


@dataclass(frozen=True)
class Rss:
    """How one router hears another. `histogram` counts frames at each dBm, where known."""

    mean_dbm: float
    histogram: Mapping[int, int] = field(default_factory=dict)

    @classmethod
    def of(cls, histogram: Mapping[int, int]) -> "Rss":
        total = sum(map(mul, histogram, histogram.values()))
        ordered = {dbm: histogram[dbm] for dbm in sorted(histogram)}
        return cls(total / sum(histogram.values()), ordered)


@dataclass(frozen=True)
class Interference:
    """When two routers are near. Each model reads only its own parameter."""

    model: Literal["range", "two-hop", "rss"] = "two-hop"
    range_m: float = 180.0
    threshold_dbm: float = -82.0


@dataclass(frozen=True)
class Network:
    """A mesh. `rss` is keyed by (sender, receiver). Construction refuses an unusable one."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    channels: tuple[int, ...]
    interference: Interference = Interference()
    rss: Mapping[Pair, Rss] = field(default_factory=dict)
    width_mhz: int = 20

    def __post_init__(self) -> None:
        _check(self)

    @cached_property
    def index(self) -> Mapping[str, int]:
        """Each node's position in `nodes`."""
        return {node.id: i for i, node in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> Mapping[Pair, int]:
        """Each link's position in `links`, keyed by `pair`."""
        return {link.pair: i for i, link in enumerate(self.links)}

    @cached_property
    def loaded(self) -> bool:
        return any(link.total_load_mbps > 0 for link in self.links)

    def node(self, name: str) -> Node:
        return self.nodes[self.index[name]]

    def link(self, a: str, b: str) -> Link:
        return self.links[self.link_index[pair(a, b)]]

    def allowed(self, radio: Radio) -> tuple[int, ...]:
        """The channels that a plan may give this radio."""
        if radio.pinned and radio.current is not None:
            return (radio.current,)
        if radio.channels is None:
            return self.channels
        return tuple(freq for freq in self.channels if freq in radio.channels)


def _check(network: Network) -> None:
    if len(network.nodes) > MAX_NODES or len(network.links) > MAX_LINKS:
        raise InputError(f"more than {MAX_NODES:,} nodes or {MAX_LINKS:,} links")
    if not network.channels:
        raise InputError("the network has no channels")
    if network.width_mhz not in WIDTHS_MHZ:
        raise InputError(f"width_mhz must be 20, 40 or 80, not {network.width_mhz}")
    _unique((node.id for node in network.nodes), "node")
    _unique((link.pair for link in network.links), "link")
    for node in network.nodes:
        _check_node(node, needs_position=network.interference.model == "range")
    for link in network.links:
        _check_link(link, network)
    index = network.index
    for a, b in network.rss:
        if a == b or a not in index or b not in index:  # naming the place costs more than this
            _check_ends((a, b), network, f"rss {a} to {b}")


def _unique(keys: Iterable[object], what: str, place: str | None = None) -> None:
    seen = set()
    for key in keys:
        if key in seen:
            raise InputError(f"{what} {key!r} is listed twice", place=place)
        seen.add(key)


def _check_node(node: Node, needs_position: bool) -> None:
    place = f"node {node.id}"
    if len(node.radios) > MAX_RADIOS:
        raise InputError(f"more than {MAX_RADIOS} radios", place=place)
    _unique((radio.name for radio in node.radios), "radio", place)
    for radio in node.radios:
        if radio.pinned and radio.current is None:
            raise InputError(f"{radio.name} is pinned but has no current channel", place=place)
    if needs_position and node.position is None:
        raise InputError("the range model needs x and y; add them or use two-hop", place=place)
    if not all(abs(value) < 1e9 for value in node.position or ()):
        raise InputError("x and y must be finite, in metres", place=place)
    _check_amount(node.demand_mbps, "demand_mbps", place)


def _check_link(link: Link, network: Network) -> None:
    place = f"link {link.source} to {link.target}"
    _check_ends((link.source, link.target), network, place)
    if not 1e-6 <= link.rate_mbps < math.inf:
        raise InputError(f"rate_mbps must be above zero, not {link.rate_mbps}", place=place)
    for load in (link.load_mbps, link.reverse_load_mbps):
        _check_amount(load or 0.0, "load_mbps", place)


def _check_ends(ends: Pair, network: Network, place: str) -> None:
    if ends[0] == ends[1]:
        raise InputError("both ends are the same node", place=place)
    for end in ends:
        if end not in network.index:
            raise InputError(f"there is no node {end!r}", place=place)


def _check_amount(value: float, name: str, place: str) -> None:
    if not 0 <= value < 1e9:
        raise InputError(f"{name} must be finite and not negative, not {value}", place=place)
