"""CSV that a spreadsheet can open without running any of it."""

import re
from collections.abc import Iterable, Sequence
from numbers import Number

# What starts a formula, in ASCII and in the full-width forms that some spreadsheets accept.
# Apostrophes are looked through, so that `'=a` and `=a` are written differently.
_FORMULA = re.compile(r"'*[\s=+\-@＝＋－＠]")
# Other locales split on semicolons and tabs, which would start a new cell inside a name.
_SPECIAL = re.compile(r'[",;\t\r\n]|^#|\s$')


def csv_text(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return csv_rows((headings, *rows))


def csv_rows(rows: Iterable[Sequence[object]]) -> str:
    """Numbers stay numbers and None is empty. Text that could be a formula gets an apostrophe."""
    return "".join(",".join(map(_cell, row)) + "\n" for row in rows)


def unguarded(cell: str) -> str:
    """The text that `csv_text` was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Number):
        return str(value)
    text = f"'{value}" if _FORMULA.match(str(value)) else str(value)
    return '"' + text.replace('"', '""') + '"' if _SPECIAL.search(text) else text
