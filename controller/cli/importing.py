"""import."""

import math
from contextlib import suppress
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
    common.check_outputs(trace, inputs=files)
    # A network of ours loses nothing by being brought up to date in place.
    kept = [path for path in files if path != output or not _is_network(path)]
    common.check_outputs(output, trace, inputs=kept)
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


def _is_network(path: Path) -> bool:
    from inventory import InputError, read_network

    with suppress(InputError):
        return path.is_file() and bool(read_network(path))
    return False
