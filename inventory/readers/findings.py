"""What the files said, before it is made into a Network."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from inventory.errors import InputError
from inventory.limits import MAX_LINKS, MAX_NODES, MAX_RADIOS
from inventory.network import Network, Pair, Rss
from inventory.propagation import LEAST_FRAMES
from inventory.readers.cells import name_of
from inventory.readers.columns import squeezed

_RADIO = ("wifi", "wireless", "wlan", "radio", "mesh", "adhoc", "ibss", "80211", "wds", "apclient")
_NOT_RADIO = (
    *("other", "wired", "cable", "eth", "lan", "fiber", "fibre"),
    *("vpn", "tunnel", "fastd", "l2tp", "wireguard", "openvpn", "gre", "vxlan"),
)
SITE_NUMBERS = ("x", "y", "latitude", "longitude", "demand", "radios")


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

    def update(self, newer: "Site") -> None:
        vars(self).update({key: value for key, value in vars(newer).items() if value is not None})


class Edge(NamedTuple):
    """One record of a link. `delivery` is 1 / ETX."""

    source: str
    target: str
    rate: float | None
    delivery: float | None


class Load(NamedTuple):
    """Traffic one way over one link. None is unknown."""

    mbps: float | None
    time: float | None = None
    file: int = 0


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
    loads: dict[Pair, list[Load]] = field(default_factory=dict)
    heard: defaultdict[Hearing, Counter[float]] = field(
        default_factory=lambda: defaultdict(Counter)
    )
    uncounted: set[Hearing] = field(default_factory=set)  # whose number of frames says nothing
    tried: set[Pair] = field(default_factory=set)  # (sender, receiver), heard or not
    routers: dict[str, str] = field(default_factory=dict)
    recorders: dict[str, str] = field(default_factory=dict)
    aliases: dict[str, set[str]] = field(default_factory=dict)
    base: Network | None = None
    has_topology: bool = False
    file: int = 0  # counts the files, as each is read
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
        label = (said.label or "").strip("\0")
        said.label = label if label and "@" not in label else None  # an @ is an owner's e-mail
        self.mention(name).update(said)
        self.declared.add(name)
        self.add_aliases(name, (*addresses, said.label or ""))

    def add_aliases(self, name: str, aliases: Iterable[str]) -> None:
        for alias in aliases:
            if any(map(str.isalnum, alias[:255])):
                self.aliases.setdefault(name_of(alias[:255]), set()).add(name)

    def add_network(self, network: Network) -> str:
        """One of our own, whose radios and settings the other files leave as they are."""
        if self.base is not None:
            raise InputError("only one meshtune network can be imported at a time")
        self.base, self.has_topology = network, True
        for node in network.nodes:
            self.add_node(node.id, Site(node.label, node.x, node.y), [node.id])
        for link in network.links:
            self.add_link(link.source, link.target, rate=link.rate_mbps, load=link.load_mbps)
            if link.reverse_load_mbps is not None:
                self.add_load(link.target, link.source, link.reverse_load_mbps, None)
        return f"meshtune network, {len(network.nodes):,} nodes, {len(network.links):,} links"

    def add_link(
        self,
        source: str,
        target: str,
        kind: str | None = None,
        rate: float | None = None,
        delivery: float | None = None,
        load: float | None = None,
        time: float | None = None,
    ) -> None:
        """Both ends stay in the network even if the link does not."""
        if rate is not None and rate < 1e-6:
            raise InputError(f"a rate must be above zero, not {rate:g}")
        if delivery is not None and not 0 <= delivery <= 1:
            raise InputError(f"link quality runs from 0 to 1, or to 100%, and not to {delivery:g}")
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
            self.add_load(source, target, load, time)

    def add_load(self, source: str, target: str, mbps: float | None, time: float | None) -> None:
        """A later file's loads for a link replace an earlier one's."""
        if mbps is not None and not 0 <= mbps < 1e9:
            raise InputError(f"a load cannot be {mbps:g} Mb/s")
        if len(self.loads) >= 2 * MAX_LINKS:
            raise InputError(f"more than {MAX_LINKS:,} links")
        self.mention(source)
        self.mention(target)
        known = self.loads.setdefault((source, target), [])
        if known and known[-1].file != self.file:
            known.clear()
        if known and (time is None or known[-1].time in (None, time)):
            raise InputError(
                f"a second load from {source} to {target}; add the two up, or give each a time"
            )
        known.append(Load(mbps, time, self.file))

    def add_heard(self, heard: Mapping[Hearing, Counter[float]]) -> None:
        """One file's signals. With few for every pair, they are means or a brief look."""
        frames: Counter[Pair] = Counter()
        for hearing, levels in heard.items():
            self.heard[hearing].update(levels)
            frames[hearing.sender, hearing.receiver] += levels.total()
        if max(frames.values(), default=0) < LEAST_FRAMES:
            self.uncounted.update(heard)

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
