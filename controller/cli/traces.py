"""trace export, trace import and trace thin."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import common
from controller.terminal import note

if TYPE_CHECKING:
    from measurement.trace import Trace

commands = typer.Typer(help="Export, import and thin traces.", no_args_is_help=True)
app = typer.Typer()
app.add_typer(commands, name="trace")
StoredTrace = Annotated[Path, typer.Argument(metavar="TRACE", help="A trace.")]
AnyTrace = Annotated[Path, typer.Argument(metavar="TRACE", help="A trace, or an export of one.")]


class Format(StrEnum):
    jsonl = "jsonl"
    csv = "csv"


@commands.command("export")
def export_trace(
    trace_file: AnyTrace,
    output: common.Output = None,
    form: Annotated[
        Format | None, typer.Option("--format", help="Default: csv for a .csv file, else jsonl.")
    ] = None,
) -> None:
    """Write a trace as JSON Lines or CSV. Neither loses anything."""
    from inventory import InputError
    from measurement.exchange import json_lines
    from measurement.trace_csv import csv_lines

    common.check_outputs(output)
    as_csv = form == Format.csv if form else bool(output and output.suffix.lower() == ".csv")
    with opened(trace_file) as trace:
        if output and output.exists() and output.samefile(trace_file):
            raise InputError("is the trace itself; name another file", output)
        lines = (line.encode() for line in (csv_lines if as_csv else json_lines)(trace.events()))
        if output is None:
            sys.stdout.buffer.writelines(lines)
            return
        with _replacing(output) as draft, draft.open("wb") as file:
            file.writelines(lines)


@commands.command("import")
def import_trace(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="From `trace export`.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The trace to make.")
    ] = common.DEFAULT_TRACE,
) -> None:
    """Make a new trace from JSON Lines or CSV."""
    from inventory import InputError
    from measurement.exchange import read_events
    from measurement.trace import Trace

    common.check_outputs(output)
    if output.exists():
        raise InputError("already exists; name a new file with --output", output)
    with _replacing(output) as draft, Trace(draft, create=True) as trace:
        trace.append(read_events(file))
        count = trace.last_id
    note(f"{output}: {count} events")


@commands.command()
def thin(
    trace_file: StoredTrace,
    retention: Annotated[
        str, typer.Option(metavar="DURATION", help="Keep this much of the trace's end as it is.")
    ] = "7d",
) -> None:
    """Merge old samples into ten-minute means, as `run` does, and shrink the file."""
    from controller.service.search import Searched
    from controller.service.times import seconds_of
    from measurement.retention import thin_once
    from measurement.trace import Trace

    with Trace(trace_file) as trace:
        before, removed = trace.span[1] - seconds_of(retention), 0
        while (gone := thin_once(trace, before, [Searched.topic])) is not None:
            removed += gone
        trace.query("VACUUM")
    note(f"{trace_file}: {removed} fewer events")


@contextmanager
def opened(path: Path) -> Iterator[Trace]:
    """A trace, or an export read into a temporary one."""
    from inventory.files import open_bytes
    from measurement.exchange import read_events
    from measurement.trace import Trace

    stored = not path.exists()
    if path.is_file():
        with open_bytes(path) as stream:
            stored = stream.read(15) == b"SQLite format 3"
    if stored:
        with Trace(path) as trace:
            yield trace
        return
    with (
        tempfile.TemporaryDirectory(prefix="meshtune-") as folder,
        Trace(Path(folder, "trace"), create=True) as trace,
    ):
        trace.append(read_events(path))
        trace.path = path  # for errors
        yield trace


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """Where to write a large file, which takes the place of `path` only if all goes well."""
    if path.exists() and not path.is_file():
        yield path  # a pipe or a device cannot be replaced
        return
    target = path.resolve()
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".meshtune-") as folder:
        yield Path(folder, target.name)
        Path(folder, target.name).replace(target)
