"""Durations, hours of the day and moments, as people type and read them."""

import os
import re
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from inventory.errors import InputError

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_PART = r"(\d{1,12}(?:\.\d+)?) ?([dhms])"
_HOURS = re.compile(r"(\d\d?)(?::(\d\d))? ?[-–] ?(\d\d?)(?::(\d\d))?")
_DAY = 24 * 60


def seconds_of(text: str | float) -> float:
    """Seconds, from such as 90, 5m, 1h30m or 7d."""
    if not isinstance(text, str):
        return text
    spelt = re.sub(r"^[\d.]+$", r"\g<0>s", text.strip().lower().replace("min", "m"))
    if not re.fullmatch(f"(?:{_PART} ?)+", spelt):
        raise InputError(f"{text[:40]!r} is not a duration such as 90s, 5m, 1h30m or 7d")
    return sum(float(number) * _UNITS[unit] for number, unit in re.findall(_PART, spelt))


def duration(seconds: float) -> str:
    unit = next((unit for unit, size in _UNITS.items() if seconds >= 2 * size), "s")
    return f"{seconds / _UNITS[unit]:.3g} {'min' if unit == 'm' else unit}"


def hours_of(text: str) -> list[tuple[int, int]]:
    """Each span's first minute of the day and its length, from such as 22:00-05:00,13-14."""
    spans = []
    for part in text.split(","):
        match = _HOURS.fullmatch(part.strip())
        h1, m1, h2, m2 = (int(n or 0) for n in match.groups()) if match else (0, 0, 0, 0)
        start, end = h1 * 60 + m1, h2 * 60 + m2
        if start == end or max(m1, m2) > 59 or max(start, end) > _DAY:
            raise InputError(f"{part[:40]!r} is not a span of hours such as 02:00-05:00")
        spans.append((start, (end - start) % _DAY or _DAY))
    return spans


def within_hours(text: str, moment: datetime) -> bool:
    minute = moment.hour * 60 + moment.minute
    return any((minute - start) % _DAY < length for start, length in hours_of(text))


def zone_of(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name[:40]!r} is not a time zone such as Europe/Paris") from None


def local_zone() -> str:
    """This machine's zone by name, so that a replay elsewhere keeps the same hours."""
    given = os.environ.get("TZ", "").lstrip(":") or str(Path("/etc/localtime").resolve())
    try:
        return zone_of(given.rpartition("zoneinfo/")[2]).key
    except InputError:
        return "UTC"


def stamp(time: float) -> str:
    """In UTC. A table's times may count from zero, and are then shown in seconds."""
    if not 1e8 < time < 1e11:
        return f"{time:.12g} s"
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M:%SZ")


def moment_of(text: str, span: tuple[float, float]) -> float:
    """A date, Unix seconds, +DURATION from the start of `span` or -DURATION from its end."""
    from inventory.readers.cells import seconds_of as absolute

    if text.startswith(("+", "-")):
        return span[0] + seconds_of(text[1:]) if text[0] == "+" else span[1] - seconds_of(text[1:])
    if (time := absolute(text)) is None:
        raise InputError(f"{text!r} is not a time")
    return time
