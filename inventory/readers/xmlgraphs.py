"""Topologies in XML: GraphML and guifi.net's CNML."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from inventory.errors import InputError
from inventory.limits import MAX_NESTING, MAX_RADIOS
from inventory.readers.attributes import Attributes, Graph, at
from inventory.readers.cells import name_of
from inventory.readers.findings import Findings


def add_xml(text: str, found: Findings) -> str:
    """Read any XML topology into `found`, and say what it was."""
    root = _parse(text)
    if root.tag == "graphml":
        return _graphml(root, Graph(found))
    if root.tag == "cnml":
        return _cnml(root, Graph(found))
    raise InputError(f"XML, but <{root.tag[:40]}> is neither GraphML nor CNML")


def _parse(text: str) -> Element:
    """The tree, without namespaces."""
    body = text.lstrip()
    try:
        root: Element = fromstring(body)
    except ParseError as error:
        line = error.position[0] + text.count("\n", 0, len(text) - len(body))
        raise InputError(
            f"not XML: {str(error).split(': line')[0]}", place=f"line {line}"
        ) from None
    except DefusedXmlException:
        raise InputError("XML entity definitions are not accepted") from None
    level = [root]
    for _ in range(MAX_NESTING):
        for element in level:
            element.tag = element.tag.rpartition("}")[2]
        level = [child for element in level for child in element]
    if level:
        raise InputError(f"nested more than {MAX_NESTING} deep")
    return root


def _graphml(root: Element, graph: Graph) -> str:
    keys = root.findall("key")
    names = {key.get("id"): key.get("attr.name") or key.get("id") or "" for key in keys}

    def each(tag: str) -> Iterator[tuple[str, Element, Attributes]]:
        defaults = {
            names[key.get("id")]: key.findtext("default")
            for key in keys
            if key.get("for", "all") in (tag, "all") and key.findtext("default")
        }
        for i, element in enumerate(root.iter(tag), 1):
            data = {names.get(d.get("key"), ""): d.text for d in element.findall("data")}
            yield f"{tag} {i}", element, Attributes(defaults | data)

    for place, node, own in each("node"):
        with at(place):
            graph.node(_name(node, "id"), own.site())
    for place, edge, own in each("edge"):
        with at(place):
            ends = _name(edge, "source"), _name(edge, "target")
            graph.link(*ends, own.text("type"), own.delivery(), own)
    return graph.described("GraphML")


def _cnml(root: Element, graph: Graph) -> str:
    """netdiff's CNML graph joins IP addresses, not sites, and has no link types or positions."""
    for i, node in enumerate(root.iter("node"), 1):
        with at(f"node {i}"):
            name = _name(node, "id")
            own = {"label": node.get("title"), "lat": node.get("lat"), "lon": node.get("lon")}
            addresses = [f.get(key, "") for f in node.iter("interface") for key in ("mac", "ipv4")]
            radios = min(len(node.findall("device/radio")), MAX_RADIOS) or None
            graph.node(name, Attributes(own | {"radios": radios}).site(), addresses)
            for link in node.iter("link"):
                status = link.get("link_status", "Working")
                if status.lower() == "working":
                    graph.link(name, _name(link, "linked_node_id"), link.get("link_type"), None)
                else:
                    graph.found.skipped[f"link records with the status {status[:30]!r}"] += 1
    return graph.described("CNML")


def _name(element: Element, key: str) -> str:
    if key not in element.attrib:
        raise InputError(f"<{element.tag}> has no {key}")
    return name_of(element.attrib[key])
