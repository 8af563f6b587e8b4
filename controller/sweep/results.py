"""A sweep's rows, and their means over seeds."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from scipy.special import stdtrit

from controller.sweep.grid import Point
from controller.sweep.job import Outcome, Status
from inventory.csvout import csv_text
from inventory.files import write_file

_NOTES_SHOWN = 10


@dataclass(frozen=True)
class Row:
    labels: Mapping[str, Any]
    seed: int
    status: Status
    note: str
    metrics: Mapping[str, float]

    @classmethod
    def of(cls, point: Point, outcome: Outcome) -> "Row":
        return cls(point.labels, point.job.seed, outcome.status, outcome.note, outcome.metrics)


@dataclass(frozen=True)
class Mean:
    """`ci95` is half the width of Student's 95% interval, which one run does not give."""

    runs: int
    mean: float
    ci95: float | None

    @classmethod
    def of(cls, values: Sequence[float]) -> "Mean":
        runs = len(values)
        if runs < 2:
            return cls(runs, values[0], None)
        half = float(stdtrit(runs - 1, 0.975)) * stdev(values) / math.sqrt(runs)
        return cls(runs, fmean(values), half)

    def __format__(self, spec: str) -> str:
        """With no `spec`, two digits of the interval and as many decimals of the mean."""
        if not spec:
            spec = (
                f".{min(9, max(0, 1 - math.floor(math.log10(self.ci95))))}f" if self.ci95 else "g"
            )
        return f"{self.mean:{spec}}" + ("" if self.ci95 is None else f" ± {self.ci95:{spec}}")


def groups(rows: Iterable[Row]) -> list[list[Row]]:
    """The rows that differ only in their seeds."""
    found: dict[object, list[Row]] = {}
    for row in rows:
        found.setdefault(tuple(row.labels.items()), []).append(row)
    return list(found.values())


def means(rows: Sequence[Row]) -> dict[str, Mean]:
    names = _keys(row.metrics for row in rows)
    return {n: Mean.of([row.metrics[n] for row in rows if n in row.metrics]) for n in names}


def write_results(rows: Sequence[Row], folder: Path) -> None:
    labels, metrics = _label_names(rows), _keys(row.metrics for row in rows)
    flat = [{**row.metrics, **row.labels, **vars(row)} for row in rows]
    _write(folder, "rows", _keys([labels, ["seed", "status", "note"], metrics]), flat)
    averaged = [
        {**group[0].labels, "metric": name, **asdict(mean), "time_limited": _limited(group)}
        for group in groups(rows)
        for name, mean in means(group).items()
    ]
    _write(folder, "means", [*labels, "metric", "runs", "mean", "ci95", "time_limited"], averaged)


def overview(rows: Sequence[Row], shown: Sequence[str]) -> tuple[list[str], list[list[object]]]:
    """Headings and lines for people, without the labels that never change."""
    labels = [
        name
        for name in _label_names(rows)
        if name == "algorithm" or len({row.labels.get(name) for row in rows}) > 1
    ]
    lines = []
    for group in groups(rows):
        found, statuses = means(group), Counter(row.status for row in group)
        runs = ", ".join(f"{count} {status}" for status, count in statuses.items())
        figures = (f"{found[name]}" if name in found else None for name in shown)
        lines.append([*map(group[0].labels.get, labels), runs, *figures])
    return [*labels, "runs", *shown], lines


def warnings(rows: Sequence[Row], shown: Sequence[str]) -> Iterator[str]:
    """Why runs were not `ok`, and the metrics asked for that no run has."""
    notes = Counter(
        f"{row.labels['algorithm']} on {row.labels['topology']}, {row.status}: {row.note}"
        for row in rows
        if row.status != "ok"
    )
    yield from (f"{text} (runs: {count})" for text, count in notes.most_common(_NOTES_SHOWN))
    if len(notes) > _NOTES_SHOWN:
        yield f"and {len(notes) - _NOTES_SHOWN} more; see the rows' notes"
    known = _keys(row.metrics for row in rows)
    if known and (absent := [name for name in shown if name not in known]):
        yield f"no run has {', '.join(absent)}; they have {', '.join(known)}"


def _limited(rows: Iterable[Row]) -> int:
    return sum(row.status == "time-limited" for row in rows)


def _keys(records: Iterable[Iterable[str]]) -> list[str]:
    return list(dict.fromkeys(key for record in records for key in record))


def _label_names(rows: Sequence[Row]) -> list[str]:
    """Each option follows its topology or algorithm."""
    order = ("topology", "radios", "channels", "algorithm", "objective", "iterations")
    return sorted(_keys(row.labels for row in rows), key=lambda n: order.index(n.split(".")[0]))


def _write(folder: Path, name: str, columns: list[str], records: list[dict[str, Any]]) -> None:
    lines = [[record.get(column) for column in columns] for record in records]
    write_file(folder / f"{name}.csv", csv_text(columns, lines))
    objects = (json.dumps(dict(zip(columns, line, strict=True))) for line in lines)
    write_file(folder / f"{name}.json", "[\n" + ",\n".join(objects) + "\n]\n")
