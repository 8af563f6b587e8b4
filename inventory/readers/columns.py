"""What people call each column of a table, or each attribute of a graph."""

import re
import unicodedata
from typing import NamedTuple

_NAMES = {
    "source": "source src from sender tx transmitter node1 nodea fromnode sourcenode txnode",
    "target": "target dst dest destination to receiver rx node2 nodeb tonode targetnode rxnode",
    "rss": "rss rssi signal dbm signalstrength signallevel mean antsignal",
    "snr": "snr",
    "noise": "noise noisefloor",
    "frames": "frames samples count",
    "channel": "channel freq frequency",
    "time": "time timestamp t date datetime frame",
    "rate": "rate bitrate capacity bandwidth speed txrate linkrate datarate",
    "load": "load traffic linkload",
    "etx": "etx cost",
    "quality": "quality lq linkquality pdr delivery",
    "tq": "tq",
    "type": "type linktype medium",
    "id": "id nodeid node router routerid",
    "name": "name nodename routername hostname host label",
    "mac": "mac macs macaddress macaddresses macaddr hwaddr bssid",
    "capture": "capture file pcap",
    "x": "x",
    "y": "y",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
    "gateway": "gateway isgateway gw",
    "demand": "demand",
    "radios": "radios radiocount",
}
_MEANING = {name: column for column, names in _NAMES.items() for name in names.split()}

_RATES = {
    prefix + unit: scale
    for prefix, scale in (("", 1e-6), ("k", 1e-3), ("m", 1.0), ("g", 1e3))
    for unit in ("bps", "bs", "bits", "bit")
}
_LEVELS = {"dbm": 1.0, "db": 1.0}
_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "ft": 0.3048}
_DEGREES = {"deg": 1.0, "degrees": 1.0}
# For each column of numbers: its units, and their factor to Mb/s, metres or seconds.
UNITS: dict[str, dict[str, float]] = {
    **dict.fromkeys(("rate", "load", "demand"), _RATES),
    **dict.fromkeys(("rss", "snr", "noise"), _LEVELS),
    **dict.fromkeys(("x", "y"), _METRES),
    **dict.fromkeys(("latitude", "longitude"), _DEGREES),
    **{column: {} for column in ("etx", "tq", "frames", "radios")},
    "quality": {"percent": 0.01},
    "time": {"s": 1.0, "ms": 1e-3, "min": 60.0, "utc": 1.0},
    "channel": {"mhz": 1.0},
}
_WITH_UNIT = {
    name + unit: (column, scale)
    for name, column in _MEANING.items()
    for unit, scale in UNITS.get(column, {}).items()
}


class Meaning(NamedTuple):
    column: str
    scale: float = 1.0


def squeezed(text: str) -> str:
    """Lower case, without spaces or punctuation."""
    text = unicodedata.normalize("NFKC", text[:255]).casefold().replace("%", "percent")
    return re.sub(r"[\W_]", "", text)


def meaning_of(heading: str) -> Meaning | None:
    """`Load (kbit/s)` is the load, in thousandths of our unit."""
    word = squeezed(heading[:80])
    for form in (word, re.sub("^(mean|avg|average)|(mean|avg|average)$", "", word)):
        if form in _MEANING:
            return Meaning(_MEANING[form], _in_bytes(heading))
        if form in _WITH_UNIT:
            column, scale = _WITH_UNIT[form]
            return Meaning(column, scale * _in_bytes(heading))
    return None


def unit_scale(column: str, unit: str) -> float | None:
    scale = UNITS.get(column, {}).get(squeezed(unit))
    return None if scale is None else scale * _in_bytes(unit)


def _in_bytes(text: str) -> float:
    return 8.0 if re.search(r"B(/s|ps)", text) else 1.0
