"""Names, numbers, times and addresses as people type them."""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime
from itertools import product

from inventory.decoding import composed
from inventory.errors import InputError
from inventory.readers.columns import unit_scale

_MAC = re.compile(r"(?:[0-9a-f]{2}[:-]){5}[0-9a-f]{2}|(?:[0-9a-f]{4}\.){2}[0-9a-f]{4}", re.I)
_NUMBER = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?) ?([A-Za-z/%]*)°?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# With a second mark or a space, as in 1,250.5, there is no doubt which mark is which.
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(?=([ ']|,(?=.*\.)|\.(?=.*,)))(?:\1\d{3})+(?:[.,]\d+)?")
_DATES = ("%Y/%m/%d", "%d.%m.%Y", "%d %b %Y")  # 01/02/2024 could be either month
_MINUS = str.maketrans("−–—‐‑", "-----")
_BLANK = {"", "-", "–", "—", "n/a", "na", "#n/a", "none", "null"}
_YES = {"1", "1.0", "true", "yes", "y", "x", "wahr", "vrai", "ja", "oui", "si", "sí"}
_NO = {"0", "0.0", "false", "no", "n", "falsch", "faux", "nein", "non"}
_LONGEST_NAME = 255


def name_of(text: str) -> str:
    """A name stays as typed, except that a MAC address has one spelling."""
    name = composed(text).strip().strip("\0\ufeff\u200b")
    if not name:
        raise InputError("a node's name is empty")
    if len(name) > _LONGEST_NAME:
        raise InputError(f"the name {name[:20]!r}... is over {_LONGEST_NAME} characters long")
    return mac_of(name) if is_mac(name) else name


def is_mac(text: str) -> bool:
    return _MAC.fullmatch(text) is not None


def mac_of(text: str) -> str:
    digits = re.sub(r"[:.\s-]", "", text.translate(_MINUS)).lower()
    if not re.fullmatch("[0-9a-f]{12}", digits):
        raise InputError(f"{text[:40]!r} is not a MAC address")
    return bytes.fromhex(digits).hex(":")


def is_blank(text: str) -> bool:
    return text.lower() in _BLANK


def is_number(text: str) -> bool:
    return _match(text) is not None


def number_of(text: str, column: str, scale: float = 1.0, decimal: str = ".") -> float | None:
    """None for a blank. `decimal` is the file's own mark; a unit in the cell overrides `scale`."""
    if is_blank(text):
        return None
    match = _match(text)
    factor = unit_scale(column, match[2]) if match and match[2] else scale
    if match is None or factor is None:
        raise InputError(f"{column} {text[:40]!r} is not a finite number")
    grouped = _THOUSANDS.fullmatch(match[1])
    if grouped and grouped[1] != decimal:
        whole, part = match[1].split(grouped[1])
        if column == "frames":  # a count has no decimals
            return float(whole + part)
        raise InputError(
            f"{column} {text!r} is ambiguous; write {whole}{part} or {whole}{decimal}{part}"
        )
    value = float(match[1].replace(",", ".")) * factor
    if not math.isfinite(value):
        raise InputError(f"{column} {text[:40]!r} is not a finite number")
    return value


def _match(text: str) -> re.Match[str] | None:
    if len(text) > 60:
        return None
    text = unicodedata.normalize("NFKC", text).translate(_MINUS)
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "").replace(",", ".") + "e0"
    return _NUMBER.fullmatch(text)


def flag_of(text: str, column: str) -> bool | None:
    if is_blank(text):
        return None
    if text.lower() not in _YES and text.lower() not in _NO:
        raise InputError(f"{column} {text[:40]!r} is neither yes nor no")
    return text.lower() in _YES


def seconds_of(text: str, scale: float = 1.0, decimal: str = ".") -> float | None:
    """A count of seconds or an ISO 8601 time, which is UTC unless it names a zone."""
    if is_blank(text) or is_number(text):
        return number_of(text, "time", scale, decimal)
    moment = _moment(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _moment(text: str) -> datetime:
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    for date, clock in product(_DATES, (" %H:%M:%S", " %H:%M", "")):
        with suppress(ValueError):
            return datetime.strptime(text, date + clock)
    raise InputError(f"time {text[:40]!r} is neither seconds nor in the form 2024-01-31 12:00:00")
