"""Wi-Fi channels: numbers, centre frequencies, bands and overlap."""

import re
from collections.abc import Iterable
from typing import Literal

from inventory.errors import InputError

Band = Literal["2.4", "5", "6"]
WIDTHS_MHZ = (20, 40, 80)

# The 5 GHz channels outside the radar range in most countries.
DEFAULT_CHANNELS = (5180, 5200, 5220, 5240, 5745, 5765, 5785, 5805)
# The 2.4 GHz channels that do not overlap.
CHANNELS_2GHZ = (2412, 2437, 2462)
# The twelve 802.11a channels that the papers use.
CHANNELS_80211A = (5180, 5200, 5220, 5240, 5260, 5280, 5300, 5320, 5745, 5765, 5785, 5805)


def to_mhz(value: object) -> int:
    """Read a channel number or a frequency. 6 GHz numbers clash with others, so need MHz."""
    text = str(value).strip().lower()
    match = re.fullmatch(r"(?:ch(?:annel)?\.? ?)?(\d{1,4})(?:[.,]0)?\s*(?:mhz)?", text)
    number = int(match[1]) if match else 0
    if 1 <= number <= 13:
        return 2407 + 5 * number
    if number in (14, 2484):
        return 2484
    if 32 <= number <= 177:
        return 5000 + 5 * number
    if 2412 <= number <= 2472 and number % 5 == 2:
        return number
    if 4910 <= number <= 7115 and number % 5 == 0:
        return number
    raise InputError(f"{value!r} is neither a Wi-Fi channel number nor its frequency in MHz")


def parse_channels(values: str | Iterable[object]) -> tuple[int, ...]:
    """Read a list such as `36,40,5220`, keeping its order and dropping repeats."""
    if isinstance(values, str):
        values = re.findall(r"[^,;\s]+", re.sub(r"(?i)mhz|\bch(annel)?s?\.?", " ", values))
    return tuple(dict.fromkeys(to_mhz(value) for value in values))


def band_of(freq_mhz: int) -> Band:
    return "2.4" if freq_mhz < 3000 else "5" if freq_mhz < 5930 else "6"


def channel_number(freq_mhz: int) -> int:
    if freq_mhz == 2484:
        return 14
    if 4900 < freq_mhz < 5000:
        return (freq_mhz - 4000) // 5
    return (freq_mhz - {"2.4": 2407, "5": 5000, "6": 5950}[band_of(freq_mhz)]) // 5


def span(freq_mhz: int, width_mhz: int = 20) -> tuple[int, int]:
    """The spectrum, in MHz, that a primary channel occupies. 2.4 GHz goes no wider than 40."""
    if width_mhz == 20:
        return freq_mhz - 10, freq_mhz + 10
    if band_of(freq_mhz) == "2.4":
        low = freq_mhz - (10 if freq_mhz <= 2442 else 30)
        return low, low + 40
    start = 5945 if band_of(freq_mhz) == "6" else 5735 if freq_mhz >= 5745 else 5170
    low = start + (freq_mhz - start) // width_mhz * width_mhz
    return low, low + width_mhz


def overlap(a_mhz: int, b_mhz: int, width_mhz: int = 20) -> bool:
    (a_low, a_high), (b_low, b_high) = span(a_mhz, width_mhz), span(b_mhz, width_mhz)
    return a_low < b_high and b_low < a_high
