"""What the files said, before it is made into a Network."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from inventory.errors import InputError
from inventory.limits import MAX_LINKS, MAX_NODES, MAX_RADIOS
from inventory.network import Network, Rss
from inventory.readers.cells import name_of
from inventory.readers.columns import squeezed

DEAD_ETX = 100.0  # a frame gets through once in this many tries
_RADIO = ("wifi", "wireless", "wlan", "radio", "mesh", "adhoc", "ibss", "80211", "wds", "apclient")
_NOT_RADIO = (
    *("other", "wired", "cable", "eth", "lan", "fiber", "fibre"),
    *("vpn", "tunnel", "fastd", "l2tp", "wireguard", "openvpn", "gre", "vxlan"),
)


@dataclass
class Site:
    """One node. None is whatever no file has said."""

    label: str | None = None
    x: float | None = None
    y: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    gateway: bool | None = None
    demand: float | None = None
    radios: float | None = None


class Edge(NamedTuple):
    """One record of a link. `delivery` is 1 / ETX."""

    source: str
    target: str
    rate: float | None
    delivery: float | None


class Load(NamedTuple):
    source: str
    target: str
    mbps: float
    time: float | None


class Hearing(NamedTuple):
    sender: str
    receiver: str
    freq_mhz: int | None


def rss_of(levels: Mapping[float, int]) -> Rss:
    """From frames at each dBm. A lone value is somebody's mean, and has no spread to report."""
    frames = sum(levels.values())
    histogram: Counter[int] = Counter()
    for dbm, count in levels.items():
        histogram[round(dbm)] += count
    spread = (frames > 1 and all(dbm == round(dbm) for dbm in levels)) or len(levels) > 1
    mean = sum(dbm * count for dbm, count in levels.items()) / frames
    return Rss(round(mean, 6), dict(sorted(histogram.items())) if spread else {})


@dataclass
class Findings:
    """Readers add to this. `routers` is the user's MAC map; `aliases` come from topologies."""

    sites: dict[str, Site] = field(default_factory=dict)
    declared: set[str] = field(default_factory=set)
    edges: list[Edge] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    heard: defaultdict[Hearing, Counter[float]] = field(
        default_factory=lambda: defaultdict(Counter)
    )
    routers: dict[str, str] = field(default_factory=dict)
    recorders: dict[str, str] = field(default_factory=dict)
    aliases: dict[str, set[str]] = field(default_factory=dict)
    base: Network | None = None
    has_topology: bool = False
    skipped: Counter[str] = field(default_factory=Counter)
    assumed: list[str] = field(default_factory=list)

    def assume(self, what: str) -> None:
        if what not in self.assumed:
            self.assumed.append(what)

    def mention(self, name: str) -> Site:
        if name not in self.sites:
            if len(self.sites) >= MAX_NODES:
                raise InputError(f"more than {MAX_NODES:,} nodes")
            self.sites[name] = Site()
        return self.sites[name]

    def add_node(self, name: str, said: Site, addresses: Iterable[str] = ()) -> None:
        """A later file adds to what an earlier one said of the node, and overrides it."""
        _check_site(said)
        vars(self.mention(name)).update({k: v for k, v in vars(said).items() if v is not None})
        self.declared.add(name)
        for alias in (*addresses, said.label or ""):
            if alias.strip():
                self.aliases.setdefault(name_of(alias[:255]), set()).add(name)

    def add_link(
        self,
        source: str,
        target: str,
        kind: str | None = None,
        rate: float | None = None,
        delivery: float | None = None,
        load: float | None = None,
    ) -> None:
        """Both ends stay in the network even if the link does not."""
        if rate is not None and rate <= 0:
            raise InputError(f"a rate must be above zero, not {rate:g}")
        if len(self.edges) >= 2 * MAX_LINKS:
            raise InputError(f"more than {MAX_LINKS:,} links")
        self.has_topology = True
        self.mention(source)
        self.mention(target)
        if kind and not self._is_radio(kind):
            self.skipped[f"link records of type {kind[:30]!r}, which is not radio"] += 1
            return
        self.edges.append(Edge(source, target, rate, delivery))
        if load is not None:
            self.add_load(Load(source, target, load, None))

    def add_load(self, load: Load) -> None:
        if load.mbps < 0:
            raise InputError(f"a load cannot be negative, as {load.mbps:g} is")
        self.mention(load.source)
        self.mention(load.target)
        self.loads.append(load)

    def resolve(self, name: str) -> str:
        """The node that a name, an address or a label stands for."""
        name = self.routers.get(name, name)
        owners = () if name in self.declared else self.aliases.get(name, ())
        if len(owners) > 1:
            raise InputError(f"{name!r} could be any of the nodes {', '.join(sorted(owners)[:5])}")
        return next(iter(owners), name)

    def _is_radio(self, kind: str) -> bool:
        word = squeezed(kind)
        if word.startswith(_NOT_RADIO) or "vpn" in word:
            return False
        if not word.startswith(_RADIO) and len(self.assumed) < 20:
            self.assume(f"links of type {kind[:30]!r} are radio")
        return True


def delivery_of(etx: float) -> float:
    if not etx >= 0:
        raise InputError(f"a cost cannot be {etx:g}")
    return 1 / max(etx, 1.0)


def _check_site(site: Site) -> None:
    if site.radios is not None and site.radios not in range(MAX_RADIOS + 1):
        raise InputError(f"radios must be a count up to {MAX_RADIOS}, not {site.radios:g}")
    if site.demand is not None and site.demand < 0:
        raise InputError(f"a demand cannot be negative, as {site.demand:g} is")
