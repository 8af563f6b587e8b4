"""OLSR and batman-adv dumps, through netdiff. It is given data, never a path or a URL."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from inventory.errors import InputError
from inventory.readers.attributes import Graph
from inventory.readers.cells import is_mac, name_of
from inventory.readers.findings import Findings, Site, delivery_of

_TOPOLOGY = re.compile(r"^ *Table: Topology *\n.*\n[ \t]*(\S*)", re.MULTILINE)
# netdiff drops a link of infinite cost, and with it a node that has no other.
_BROKEN = 2**32


def is_txtinfo(text: str) -> bool:
    return "Table: Topology" in text


def is_ethernet(etx: float) -> bool:
    """OLSR's etx_ffeth marks a cable with a cost of 0.1."""
    return 0 < etx < 0.11


def add_txtinfo(text: str, found: Findings) -> str:
    first = _TOPOLOGY.search(text)
    rows = [line.split() for line in text.replace("INFINITE", str(_BROKEN)).split("\n")]
    batman = first is not None and is_mac(first[1])
    # netdiff wants exact separators, and a MID table even where there is none.
    lines = [(" " if batman or row[:1] == ["Table:"] else "\t").join(row) for row in rows]
    if batman:
        return add_batman("\n".join(lines), found)
    return add_olsr("\n".join(lines) + "\n\nTable: MID\nIP address\tAliases\n\n", found)


def add_olsr(data: str | dict[str, Any], found: Findings) -> str:
    from netdiff import OlsrParser

    with _as_input_error("OLSR"):
        if isinstance(data, dict):
            links = [e | {"tcEdgeCost": min(e["tcEdgeCost"], _BROKEN)} for e in data["topology"]]
            data = {"topology": links, "mid": data.get("mid", [])}
        return _add(OlsrParser(data=data, directed=True).graph, found, "OLSR")


def add_batman(data: str | dict[str, Any], found: Findings) -> str:
    from netdiff import BatmanParser

    with _as_input_error("batman-adv"):
        if isinstance(data, str):
            return _add(BatmanParser(data=data, directed=True).graph, found, "batman-adv")
        # Given every node at once, netdiff searches them all for each link's far end.
        nodes = data["vis"]
        owners = {name_of(mac): n["primary"] for n in nodes for mac in n.get("secondary", ())}
        parser = BatmanParser(data={"vis": []}, directed=True)
        for node in nodes:
            near = [
                link | {"neighbor": owners.get(name_of(link["neighbor"]), link["neighbor"])}
                for link in node.get("neighbors", ())
            ]
            # Of two links between the same routers, netdiff keeps the last.
            near.sort(key=lambda link: -float(link["metric"]))
            parser.graph.update(
                parser.parse({"vis": [node | {"neighbors": near}]}).edges(data=True)
            )
            parser.graph.add_node(node["primary"], local_addresses=node.get("secondary", []))
        return _add(parser.graph, found, "batman-adv")


def _add(parsed: Any, found: Findings, what: str) -> str:
    graph = Graph(found)
    addresses: dict[str, list[str]] = {}
    for name, own in parsed.nodes(data=True):
        addresses.setdefault(name_of(name), []).extend(own.get("local_addresses", ()))
    for name, known in addresses.items():
        graph.node(name, Site(), known)
    for source, target, etx in parsed.edges(data="weight"):
        kind = "ethernet" if what == "OLSR" and is_ethernet(etx) else None
        graph.link(name_of(source), name_of(target), kind, delivery_of(etx))
    return graph.described(what)


@contextmanager
def _as_input_error(what: str) -> Iterator[None]:
    """netdiff does not check its input, and fails on a bad one wherever it happens to."""
    from netdiff.exceptions import NetdiffException

    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"not a whole {what} dump: {error} is missing") from None
    except (NetdiffException, IndexError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"not a valid {what} dump: {str(error)[:100]}") from None
