"""Where a table starts in its file, what separates its cells and what its columns hold."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from inventory.errors import InputError
from inventory.readers.cells import is_mac, is_number
from inventory.readers.columns import meaning_of

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_LINES_SEARCHED = 50
_EXPECTED = "source and target; id with x and y or lat and lon; or mac and router"


class Layout(NamedTuple):
    """`first` indexes the header's line or, where `headings` is None, the first row's."""

    separator: str
    first: int
    headings: list[str] | None
    width: int
    matrix: list[str] | None = None  # the names across the top of a square table


def split(lines: Iterable[str], separator: str, start: int = 0) -> Iterator[tuple[int, list[str]]]:
    """The line number and trimmed cells of each row that has any."""
    if separator == SPACES:
        lines = (line.replace("\t", " ").replace("\xa0", " ").strip() for line in lines)
    # A comment may hold a stray quote, so it must not reach the CSV reader.
    ended = ("\n" if line.startswith(("# ", "##")) else line + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    line = start
    try:
        for cells in reader:
            if reader.line_num + start > line + 1 and cells[-1].endswith("\n"):
                raise InputError("a quote is never closed", place=f"line {line + 1}")
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed):
                yield line + 1, trimmed
            line = reader.line_num + start
    except csv.Error:
        cause = "a quote is never closed, or a cell is too long"
        raise InputError(cause, place=f"line {line + 1}") from None


def find_layout(lines: list[str]) -> Layout:
    filled = (i for i, line in enumerate(lines) if line.strip())
    indices = [i for i, _ in zip(filled, range(_LINES_SEARCHED), strict=False)]
    if not indices:
        raise InputError("the file is empty")
    candidates = [
        (i, separator, _cells(lines[i].lstrip("# "), separator, i))
        for i in indices
        for separator in _SEPARATORS
    ]
    for i, separator, cells in sorted(candidates, key=lambda c: -_header_score(c[2])):
        below = [row for at, s, row in candidates if s == separator and at > i and row]
        if _header_score(cells) and _heads(cells, below, separator):
            return Layout(separator, i, cells, len(cells))
    rows = [c for c in candidates if not lines[c[0]].startswith("#")]
    return _matrix(rows) or _headless(rows, indices[0])


def _matrix(candidates: list[tuple[int, str, list[str]]]) -> Layout | None:
    """The same names across the top and down the side."""
    for separator in _SEPARATORS:
        rows = [(i, cells) for i, s, cells in candidates if s == separator and cells]
        for at, (i, cells) in enumerate(rows):
            top = _unpadded(cells)
            for names in (top[1:], top):
                below = [row for _, row in rows[at + 1 : at + 1 + len(names)]]
                side = [row[0] for row in below if len(row) > len(names)]
                if len(set(side)) == len(below) > 2 and side == names[: len(side)]:
                    return Layout(separator, i + 1, None, 3, names)
    return None


def _cells(line: str, separator: str, index: int) -> list[str]:
    return next((cells for _, cells in split([line], separator, index)), [])


def _header_score(cells: list[str]) -> float:
    known = {found.column for cell in cells[:200] if (found := meaning_of(cell))}
    if {"source", "target"} <= known and not any(map(is_number, cells[:3])):
        return 100 + len(known) / len(cells)
    named = known & {"id", "name"} and (len(known) > 1 or len(cells) == 1)
    if not named or any(map(is_number, cells)):
        return 0
    return len(known) + len(known) / len(cells) / 2


def _heads(cells: list[str], below: list[list[str]], separator: str) -> bool:
    """Not a title that has "from" and "to" in it, nor a link between node1 and node2."""
    if separator == SPACES and below and all(len(row) != len(cells) for row in below):
        return False
    if len(cells) == 2 and all(re.fullmatch(r"node\w", cell) for cell in cells):
        return not any(set(row) & set(cells) for row in below if row != cells)
    return True


def _headless(candidates: list[tuple[int, str, list[str]]], top: int) -> Layout:
    """Two names and a number, or else two names, on most lines."""
    for fits in (_is_measurement, _is_pair):
        for separator in _SEPARATORS:
            rows = [(i, cells) for i, s, cells in candidates if s == separator and cells]
            good = [at for at, (_, cells) in enumerate(rows) if fits(_unpadded(cells))]
            if good and 2 * len(good) > len(rows) - good[0]:
                first, cells = rows[good[0]]
                _refuse_unknown_header(rows[: good[0]], len(cells))
                return Layout(separator, first, None, len(_unpadded(cells)))
    cause = f"not a format that meshtune reads; a table needs the columns {_EXPECTED}"
    raise InputError(cause, place=f"line {top + 1}")


def _refuse_unknown_header(above: list[tuple[int, list[str]]], width: int) -> None:
    """A line shaped like the rows is no title, so it must not be passed over."""
    if above and len(above[-1][1]) == width and all(above[-1][1][:2]):
        i, cells = above[-1]
        raise InputError(
            f"{', '.join(cells)[:80]!r} is neither a row like those below it, "
            f"nor a header with {_EXPECTED}",
            place=f"line {i + 1}",
        )


def _unpadded(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _is_measurement(cells: list[str]) -> bool:
    return len(cells) >= 3 and is_number(cells[2]) and all(c[:1] not in "-−" for c in cells[:2])


def _is_pair(cells: list[str]) -> bool:
    if len(cells) != 2 or not all(cells):
        return False
    return any(map(is_mac, cells)) or all(re.fullmatch(r"\w[\w .:@/-]*", cell) for cell in cells)
