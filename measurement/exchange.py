"""Traces as text: JSON Lines with one event to a line, or CSV. Both stream, and lose nothing."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, get_args

from inventory.decoding import decode
from inventory.errors import InputError
from inventory.files import FilePath, Stream, open_bytes, parse_json, read_bytes
from inventory.limits import MAX_FILE_BYTES
from inventory.schema import dotted, validate
from measurement.events import Event
from measurement.trace_csv import csv_records

_BY_KIND = {model.model_fields["kind"].default: model for model in get_args(Event)}
_BLOCK = 2**22
# As seconds, this is after the year 5000.
_MILLISECONDS = 1e11


def json_lines(events: Iterable[Event]) -> Iterator[str]:
    for event in events:
        fields = event.model_dump(mode="json", exclude_none=True)
        yield json.dumps(fields, separators=(",", ":")) + "\n"


def read_events(path: FilePath) -> Iterator[Event]:
    """The events of an exported trace, in either form."""
    with open_bytes(path) as stream:
        lines, head = _lines(stream, path), []
        for line in lines:
            head.append(line)
            if line.strip():
                break
        else:
            raise InputError("the file is empty")
        read = _json_records if head[-1].lstrip().startswith("{") else csv_records
        event = None
        for number, fields in read(chain(head, lines)):
            yield (event := _event(fields, number))
        if event is None:
            raise InputError("the file holds no events")


def _lines(stream: Stream, path: FilePath) -> Iterator[str]:
    before = 0
    while block := stream.read(_BLOCK):
        # UTF-16 and UTF-32 cannot be cut at a newline byte.
        wide = b"\0" in block[:64]
        block += read_bytes(stream) if wide else stream.readline(MAX_FILE_BYTES)
        try:
            text = decode(block).text
        except InputError as error:
            line = error.place and f"line {before + int(error.place.split()[-1])}"
            raise InputError(error.cause, path, line) from None
        yield from (line + "\n" for line in text.removesuffix("\n").split("\n"))
        before += text.count("\n")


def _json_records(lines: Iterator[str]) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(lines, 1):
        if line.strip():
            try:
                yield number, parse_json(line)
            except InputError as error:
                raise InputError(error.cause, place=f"line {number}") from None


def _event(fields: Any, line: int) -> Event:
    kind = fields.get("kind") if isinstance(fields, dict) else None
    if not isinstance(kind, str) or kind not in _BY_KIND:
        cause = f"kind must be one of {', '.join(_BY_KIND)}, not {str(kind or '')[:40]!r}"
        raise InputError(cause, place=f"line {line}")
    event: Event = validate(_BY_KIND[kind], fields, place=lambda at: f"line {line}, {dotted(at)}")
    if event.time >= _MILLISECONDS:
        raise InputError("the time looks like milliseconds; give seconds", place=f"line {line}")
    return event
