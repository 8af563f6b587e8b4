"""The one reader of tables: CSV, TSV and columns of text, with or without a header."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, TypeVar

from inventory.channels import to_mhz
from inventory.csvout import unguarded
from inventory.errors import InputError
from inventory.limits import MAX_TABLE_LINES
from inventory.readers import cells as parse
from inventory.readers.columns import UNITS, meaning_of, squeezed, unit_scale
from inventory.readers.layout import find_layout, split

T = TypeVar("T")
Row = list[str]

_SAMPLE_ROWS = 1000
_REMEMBERED = 100_000
_DAY_COUNT = re.compile(r"[45]\d{4}[.,]\d+")
_TOTALS = {"total", "totals", "sum", "grandtotal", "average", "mean", "summe", "gesamt"}


class Table:
    """Rows are lists of cells; `name`, `number` and the like read one by its column's meaning."""

    def __init__(self, text: str) -> None:
        if text.count("\n") > MAX_TABLE_LINES:
            raise InputError(f"more than {MAX_TABLE_LINES:,} lines")
        self._lines = text.split("\n")
        self._layout = find_layout(self._lines)
        self.headed = self._layout.headings is not None
        self.columns: dict[str, int] = {}
        self.ignored: list[str] = []
        self.total_rows = 0
        self.line = self._layout.first + 1
        self._last_line = text.rstrip(" \t\n,;|").count("\n") + 1
        self._start = self._layout.first + self.headed
        self._scales: dict[str, float] = {}
        self._seen: dict[tuple[str, str], Any] = {}
        self._read_headings()
        self._read_units()
        self.sample = [row for _, row in islice(self._split(), _SAMPLE_ROWS)]
        if not self.headed:
            self._guess_columns()
        self._decimal = self._decimal_mark()

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    @property
    def title_lines(self) -> int:
        return sum(bool(line.strip()) for line in self._lines[: self._layout.first]) - bool(
            self._layout.matrix
        )

    def each(self, read: Callable[[Row], object]) -> int:
        """Give `read` every row and count them. Its errors get the line."""
        count = 0
        for line, row in self._split():
            self.line = line
            try:
                if self._is_data(row):
                    read(row)
                    count += 1
            except InputError as error:
                raise error.within(None, f"line {self.line}") from None
        if not count:
            raise InputError("the table has a header and no rows", place=f"line {self.line}")
        return count

    def text(self, row: Row, column: str) -> str:
        at = self.columns.get(column)
        return row[at] if at is not None and at < len(row) else ""

    def name(self, row: Row, column: str) -> str:
        return self._parsed(row, column, self._name)

    def number(self, row: Row, column: str) -> float | None:
        return self._parsed(row, column, self._number) if column in self.columns else None

    def channel(self, row: Row) -> int | None:
        return self._parsed(row, "channel", self._channel) if "channel" in self.columns else None

    def seconds(self, row: Row) -> float | None:
        text = self.text(row, "time")
        if _DAY_COUNT.fullmatch(text) and self._time_has_no_unit():
            raise InputError(
                f"time {text} could be a spreadsheet's count of days; write it as "
                "2024-01-31 12:00:00, or head the column time_s if it is in seconds"
            )
        return parse.seconds_of(text, self._scales.get("time", 1.0), self._decimal)

    def _time_has_no_unit(self) -> bool:
        heading = self.text(self._layout.headings or [], "time")
        return not squeezed(heading).endswith(tuple(UNITS["time"]))

    def _parsed(self, row: Row, column: str, read: Callable[[str, str], T]) -> T:
        """A long table repeats a few names and levels, so each is worked out once."""
        key = (self.text(row, column), column)
        try:
            value: T = self._seen[key]
        except KeyError:
            value = read(*key)
            if len(self._seen) < _REMEMBERED:
                self._seen[key] = value
        return value

    def _name(self, text: str, column: str) -> str:
        if not text:
            raise InputError(f"{column} is empty")
        return parse.name_of(unguarded(text))

    def _number(self, text: str, column: str) -> float | None:
        return parse.number_of(text, column, self._scales.get(column, 1.0), self._decimal)

    def _channel(self, text: str, _: str) -> int | None:
        return None if parse.is_blank(text) else to_mhz(text)

    def _split(self) -> Iterator[tuple[int, Row]]:
        rows = split(islice(self._lines, self._start, None), self._layout.separator, self._start)
        if names := self._layout.matrix:
            return (
                (line, [row[0], name, cell])
                for line, row in rows
                for name, cell in zip(names, row[1:], strict=False)
            )
        return rows

    def _is_data(self, row: Row) -> bool:
        """Not a header repeated by joining files, a rule under it, or a row of totals."""
        if row == self._layout.headings:
            return False
        if row[0][:2] in ("", "--", ":-") and not "".join(row).strip("-:"):
            return False
        if self.headed and any(row[self._layout.width :]):
            raise InputError(
                f"{len(row)} cells under {self._layout.width} headings; "
                "put quotes around a name or number that holds the separator"
            )
        if self.text(row, "target") or self.text(row, "mac"):
            return True
        total = squeezed(next(filter(None, row))) in _TOTALS and self.line >= self._last_line
        self.total_rows = max(self.total_rows, total)
        return not total

    def _read_headings(self) -> None:
        headings = self._layout.headings or []
        for at, heading in enumerate(headings):
            found = meaning_of(heading)
            if found is None:
                self.ignored += [heading] if heading else []
            elif found.column not in self.columns:
                self.columns[found.column], self._scales[found.column] = at, found.scale
            elif found.column in ("name", "id", "time", "quality", "etx", "channel"):
                self.ignored.append(heading)
            else:
                first = headings[self.columns[found.column]]
                cause = f"both {first!r} and {heading!r} could be the {found.column}; rename one"
                raise InputError(cause, place=f"line {self.line}")

    def _read_units(self) -> None:
        """A row of units may stand under the header."""
        line, row = next(self._split(), (0, []))
        texts = {column: self.text(row, column) for column in self.columns}
        if any(squeezed(texts.get(column, "")) for column in ("source", "target", "id", "name")):
            return
        scales = {column: unit_scale(column, text) for column, text in texts.items()}
        if any(scales.values()) and not any(map(parse.is_number, row)):
            self._scales |= {column: scale for column, scale in scales.items() if scale}
            self._start = line

    def _guess_columns(self) -> None:
        macs = [all(parse.is_mac(c) for row in self.sample for c in row[i : i + 1]) for i in (0, 1)]
        if self._layout.width > 2:
            self.columns = {"source": 0, "target": 1, "rss": 2}
        elif macs[0] != macs[1]:
            self.columns = {"mac": macs.index(True), "id": macs.index(False)}
        else:
            self.columns = {"source": 0, "target": 1}

    def _decimal_mark(self) -> str:
        """What settles whether 1,234 is about one or about a thousand."""
        numbers = [self.text(row, c) for row in self.sample for c in UNITS if c in self.columns]
        for mark in ",.":
            certain = re.compile(rf"\D?(0[{mark}]\d+|\d+[{mark}](\d\d?|\d{{4,}}))")
            if any(certain.fullmatch(text[:60]) for text in numbers):
                return mark
        commas = self._layout.separator == ";" and any("," in text for text in numbers)
        return "," if commas else "."
