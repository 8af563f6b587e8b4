"""Tables of links, loads, nodes and MAC addresses, told apart by their columns."""

import re
from functools import partial

from inventory.errors import InputError
from inventory.network import Pair
from inventory.readers.cells import flag_of, is_blank, mac_of
from inventory.readers.findings import SITE_NUMBERS, Findings, Site, delivery_of
from inventory.readers.signals import add_signals
from inventory.readers.tables import Row, Table

_LINK_COLUMNS = ("rate", "etx", "quality", "tq")
_INFINITE = ("inf", "infinite", "infinity", "∞")


def add_table(text: str, found: Findings, offset_db: float | None) -> str:
    """Read any table into `found`, and say what it was."""
    table = Table(text)
    if table.title_lines:
        found.skipped["lines above a table"] += table.title_lines
    if "source" not in table or "target" not in table:
        what = _add_nodes(table, found)
    elif "rss" in table or "snr" in table:
        what = add_signals(table, found, offset_db)
        if "load" in table or (any(c in table for c in _LINK_COLUMNS) and _each_pair_once(table)):
            what += "; " + _add_links(table, found)
    else:
        what = _add_links(table, found)
    if table.total_rows:
        found.skipped["rows of totals"] += table.total_rows
    if not table.headed:
        what += f"; no header, so the columns are taken as {', '.join(_in_order(table))}"
    if table.ignored:
        what += f"; columns ignored: {', '.join(table.ignored)[:200]}"
    return what


def _in_order(table: Table) -> list[str]:
    return sorted(table.columns, key=table.columns.__getitem__)


def _each_pair_once(table: Table) -> bool:
    """Else the rows are frames, and a rate is the frame's and not the link's."""
    ends = {(table.text(row, "source"), table.text(row, "target")) for row in table.sample}
    return len(ends) == len(table.sample)


def _add_links(table: Table, found: Findings) -> str:
    only_loads = "load" in table and not any(c in table for c in (*_LINK_COLUMNS, "type"))
    pairs: set[frozenset[str]] = set()
    best_tq = [1.0]
    if "tq" in table:  # batman-adv counts to 255, and its maps to 1
        table.each(lambda row: best_tq.append(max(best_tq.pop(), table.number(row, "tq") or 0)))

    def read(row: Row) -> None:
        ends: Pair = table.name(row, "source"), table.name(row, "target")
        pairs.add(frozenset(ends))
        load = table.number(row, "load")
        time = table.seconds(row) if load is not None or only_loads else None
        if only_loads:
            found.add_load(*ends, load, time)
        else:
            delivery = _delivery(table, row, 255.0 if best_tq[0] > 1 else 1.0)
            kind, rate = table.text(row, "type"), table.number(row, "rate")
            found.add_link(*ends, None if is_blank(kind) else kind, rate, delivery, load, time)

    rows = table.each(read)
    return f"{'load table' if only_loads else 'link list'}, {rows:,} rows, {len(pairs):,} pairs"


def _delivery(table: Table, row: Row, full_tq: float) -> float | None:
    if table.text(row, "etx").lower() in _INFINITE:
        return 0.0
    if (etx := table.number(row, "etx")) is not None:
        return delivery_of(etx)
    if (tq := table.number(row, "tq")) is not None:
        return tq / full_tq
    return table.number(row, "quality")


def _add_nodes(table: Table, found: Findings) -> str:
    if "id" not in table and "name" not in table:
        raise InputError("a table needs the columns source and target, or id")
    seen: dict[str, tuple[int, Site]] = {}
    rows = table.each(partial(_add_node, table, found, seen))
    return f"{'MAC map' if 'mac' in table else 'node list'}, {rows:,} rows, {len(seen):,} nodes"


def _add_node(table: Table, found: Findings, seen: dict[str, tuple[int, Site]], row: Row) -> None:
    name = table.name(row, "id" if "id" in table else "name")
    site = Site(
        label=(table.text(row, "name") or None) if "id" in table else None,
        gateway=flag_of(table.text(row, "gateway"), "gateway"),
        **{column: table.number(row, column) for column in SITE_NUMBERS},
    )
    # A map has a row for each of a router's radios.
    if name in seen and ("mac" not in table or site not in (Site(), seen[name][1])):
        raise InputError(f"node {name!r} is also on line {seen[name][0]}")
    if abs(site.latitude or 0) > 90 or abs(site.longitude or 0) > 180:
        raise InputError("latitude runs from -90 to 90, and longitude from -180 to 180")
    seen.setdefault(name, (table.line, site))
    found.add_node(name, site)
    for mac in _macs(table.text(row, "mac")):
        _claim(found.routers, mac, name)
    if capture := table.text(row, "capture"):
        _claim(found.recorders, re.split(r"[/\\]", capture)[-1], name)


def _macs(cell: str) -> list[str]:
    if is_blank(cell):
        return []
    parts = re.findall(r"[^,;|\s]+", cell)
    return [mac_of(cell)] if len(parts[0] if parts else "") < 12 else list(map(mac_of, parts))


def _claim(owners: dict[str, str], key: str, name: str) -> None:
    if owners.setdefault(key, name) != name:
        raise InputError(f"{key} is given to both {owners[key]} and {name}")
