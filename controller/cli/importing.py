"""import."""

import errno
import math
import os
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import common
from controller.terminal import note, say

app = typer.Typer()


@app.command("import")
def import_(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Topologies, tables and captures, in any mix."),
    ],
    radios: Annotated[int | None, typer.Option(help="Radios on every node.")] = None,
    channels: Annotated[
        str | None, typer.Option(metavar="LIST", help="Numbers or MHz, such as 36,40,5220.")
    ] = None,
    range_m: Annotated[
        float | None,
        typer.Option("--range", metavar="METRES", help="Nodes this close interfere."),
    ] = None,
    rss_offset: Annotated[
        float | None, typer.Option(metavar="DB", help="Add this to tables' signals to get dBm.")
    ] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the measurements as a trace.")
    ] = None,
    output: common.Output = None,
) -> None:
    """Make a network from the files that you already have. Formats are told by content."""
    from inventory.channels import parse_channels
    from inventory.files import write_file
    from inventory.netjson import network_to_json
    from inventory.readers.assembly import Choices
    from measurement.imported_trace import trace_bytes
    from measurement.importing import import_files

    _check_options(radios, channels, range_m, rss_offset)
    _check_outputs(output, trace, files)
    choices = Choices(radios, parse_channels(channels or "") or None, range_m, rss_offset)
    imported = import_files(files, choices)
    recorded = trace_bytes(imported) if trace else b""
    if output or not trace:
        common.emit_json(network_to_json(imported.network), output)
    if trace:
        write_file(trace, recorded)
    (say if output or trace else note)(*imported.summary)


def _check_options(
    radios: int | None, channels: str | None, range_m: float | None, offset: float | None
) -> None:
    from inventory import InputError
    from inventory.limits import MAX_RADIOS

    if radios is not None and not 1 <= radios <= MAX_RADIOS:
        raise InputError(f"--radios must be from 1 to {MAX_RADIOS}")
    if channels is not None and not channels.strip(" ,;"):
        raise InputError("--channels is empty")
    if range_m is not None and not 0 < range_m < math.inf:
        raise InputError("--range must be above zero")
    if offset is not None and not math.isfinite(offset):
        raise InputError("--rss-offset must be a finite number")


def _check_outputs(output: Path | None, trace: Path | None, files: list[Path]) -> None:
    """Before any work, so that one output is not replaced when the other cannot be."""
    from inventory import InputError

    if trace and trace.resolve() in [path.resolve() for path in (*files, output) if path]:
        raise InputError("--trace would replace another file of this command", trace)
    for path in filter(None, (output, trace)):
        folder = path.resolve().parent
        if path.is_dir() or not folder.is_dir():
            raise InputError("not a file in a folder that exists", path)
        if path is trace and not os.access(folder, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES), str(path))
