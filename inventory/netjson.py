"""Network files: a NetJSON NetworkGraph with our data under `properties`."""

import json
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from inventory.channels import Band, to_mhz
from inventory.errors import InputError
from inventory.files import FilePath, read_json, write_file
from inventory.limits import MAX_LINKS, MAX_NODES, MAX_RADIOS
from inventory.network import Interference, Link, Network, Node, Pair, Radio, Rss, radios
from inventory.schema import Channel, Channels, Closed, Open, refuse_newer, unrounded, validate

FORMAT = 1


def _counted(value: Any) -> Any:
    if isinstance(value, list):
        return value
    if str(value).removesuffix(".0") not in map(str, range(MAX_RADIOS + 1)):
        raise ValueError(f"expected a count up to {MAX_RADIOS} or a list of radios, not {value!r}")
    return [{"name": radio.name} for radio in radios(int(float(value)))]


_Id = Annotated[str, BeforeValidator(unrounded)]
_Dbm = Annotated[int, Field(ge=-200, le=127)]


class _Radio(Closed):
    name: str
    channels: Channels | None = None
    pinned: Annotated[
        bool | int,
        BeforeValidator(lambda v: bool(v) if v in (None, False) or v is True else to_mhz(v)),
    ] = False
    current: Channel | None = None


class _NodeProperties(Open):
    radios: Annotated[list[_Radio], BeforeValidator(_counted)]
    x: float | None = None
    y: float | None = None
    gateway: bool = False
    demand_mbps: float = 0.0
    busy: dict[Channel, Annotated[float, Field(ge=0, le=1)]] = Field(default_factory=dict)


class _Node(Open):
    id: _Id
    label: str | None = None
    properties: _NodeProperties


class _LinkProperties(Open):
    rate_mbps: float = Field(gt=0)
    load_mbps: float | None = Field(None, ge=0)
    bands: tuple[Band, ...] | None = None


class _Link(Open):
    source: _Id
    target: _Id
    properties: _LinkProperties


class _Rss(Open):
    source: _Id
    target: _Id
    mean_dbm: float = Field(ge=-200, le=30)
    histogram: dict[_Dbm, Annotated[int, Field(ge=0, lt=2**53)]] = Field(default_factory=dict)


class _Interference(Closed):
    model: Literal["range", "two-hop", "rss"] = "two-hop"
    range_m: float = Field(180.0, gt=0)
    threshold_dbm: float = -82.0


class _GraphProperties(Open):
    channels: Channels
    interference: _Interference = _Interference()
    width_mhz: int = 20
    rss: list[_Rss] = Field(default_factory=list)


class _Graph(Open):
    type: Literal["NetworkGraph"]
    properties: _GraphProperties
    nodes: list[_Node]
    links: list[_Link]


def read_network(path: FilePath) -> Network:
    return network_from_json(read_json(path), path)


def write_network(network: Network, path: FilePath) -> None:
    write_file(path, json.dumps(network_to_json(network), indent=1) + "\n")


def network_from_json(data: Any, file: FilePath | None = None) -> Network:
    if isinstance(data, dict):
        refuse_newer(data.get("properties"), FORMAT, "network", file)
        for key, most in (("nodes", MAX_NODES), ("links", 2 * MAX_LINKS)):
            if isinstance(data.get(key), list) and len(data[key]) > most:
                raise InputError(f"more than {MAX_NODES:,} nodes or {MAX_LINKS:,} links", file)
    graph = validate(_Graph, data, file)
    own = graph.properties
    try:
        return Network(
            nodes=tuple(_node(node) for node in graph.nodes),
            links=_merged(graph.links),
            channels=own.channels,
            interference=Interference(**own.interference.model_dump()),
            rss=_heard(own.rss),
            width_mhz=own.width_mhz,
        )
    except InputError as error:
        raise error.within(file) from None


def _node(node: _Node) -> Node:
    own = node.properties
    fitted = tuple(_radio(radio) for radio in own.radios)
    return Node(node.id, fitted, own.x, own.y, own.gateway, own.demand_mbps, own.busy, node.label)


def _radio(radio: _Radio) -> Radio:
    """`pinned` is either true, for the current channel, or itself a channel."""
    current = radio.current if isinstance(radio.pinned, bool) else radio.pinned
    if radio.pinned and current is None and radio.channels and len(radio.channels) == 1:
        current = radio.channels[0]
    return Radio(radio.name, radio.channels, bool(radio.pinned), current)


def _heard(records: list[_Rss]) -> dict[Pair, Rss]:
    heard = {}
    for i, record in enumerate(records):
        if (ends := (record.source, record.target)) in heard:
            raise InputError(
                f"{ends[0]} to {ends[1]} is listed twice", place=f"properties.rss[{i}]"
            )
        heard[ends] = Rss(record.mean_dbm, record.histogram)
    return heard


def _merged(records: list[_Link]) -> tuple[Link, ...]:
    """A pair listed both ways is one link, at the lower rate, with a load each way."""
    links: dict[Pair, Link] = {}
    seen: set[Pair] = set()
    for i, record in enumerate(records):
        own, ends = record.properties, (record.source, record.target)
        if ends in seen:
            raise InputError(f"{ends[0]} to {ends[1]} is listed twice", place=f"links[{i}]")
        seen.add(ends)
        link = Link(*ends, own.rate_mbps, own.load_mbps, bands=own.bands)
        if first := links.get(link.pair):
            rate = min(first.rate_mbps, link.rate_mbps)
            link = replace(first, rate_mbps=rate, reverse_load_mbps=own.load_mbps)
        links[link.pair] = link
    return tuple(links.values())


def network_to_json(network: Network) -> dict[str, Any]:
    return {
        "type": "NetworkGraph",
        "protocol": "static",
        # The NetJSON schema wants text here, though its prose allows null.
        "version": str(FORMAT),
        "metric": "hops",
        "properties": _present(
            format=FORMAT,
            channels=list(network.channels),
            interference=_interference_json(network.interference),
            width_mhz=network.width_mhz if network.width_mhz != 20 else None,
            rss=[_rss_json(ends, rss) for ends, rss in network.rss.items()] or None,
        ),
        "nodes": [_node_json(node) for node in network.nodes],
        "links": [record for link in network.links for record in _link_json(link)],
    }


def _present(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _interference_json(model: Interference) -> dict[str, Any]:
    return _present(
        model=model.model,
        range_m=model.range_m if model.model == "range" else None,
        threshold_dbm=model.threshold_dbm if model.model == "rss" else None,
    )


def _rss_json(ends: Pair, rss: Rss) -> dict[str, Any]:
    histogram = {str(dbm): frames for dbm, frames in rss.histogram.items()} or None
    return _present(source=ends[0], target=ends[1], mean_dbm=rss.mean_dbm, histogram=histogram)


def _node_json(node: Node) -> dict[str, Any]:
    plain = node.radios == radios(len(node.radios))
    properties = _present(
        radios=len(node.radios) if plain else [_radio_json(radio) for radio in node.radios],
        x=node.x,
        y=node.y,
        gateway=node.gateway or None,
        demand_mbps=node.demand_mbps or None,
        busy={str(freq): share for freq, share in node.busy.items()} or None,
    )
    return _present(id=node.id, label=node.label, properties=properties)


def _radio_json(radio: Radio) -> dict[str, Any]:
    channels = None if radio.channels is None else list(radio.channels)
    return _present(
        name=radio.name, channels=channels, pinned=radio.pinned or None, current=radio.current
    )


def _link_json(link: Link) -> list[dict[str, Any]]:
    directions = [(link.source, link.target, link.load_mbps)]
    if link.reverse_load_mbps is not None:
        directions.append((link.target, link.source, link.reverse_load_mbps))
    bands = None if link.bands is None else list(link.bands)
    return [
        {
            "source": source,
            "target": target,
            "cost": 1,
            "properties": _present(rate_mbps=link.rate_mbps, load_mbps=load, bands=bands),
        }
        for source, target, load in directions
    ]
