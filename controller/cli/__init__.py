"""The `meshtune` command. Command modules import their work lazily, to keep `--help` quick."""

import atexit
import gc
import io
import os
import sys

import typer

from controller.cli import (
    applying,
    captures,
    comparing,
    deploying,
    generating,
    importing,
    measuring,
    planning,
    running,
    scheduling,
    simulating,
    sweeping,
    traces,
)
from controller.errors import OperationError
from controller.terminal import note

app = typer.Typer(
    help="Measure a multi-radio mesh, plan its channels and switch the routers safely.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in (
    simulating,
    sweeping,
    deploying,
    measuring,
    applying,
    planning,
    running,
    scheduling,
    comparing,
    generating,
    captures,
    importing,
    traces,
):
    app.add_typer(_module.app)


def main() -> None:
    """Exit 0 is success, 1 a failed operation, 2 bad input."""
    # Collecting garbage among the libraries' objects, as they load and at exit, slows short runs.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the locale
    try:
        app(prog_name="meshtune")
    except Exception as error:
        status = _status_for(error)
        if status is None or os.environ.get("MESHTUNE_DEBUG"):
            raise
        note(*f"error: {_described(error)}".split("\n"))
        _drop_unwritable_output()
        sys.exit(status)


def _described(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def _drop_unwritable_output() -> None:
    """Python would try to write it again at exit, complain, and change the status to 120."""
    try:
        print(end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _status_for(error: Exception) -> int | None:
    from algorithms import PlanningError
    from inventory import InputError

    if isinstance(error, InputError | FileNotFoundError | IsADirectoryError | NotADirectoryError):
        return 2
    return 1 if isinstance(error, OperationError | PlanningError | OSError) else None
