"""From what the files said to a Network, noting each thing that had to be assumed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from inventory.channels import CHANNELS_2GHZ, DEFAULT_CHANNELS, band_of
from inventory.errors import InputError
from inventory.network import Interference, Network, Node, radios
from inventory.readers.findings import Findings, Site
from inventory.readers.geography import Point, project
from inventory.readers.links import LinkMaker, Loads, Profiles, profiles_of

DEFAULT_RADIOS = 2


@dataclass(frozen=True)
class Choices:
    """What the user settles. `radios` and `channels` override the files."""

    radios: int | None = None
    channels: tuple[int, ...] | None = None
    range_m: float | None = None
    offset_db: float | None = None


class Assembled(NamedTuple):
    """The network, and the measurements behind it under the network's own node names."""

    network: Network
    profiles: Profiles
    loads: Loads


def assemble(found: Findings, choices: Choices) -> Assembled:
    sites = _merged_sites(found)
    if not sites:
        raise InputError("no nodes were found")
    base, channels = found.base, _channels(found, choices)
    bands = {band_of(freq) for freq in channels}
    profiles = profiles_of(found, bands)
    maker = LinkMaker(found, profiles, bands)
    strongest = {e: max(by.values(), key=lambda rss: rss.mean_dbm) for e, by in profiles.items()}
    places = _positions(sites, found)
    network = Network(
        nodes=tuple(_node(n, site, places.get(n), found, choices) for n, site in sites.items()),
        links=maker.links(),
        channels=channels,
        interference=_interference(found, choices, bool(profiles)),
        rss={**(base.rss if base else {}), **strongest},
        width_mhz=base.width_mhz if base else 20,
    )
    if not network.loaded:
        found.assume("no loads, so all links count alike")
    return Assembled(network, profiles, maker.loads)


def _merged_sites(found: Findings) -> dict[str, Site]:
    """Nodes that a file lists come in its order, and the rest by name."""
    sites: dict[str, Site] = {}
    for name in sorted(found.sites, key=lambda n: "" if n in found.declared else n):
        sites.setdefault(found.resolve(name), Site()).update(found.sites[name])
    listed = {found.resolve(name) for name in found.declared}
    if listed and (extra := [name for name in sites if name not in listed]):
        found.assume(f"nodes that no list has exist too: {len(extra):,}, such as {extra[0]}")
    return sites


def _positions(sites: Mapping[str, Site], found: Findings) -> dict[str, Point]:
    flat = {n: (s.x, s.y) for n, s in sites.items() if s.x is not None and s.y is not None}
    given = {
        name: (site.latitude, site.longitude)
        for name, site in sites.items()
        if site.latitude is not None and site.longitude is not None
    }
    # Maps put a node that has no position at 0, 0.
    globe = {n: p for n, p in given.items() if any(p) and abs(p[0]) <= 90 and abs(p[1]) <= 180}
    places = project(globe) if len(globe) >= len(flat) else flat
    if lost := len((given.keys() | flat) - places.keys()):
        found.skipped["positions at 0, 0, off the globe, or not in the others' units"] += lost
    return places


def _node(name: str, site: Site, place: Point | None, found: Findings, choices: Choices) -> Node:
    base = found.base
    known = base.node(name) if base and name in base.index else None
    count = site.radios if choices.radios is None else choices.radios
    if known is None and count is None:
        found.assume(f"{DEFAULT_RADIOS} radios on a node, where no file says (--radios)")
    node = known or Node(name, radios(DEFAULT_RADIOS))
    x, y = place or (None, None)
    return replace(
        node,
        radios=node.radios if count in (None, len(node.radios)) else radios(int(count or 0)),
        x=x,
        y=y,
        gateway=node.gateway if site.gateway is None else site.gateway,
        demand_mbps=node.demand_mbps if site.demand is None else site.demand,
        label=site.label if site.label not in (None, name) else node.label,
    )


def _channels(found: Findings, choices: Choices) -> tuple[int, ...]:
    if choices.channels:
        return choices.channels
    if found.base:
        return found.base.channels
    bands = {band_of(hearing.freq_mhz) for hearing in found.heard if hearing.freq_mhz}
    channels = CHANNELS_2GHZ * ("2.4" in bands) + DEFAULT_CHANNELS * (bands != {"2.4"})
    found.assume(f"channels {', '.join(map(str, channels))} MHz (--channels)")
    return channels


def _interference(found: Findings, choices: Choices, measured: bool) -> Interference:
    if choices.range_m is not None:
        return Interference("range", choices.range_m)
    if found.base and not (measured and found.base.interference.model == "two-hop"):
        return found.base.interference
    if measured:
        model = Interference("rss")
        found.assume(f"rss interference: nodes heard at {model.threshold_dbm:g} dBm are near")
        return model
    found.assume("two-hop interference: linked nodes are near (or give --range)")
    return Interference("two-hop")
