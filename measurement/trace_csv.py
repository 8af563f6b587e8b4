"""A trace as one table: a row for each event, then one for each link and channel of a sample.

What has no column of its own goes into `more`, as JSON, so nothing is lost.
"""

import csv
import json
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import chain, islice
from typing import Any

from inventory.csvout import csv_rows, unguarded
from inventory.decoding import composed
from inventory.errors import InputError
from inventory.files import parse_json
from inventory.readers.cells import flag_of, is_blank, number_of, seconds_of
from measurement.events import Event
from measurement.trace import KINDS

_NAMES = ("router", "peer", "sender", "topic")
_WHOLE = ("freq_mhz", "parts")
_NUMBERS = ("tx_mbps", "rx_mbps", "rate_mbps", "signal_dbm", "delivery", "busy", "outside")
_MORE_NUMBERS = ("mean_dbm", "seconds")
_FLAGS = ("steady", "complete")
# `utc`, `action` and `reason` repeat other cells for the reader, and are not read back.
COLUMNS = (
    *("time", "utc", "kind", "router", "peer", "freq_mhz", *_NUMBERS, "sender", *_MORE_NUMBERS),
    *(*_FLAGS, "parts", "topic", "action", "reason", "more"),
)
_PARTS = {"link": "links", "channel": "channels"}
_LONGEST_CELL = 2**28
_LINES_BEFORE_HEADINGS = 10

Fields = dict[str, Any]


def csv_lines(events: Iterable[Event]) -> Iterator[str]:
    yield csv_rows([COLUMNS])
    for event in events:
        rows = ([row.get(column) for column in COLUMNS] for row in _rows(event))
        yield csv_rows(rows)


def _rows(event: Event) -> Iterator[Fields]:
    fields = event.model_dump(mode="json", exclude_none=True)
    shown = {"utc": _utc(event.time)}
    if event.kind == "note":
        shown |= {key: str(event.body.get(key, "")) for key in ("action", "reason")}
    parts = [(k, p) for k, key in _PARTS.items() if event.kind == "sample" for p in fields.pop(key)]
    yield _cells(fields | ({"parts": len(parts)} if event.kind == "sample" else {})) | shown
    for kind, part in parts:
        yield _cells({"time": event.time, "kind": kind, "router": fields["router"]} | part) | shown


def _cells(fields: Fields) -> Fields:
    cells = {key: value for key, value in fields.items() if key in COLUMNS and _survives(value)}
    more = {key: value for key, value in fields.items() if key not in cells}
    cells |= {flag: str(cells[flag]).lower() for flag in _FLAGS if flag in cells}
    return cells | {"more": json.dumps(more, separators=(",", ":")) if more else None}


def _survives(value: object) -> bool:
    """Whether a cell would be read back as it was written."""
    if not isinstance(value, str):
        return True
    return value.isprintable() and value == composed(value.strip()) != ""


def _utc(time: float) -> str:
    dated = 1e8 < time < 1e11
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M:%S") if dated else ""


def csv_records(lines: Iterator[str]) -> Iterator[tuple[int, Fields]]:
    """Each event's fields, with the line that it starts on."""
    held: tuple[int, Fields] | None = None
    for line, fields in _parsed(lines):
        kind = fields.get("kind")
        if kind not in (*KINDS, *_PARTS):
            cause = f"kind must be one of {', '.join((*KINDS, *_PARTS))}, not {(kind or '')[:40]!r}"
            raise InputError(cause, place=f"line {line}")
        if kind not in _PARTS:
            if held:
                yield _whole(*held)
            held = line, fields
            continue
        owner = held[1] if held else {}
        own = ["sample", fields.pop("time", None), fields.pop("router", None)]
        if [owner.get(key) for key in ("kind", "time", "router")] != own:
            cause = f"this {kind} does not follow its sample; keep the rows in the exported order"
            raise InputError(cause, place=f"line {line}")
        del fields["kind"]
        owner.setdefault(_PARTS[kind], []).append(fields)
    if held:
        yield _whole(*held)


def _whole(line: int, fields: Fields) -> tuple[int, Fields]:
    """A sample that lost rows would say that those links were idle."""
    if fields.get("kind") == "sample":
        found = sum(len(fields.get(key, ())) for key in _PARTS.values())
        if (parts := fields.pop("parts", found)) != found:
            cause = f"this sample has {parts} parts, but {found} link and channel rows follow it"
            raise InputError(cause, place=f"line {line}")
    return line, fields


def _parsed(lines: Iterator[str]) -> Iterator[tuple[int, Fields]]:
    skipped, heading, delimiter = _heading(lines)
    csv.field_size_limit(_LONGEST_CELL)
    reader = csv.reader(
        chain([heading], lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        columns = [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in next(reader)]
        if twice := [c for c in COLUMNS if columns.count(c) > 1]:
            raise InputError(f"the column {twice[0]} is there twice")
        if missing := [c for c in COLUMNS if c not in (*columns, "utc", "action", "reason")]:
            raise InputError(f"the column {missing[0]} is missing")
        for row in reader:
            if not any(map(str.strip, row)):
                continue
            if any(map(str.strip, row[len(columns) :])):
                raise InputError("the row has more cells than there are headings")
            cells = {key: text for key, c in zip(columns, row, strict=False) if (text := c.strip())}
            yield skipped + reader.line_num, _fields(cells, delimiter)
    except csv.Error as error:
        raise InputError(f"not CSV: {error}", place=f"line {skipped + reader.line_num}") from None
    except InputError as error:
        if error.file:
            raise
        raise InputError(error.cause, place=f"line {skipped + reader.line_num}") from None


def _heading(lines: Iterator[str]) -> tuple[int, str, str]:
    """The row of headings, under any title, and the delimiter that it shows."""
    for skipped, line in enumerate(islice(lines, _LINES_BEFORE_HEADINGS)):
        for delimiter in ",;\t|":
            if {"time", "kind"} <= {c.strip().strip('"').lower() for c in line.split(delimiter)}:
                return skipped, line, delimiter
    raise InputError("not an exported trace: neither JSON Lines, nor CSV with time and kind")


def _fields(cells: dict[str, str], delimiter: str) -> Fields:
    fields: Fields = {}
    for key, text in cells.items():
        # Only files that do not split on commas have decimal commas.
        decimal = "," if delimiter != "," and "," in text else "."
        if key in _NAMES:
            fields[key] = unguarded(text)
        elif is_blank(text):
            continue
        elif key == "time":
            fields[key] = seconds_of(text, decimal=decimal)
        elif key == "kind":
            fields[key] = text.lower()
        elif key in _FLAGS:
            fields[key] = flag_of(text, key)
        elif key in _WHOLE or key in _NUMBERS or key in _MORE_NUMBERS:
            number = number_of(text, key, decimal=decimal)
            fields[key] = int(number) if key in _WHOLE and number and number % 1 == 0 else number
    more = {} if is_blank(cells.get("more", "")) else parse_json(cells["more"])
    if not isinstance(more, dict) or {"kind", *_PARTS.values()} & more.keys() - _own(fields):
        raise InputError("more must be a JSON object of what has no column")
    return more | fields


def _own(fields: Fields) -> set[str]:
    """Settings have `channels` too."""
    return {"channels"} if fields.get("kind") == "settings" else set()
