"""Signal and sender of an 802.11 frame behind a radiotap header.

Radiotap is little-endian on every host. A capture has few distinct layouts, so each is worked
out once and cached.
"""

from __future__ import annotations

import struct
from typing import NamedTuple

# (alignment, size) of each standard field, by present bit.
_FIELDS = (
    *((8, 8), (1, 1), (1, 1), (2, 4), (2, 2), (1, 1), (1, 1), (2, 2), (2, 2), (2, 2)),
    *((1, 1), (1, 1), (1, 1), (1, 1), (2, 2), (2, 2), (1, 1), (1, 1), (4, 8), (1, 3)),
    *((4, 8), (2, 12), (8, 12), (2, 12), (2, 12), (2, 6), (1, 1), (2, 4)),
)
_FLAGS, _RATE, _CHANNEL, _SIGNAL, _XCHANNEL, _MCS = 1, 2, 3, 5, 18, 19
_TLV, _RADIOTAP_NEXT, _VENDOR_NEXT = 1 << 28, 1 << 29, 1 << 30
_BAD_FCS = 0x40
_MAX_LAYOUTS = 256


class MalformedFrame(ValueError):
    """The header contradicts itself or the frame is too short."""


class Header(NamedTuple):
    """`signal_dbm` is the combined signal; `chains_dbm` are the antennas' own."""

    length: int
    signal_dbm: int | None
    chains_dbm: tuple[int, ...]
    freq_mhz: int | None
    rate_mbps: float | None
    mcs: int | None
    bad_fcs: bool


class _Layout(NamedTuple):
    flags: int  # offsets; 0 where the field is absent
    signal: int
    freq: int
    end: int
    offsets: dict[int, list[int]]


_layouts: dict[bytes, _Layout] = {}


def signal_of(frame: bytes) -> tuple[bytes, int] | None:
    """(transmitter address, dBm) of an intact management or data frame that has a signal."""
    heard = reception_of(frame)
    return heard[:2] if heard else None


def reception_of(frame: bytes) -> tuple[bytes, int, int] | None:
    """`signal_of`, and the frequency in MHz or 0 if the header has none."""
    (flags, signal, freq, _, _), length = _locate(frame)
    if not signal or (flags and frame[flags] & _BAD_FCS) or len(frame) == length:
        return None
    if frame[length] & 0x07:  # control and extension frames, and unknown protocol versions
        return None
    if len(frame) < length + 16:
        raise MalformedFrame("the frame ends before its transmitter address")
    freq_mhz = freq and frame[freq] | frame[freq + 1] << 8
    return frame[length + 10 : length + 16], (frame[signal] ^ 0x80) - 0x80, freq_mhz


def parse_header(frame: bytes) -> Header:
    layout, length = _locate(frame)

    def read(bit: int, code: str, skip: int = 0) -> list[int]:
        return [struct.unpack_from(code, frame, at + skip)[0] for at in layout.offsets.get(bit, ())]

    signals, rates, mcs = read(_SIGNAL, "b"), read(_RATE, "B"), read(_MCS, "B", 2)
    return Header(
        length=length,
        signal_dbm=signals[0] if signals else None,
        chains_dbm=tuple(signals[1:]),
        freq_mhz=struct.unpack_from("<H", frame, layout.freq)[0] if layout.freq else None,
        rate_mbps=rates[0] / 2 if rates else None,
        mcs=mcs[0] if mcs else None,
        bad_fcs=bool(layout.flags and frame[layout.flags] & _BAD_FCS),
    )


def _locate(frame: bytes) -> tuple[_Layout, int]:
    if len(frame) < 8 or frame[0]:
        raise MalformedFrame("not a version 0 radiotap header")
    length = frame[2] | frame[3] << 8
    if not 8 <= length <= len(frame):
        raise MalformedFrame("the header's length does not fit the frame")
    start = 8
    while frame[start - 1] & 0x80:
        start += 4
        if start > length:
            raise MalformedFrame("the present words run past the header")
    layout = _layouts.get(frame[4:start]) or _lay_out(frame, start, length)
    if layout.end > length:
        raise MalformedFrame("the fields run past the header")
    return layout, length


def _lay_out(frame: bytes, start: int, length: int) -> _Layout:
    words = struct.unpack_from(f"<{start // 4 - 1}I", frame, 4)
    offsets, end = _walk(frame, words, start, length)
    first = {bit: places[0] for bit, places in offsets.items()}
    freq = first.get(_CHANNEL) or (first[_XCHANNEL] + 4 if _XCHANNEL in first else 0)
    layout = _Layout(first.get(_FLAGS, 0), first.get(_SIGNAL, 0), freq, end, offsets)
    # A vendor's data states its own length, so such a layout holds for one frame only.
    if len(words) <= 16 and not any(word & _VENDOR_NEXT for word in words):
        if len(_layouts) >= _MAX_LAYOUTS:
            _layouts.clear()
        _layouts[frame[4:start]] = layout
    return layout


def _walk(
    frame: bytes, words: tuple[int, ...], at: int, length: int
) -> tuple[dict[int, list[int]], int]:
    """Offsets of each field, and where the last one ends. Unknown fields end the walk."""
    offsets: dict[int, list[int]] = {}
    namespace = "radiotap"
    for word in words:
        if namespace == "unknown" and word & (_RADIOTAP_NEXT - 1):
            break
        if namespace == "radiotap":
            for bit, (alignment, size) in enumerate(_FIELDS):
                if word >> bit & 1:
                    at += -at % alignment
                    offsets.setdefault(bit, []).append(at)
                    at += size
            if word & _TLV:
                break
            namespace = "unknown"
        if word & _VENDOR_NEXT:
            at += at % 2 + 6
            if at > length:
                break
            at += frame[at - 2] | frame[at - 1] << 8
            namespace = "vendor"
        elif word & _RADIOTAP_NEXT:
            namespace = "radiotap"
    return offsets, at
