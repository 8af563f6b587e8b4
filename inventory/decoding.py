"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import os
import re
import unicodedata
from typing import NamedTuple

from inventory.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""<\?xml[^>]{0,80}encoding=["']([\w.-]{1,30})["']""")
# Read as Windows-1252, other code pages give runs of accents or symbols in words.
_LETTER = "À-ÖØ-öø-ÿŠšŽžŒœ"
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_LETTER}\xa0°µ€«»‘’“”„–—…×±·ºª²§]|[^\x00-\x7f]{{4}}"
    rf"|(?<![A-Za-z{_LETTER}])[{_LETTER}]{{2,}}(?![A-Za-z{_LETTER}])"
)
_ACCENTED = re.compile(r"[A-Za-z]?[^\x00-\x7f]{1,255}")
_FENCED = re.compile(r"(\s*)```[\w-]*(\n.*\n)```\s*", re.DOTALL)
_BINARY = {
    b"PK\x03\x04": "a workbook or zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"SQLite format 3": "an SQLite database, such as a trace, and not text",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first",
    b"BZh91AY": "compressed with bzip2; unpack it first",
}


class Decoded(NamedTuple):
    """`guessed` says that nothing marked the encoding and Windows-1252 was taken."""

    text: str
    guessed: bool


def decode(data: bytes) -> Decoded:
    """Text with plain line ends and composed accents. Line numbers stay as they were."""
    for magic, what in _BINARY.items():
        if data.startswith(magic):
            raise InputError(f"this is {what}")
    text, guessed = _characters(data)
    text = composed(text.replace("\r\n", "\n").replace("\r", "\n"))
    fenced = _FENCED.fullmatch(text) if "```" in text[:100] else None
    return Decoded(fenced[1] + fenced[2] if fenced else text, guessed)


def composed(text: str) -> str:
    """NFC, in short runs: normalising a pile of accents takes time in the square of its height."""
    if text.isascii():
        return text
    return _ACCENTED.sub(lambda run: unicodedata.normalize("NFC", run[0]), text)


def _characters(data: bytes) -> tuple[str, bool]:
    if marked := _marked(data):
        return _strictly(data, marked), False
    try:
        return data.decode(), False
    except UnicodeDecodeError:
        pass
    if named := os.environ.get("MESHTUNE_ENCODING"):
        return _strictly(data, named), False
    text = data.decode("cp1252", "replace")
    if odd := _NOT_WESTERN.search(text):
        raise InputError(
            "not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8, or name its encoding, "
            "as in MESHTUNE_ENCODING=cp1251",
            place=_line(data, odd.start()),
        )
    return text, True


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if re.match(rb"(?:[^\0]\0){4}", data):
        return "utf-16-le"
    if re.match(rb"(?:\0[^\0]){4}", data):
        return "utf-16-be"
    declared = _DECLARED.match(data)
    # A declaration that is legible as ASCII cannot really be UTF-16.
    return declared[1].decode() if declared and b"16" not in declared[1] else None


def _strictly(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"not valid {encoding} text", place=_line(data, error.start)) from None
    except (LookupError, UnicodeError):
        raise InputError(f"unknown encoding {encoding!r}") from None


def _line(data: bytes, offset: int) -> str:
    line = data.count(b"\n", 0, offset) + 1
    return f"line {line}"
