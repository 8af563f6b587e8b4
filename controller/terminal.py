"""Output for people. Names come from files and routers, so nothing here is read as markup."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


def plain(value: object) -> str:
    """Text with control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))


def say(*lines: str) -> None:
    """Results, on standard output."""
    for line in lines:
        print(plain(line), flush=True)


def note(*lines: str) -> None:
    """Progress and warnings, on standard error."""
    for line in lines:
        print(plain(line), file=sys.stderr, flush=True)


@contextmanager
def chatter_to_stderr() -> Iterator[None]:
    """HiGHS and plugins may print while they search, which would spoil a result in JSON."""
    import ctypes

    if sys.__stdout__ is None:  # started with it closed
        yield
        return
    results = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(results, 1)
        os.close(results)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table on standard output. It wraps only to fit a real terminal."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        grid.add_column(Text(plain(heading)), overflow="fold")
    for row in rows:
        grid.add_row(*(Text(_cell(value)) for value in row))
    Console(width=None if sys.stdout.isatty() else 10_000).print(grid)


def _cell(value: object) -> str:
    return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else plain(value)
