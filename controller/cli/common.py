"""Arguments and habits that commands share."""

from __future__ import annotations

import json
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from algorithms import Plan
    from controller.rollout.journal import Journal
    from controller.steps import Procedure
    from inventory import Network, Testbed

NetworkFile = Annotated[
    Path, typer.Argument(metavar="NETWORK", help="A network, or any file that `import` reads.")
]
PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan file.")]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        help="Write here, not to standard output.",
        callback=lambda path: None if str(path) == "-" else path,
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
AlgorithmName = Annotated[str, typer.Option("--algorithm", "-a", help="See `meshtune algorithms`.")]
ObjectiveName = Annotated[
    str | None,
    typer.Option("--objective", help="airtime, throughput, interfered-load, margin or delay."),
]
TimeLimit = Annotated[float, typer.Option("--time-limit", help="Seconds for each search.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Seed of every random choice.")]
Iterations = Annotated[
    int | None, typer.Option("--iterations", help="Stop after this many, for an exact repeat.")
]
AlgorithmOptions = Annotated[
    list[str] | None,
    typer.Option("--option", "-O", metavar="NAME=VALUE", help="An option of the algorithm."),
]
Html = Annotated[Path | None, typer.Option("--html", help="Also write a report page here.")]
Figures = Annotated[
    Path | None, typer.Option("--figures", metavar="DIR", help="Also save the figures here.")
]


class FigureFormat(StrEnum):
    svg = "svg"
    pdf = "pdf"


FiguresAs = Annotated[FigureFormat, typer.Option("--figure-format", help="For --figures.")]
Listen = Annotated[
    str | None,
    typer.Option(
        "--listen",
        metavar="[ADDRESS:]PORT",
        help="Where to serve the live page, or `off`. Default: 127.0.0.1:8642, or a free port.",
    ),
]
WebToken = Annotated[
    str | None,
    typer.Option(
        "--web-token",
        envvar="MESHTUNE_WEB_TOKEN",
        help="The live page's password. Needed beyond loopback.",
    ),
]
TestbedFile = Annotated[
    Path, typer.Option("--testbed", "-t", envvar="MESHTUNE_TESTBED", help="The testbed file.")
]
DEFAULT_TESTBED = Path("testbed.yaml")
TraceFile = Annotated[Path, typer.Option("--trace", help="The trace to add measurements to.")]
DEFAULT_TRACE = Path("trace.sqlite")


def load_network(path: Path) -> Network:
    """A network file as it is, or any other file imported with a summary on standard error."""
    from controller.terminal import note
    from measurement.importing import import_files

    imported = import_files([path])
    if imported.network is not imported.findings.base:
        note(*imported.summary)
    return imported.network


def load_plan(path: Path) -> Plan:
    from algorithms import plan_from_json
    from inventory import InputError
    from inventory.files import read_json

    data = read_json(path)
    if isinstance(data, dict) and "radios" not in data:
        for key, what in (("nodes", "network"), ("slots", "schedule")):
            if key in data:
                raise InputError(f"this is a {what}, not a plan", path)
    return plan_from_json(data, path)


def check_outputs(
    *files: Path | None, folder: Path | None = None, inputs: Sequence[Path] = ()
) -> None:
    """Refuse a place that cannot take a result now, not after a long search."""
    from inventory import InputError

    taken = list(map(_identity, inputs))
    for path in filter(None, files):
        if path.is_dir():
            raise InputError("is a folder; name a file", path)
        if path.exists() and not path.is_file():
            continue  # a pipe or a device, which is written to and not replaced
        parent = Path(os.path.realpath(path)).parent
        if not parent.is_dir():
            raise InputError("its folder does not exist", path)
        if not all(os.access(place, os.W_OK) for place in (parent, path) if place.exists()):
            raise InputError("it or its folder cannot be written to", path)
        if _identity(path) in taken:
            raise InputError("this command reads or writes it already; name another file", path)
        taken.append(_identity(path))
    if folder and any(part.exists() and not part.is_dir() for part in (folder, *folder.parents)):
        raise InputError("is not a folder", folder)


def _identity(path: Path) -> object:
    """The same for every name of one file."""
    if not path.exists():
        return os.path.realpath(path)
    return path.stat().st_dev, path.stat().st_ino


def emit(text: str, path: Path | None) -> None:
    """Write a result to a file, in one step, or to standard output."""
    from inventory.files import write_file

    if path is None:
        print(text, end="", flush=True)  # a failure at exit would escape our error handling
    else:
        write_file(path, text)


def emit_json(data: Any, path: Path | None = None) -> None:
    emit(json.dumps(data, indent=1, allow_nan=False) + "\n", path)


def parse_options(pairs: list[str] | None) -> dict[str, str]:
    from inventory import InputError

    for text in pairs or ():
        if "=" not in text:
            raise InputError(f"option {text!r} is not NAME=VALUE")
    return dict(text.split("=", 1) for text in pairs or ())


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """An event that the first Ctrl-C or SIGTERM sets. A second one interrupts."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def commanding(
    testbed: Testbed, testbed_file: Path
) -> Iterator[tuple[Callable[[Procedure[Any]], Any], Journal]]:
    """Sole command of a testbed: its journal, and a way to run procedures that Ctrl-C reverts."""
    from controller.fleet import Fleet
    from controller.rollout.journal import Journal, journal_path

    with (
        Journal(journal_path(testbed, testbed_file), command=True) as journal,
        Fleet(testbed) as fleet,
        stop_on_signal() as stop,
    ):
        yield (lambda procedure: fleet.run(procedure, stop)), journal
