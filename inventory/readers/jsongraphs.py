"""Topologies in JSON: NetJSON, Freifunk's meshviewer.json and routing daemons' dumps."""

from collections.abc import Callable
from typing import Any

from inventory.errors import InputError
from inventory.limits import MAX_LINKS, MAX_NODES
from inventory.netjson import network_from_json
from inventory.readers import routing
from inventory.readers.attributes import Attributes, Graph, at
from inventory.readers.cells import name_of
from inventory.readers.findings import Findings, delivery_of
from inventory.schema import unrounded

Record = dict[str, Any]


def add_json(data: Any, found: Findings) -> str:
    """Read any JSON topology into `found`, and say what it was."""
    keys = data.keys() if isinstance(data, dict) else set()
    kind = data.get("type") if keys else None
    if kind == "NetworkCollection":
        return _collection(data, found)
    if _is_ours(data):
        return found.add_network(network_from_json(data))
    if "vis" in keys:
        return routing.add_batman(data, found)
    if "topology" in keys:
        return routing.add_olsr(data, found)
    if kind != "NetworkGraph" and {"algorithm", "radios"} <= keys:
        raise InputError("this is a plan, not a network")
    if kind != "NetworkGraph" and not {"nodes", "links"} <= keys:
        raise InputError("JSON, but not NetJSON, meshviewer.json, or an OLSR or batman-adv dump")
    meshviewer = any("node_id" in node for node in _records(data, "nodes"))
    return _meshviewer(data, found) if meshviewer else _netjson(data, found)


def _is_ours(data: Any) -> bool:
    """Whatever has our settings is held to our format, so that no pinned radio is passed over."""
    if not isinstance(data, dict):
        return False
    if _inner(data, "properties").keys() & {"channels", "interference"}:
        return True
    nodes = data["nodes"] if isinstance(data.get("nodes"), list) else []
    own = (_inner(node, "properties") for node in nodes if isinstance(node, dict))
    return any(isinstance(properties.get("radios"), list) for properties in own)


def _collection(data: Record, found: Findings) -> str:
    said = []
    for i, member in enumerate(_records(data, "collection")):
        if member.get("type") != "NetworkGraph":
            found.skipped["members of a collection that are not graphs"] += 1
            continue
        found.file += 1
        with at(f"collection[{i}]"):
            said.append(add_json(member, found))
    if not said:
        raise InputError("the collection holds no NetworkGraph")
    return f"collection of {len(said)}: " + "; ".join(said[:5]) + "; ..." * (len(said) > 5)


def _netjson(data: Record, found: Findings) -> str:
    graph, links = Graph(found), _records(data, "links")
    for i, node in enumerate(_records(data, "nodes")):
        with at(f"nodes[{i}]"):
            own = _inner(node, "properties")
            place = _inner(node, "location") | _inner(own, "location")
            label = {"label": node["label"]} if node.get("label") else {}
            site = Attributes(node | own | place | label).site()
            graph.node(_name(node, "id"), site, _texts(node.get("local_addresses")))
    costs = []
    for i, link in enumerate(links):
        with at(f"links[{i}]"):
            costs.append(_cost(link))
    metric = str(data.get("metric") or "").lower()
    deliver = _cost_rule(metric, str(data.get("protocol")).lower(), costs, found)
    for i, (link, cost) in enumerate(zip(links, costs, strict=True)):
        with at(f"links[{i}]"):
            facts = Attributes(link | _inner(link, "properties"))
            wired = "ffeth" in metric and cost is not None and routing.is_ethernet(cost)
            kind = "ethernet" if wired else facts.text("type")
            delivery = facts.delivery() if cost is None else deliver(cost)
            graph.link(_name(link, "source"), _name(link, "target"), kind, delivery, facts)
    return graph.described("NetJSON")


def _cost(link: Record) -> float | None:
    cost = link.get("cost")
    if isinstance(cost, dict | list):
        raise InputError("the cost must be a number")
    if cost != float("inf"):
        cost = Attributes({"etx": cost}).number("etx")
    if cost is not None and cost < 0:
        raise InputError(f"a cost cannot be {cost:g}")
    return None if cost is None else float(cost)


def _cost_rule(
    metric: str, protocol: str, costs: list[float | None], found: Findings
) -> Callable[[float], float | None]:
    """What share of frames a link of some cost delivers."""
    known = [cost for cost in costs if cost is not None] or [1.0]
    if metric == "tq" and max(known) <= 1:
        return lambda cost: cost
    if metric == "tq" and 100 < max(known) <= 255 and all(c.is_integer() for c in known):
        found.assume("costs are TQ out of 255")
        return lambda cost: cost / 255
    if "babel" in protocol and min(known) >= 96:
        found.assume("Babel costs are 256 times the ETX")
        return lambda cost: delivery_of(cost / 256)
    if metric.startswith("etx") and 1024 <= min(known) < 2048:
        found.assume("costs are 1024 times the ETX, as inside OLSR")
        return lambda cost: delivery_of(cost / 1024)
    if metric.startswith("etx") or (metric in ("", "tq") and min(known) < 2):
        return delivery_of
    found.assume(f"costs in the metric {metric[:30]!r} say nothing about rates")
    return lambda cost: 0.0 if cost == float("inf") else None


def _meshviewer(data: Record, found: Findings) -> str:
    graph = Graph(found)
    for i, node in enumerate(_records(data, "nodes")):
        with at(f"nodes[{i}]"):
            # `gateway` here names the one that the node uses.
            wanted = {key: node.get(key) for key in ("hostname", "is_gateway")}
            site = Attributes(wanted | _inner(node, "location")).site()
            graph.node(_name(node, "node_id"), site, _texts([node.get("mac")]))
    for i, link in enumerate(_records(data, "links")):
        with at(f"links[{i}]"):
            ends = {end: _name(link, end) for end in ("source", "target")}
            tqs = [Attributes({"tq": link.get(f"{end}_tq")}).number("tq") for end in ends]
            if not all(0 <= (tq or 0) <= 1 for tq in tqs):
                raise InputError("source_tq and target_tq run from 0 to 1")
            there, back = (1.0 if tq is None else tq for tq in tqs)
            graph.link(ends["source"], ends["target"], str(link.get("type") or ""), there * back)
            for end, name in ends.items():
                found.add_aliases(name, _texts([link.get(f"{end}_addr")]))
    return graph.described("meshviewer.json")


def _records(data: Record, key: str) -> list[Record]:
    records = data.get(key)
    if not isinstance(records, list):
        raise InputError("expected a list" if key in data else "missing", place=key)
    if len(records) > (2 * MAX_LINKS if key == "links" else MAX_NODES):
        raise InputError(f"more than {MAX_NODES:,} nodes or {MAX_LINKS:,} links", place=key)
    for i, record in enumerate(records):
        if not isinstance(record, dict):
            raise InputError("expected keys and values", place=f"{key}[{i}]")
    return records


def _inner(record: Record, key: str) -> Record:
    value = record.get(key)
    return value if isinstance(value, dict) else {}


def _name(record: Record, key: str) -> str:
    value = unrounded(record.get(key))
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError("missing" if value is None else "expected a name", place=key)
    return name_of(str(value))


def _texts(values: Any) -> list[str]:
    return [v for v in values if isinstance(v, str)] if isinstance(values, list) else []
