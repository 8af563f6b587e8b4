"""rss."""

import math
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import common
from controller.terminal import note, table

app = typer.Typer()
_COLUMNS = ("frames", "mean_dbm", "stdev_db", "min_dbm", "max_dbm")


@app.command()
def rss(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="CAPTURE...", help="Radiotap pcap or pcapng, gzipped or not."),
    ],
    as_json: common.AsJson = False,
) -> None:
    """Show how strongly each transmitter in some captures was heard."""
    from measurement.captures import by_transmitter, read_capture

    captures = []
    for path in files:
        captures.append(read_capture(path))
        note(f"{path}: {captures[-1].summary()}")
        note(*(f"warning: {path}: {text}" for text in captures[-1].warnings()))
    figures = {mac: _figures(levels) for mac, levels in by_transmitter(captures).items()}
    if as_json:
        common.emit_json(figures)
    elif figures:
        table(("transmitter", *_COLUMNS), ((mac, *row.values()) for mac, row in figures.items()))


def _figures(levels: Counter[int]) -> dict[str, float]:
    frames = levels.total()
    mean = sum(dbm * count for dbm, count in levels.items()) / frames
    spread = math.sqrt(sum((dbm - mean) ** 2 * count for dbm, count in levels.items()) / frames)
    values = (frames, round(mean, 2), round(spread, 2), min(levels), max(levels))
    return dict(zip(_COLUMNS, values, strict=True))
