"""Frames from pcap and pcapng streams, a batch at a time.

scapy's raw readers hand over half a frame, or stop in silence, where a capture is cut off. This
reader says so, and that is the reason it exists.
"""

import gzip
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from inventory.errors import InputError
from inventory.files import Stream
from inventory.limits import MAX_FILE_BYTES, MAX_GZIP_RATIO

_PCAP = {
    bytes.fromhex(magic)[::step]: order
    for magic in ("a1b2c3d4", "a1b23c4d")  # microseconds, nanoseconds
    for step, order in ((1, ">"), (-1, "<"))
}
_PCAPNG = b"\n\r\r\n"
_BYTE_ORDER = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}
_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 2, 3, 6
_CHUNK = 2**18
_LARGEST_FRAME = 2**18  # libpcap's own limit
_LARGEST_BLOCK = 2**24
_MOST_INTERFACES = 2**16


class Batch(NamedTuple):
    link_type: int
    frames: list[bytes]


class Damaged(Exception):
    """The capture cannot be followed further. Every frame before this point was whole."""


def is_capture(head: bytes) -> bool:
    return head[:4] in _PCAP or head[:4] == _PCAPNG


def batches(stream: Stream) -> Iterator[Batch]:
    """An empty batch announces each interface's link type."""
    parser: _Pcap | _Pcapng | None = None
    data = b""
    for chunk in _chunks(stream):
        data += chunk
        if parser is None:
            if len(data) < 24:
                continue
            parser = _parser_for(data)
        yield from parser.take(data)
        data = data[parser.used :]
    if parser is None:
        raise InputError("too short to be a pcap or pcapng capture")
    if data:
        raise Damaged("cut off in mid-frame")


def _parser_for(head: bytes) -> "_Pcap | _Pcapng":
    if not is_capture(head):
        raise InputError("not a pcap or pcapng capture")
    return _Pcapng() if head[:4] == _PCAPNG else _Pcap(head)


def _chunks(stream: Stream) -> Iterator[bytes]:
    size = 0
    try:
        # Unlike read, read1 loses nothing that came before a break in the gzip stream.
        while chunk := stream.read1(_CHUNK):
            size += len(chunk)
            if size > MAX_FILE_BYTES and size > MAX_GZIP_RATIO * _packed_size(stream, size):
                raise InputError(f"expands more than {MAX_GZIP_RATIO} times; unzip it first")
            yield chunk
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        if size < 24:
            raise
        cut = isinstance(error, EOFError)
        raise Damaged("cut off inside its gzip stream" if cut else "damaged gzip data") from None


def _packed_size(stream: Stream, default: int) -> int:
    packed = getattr(stream, "fileobj", None)
    return packed.tell() if packed and packed.seekable() else default


class _Pcap:
    def __init__(self, head: bytes) -> None:
        order = _PCAP[head[:4]]
        self._link_type = struct.unpack_from(order + "I", head, 20)[0] & 0xFFFF
        self._size_at = struct.Struct(order + "8xI").unpack_from
        self._skip = 24
        self.used = 0

    def take(self, data: bytes) -> Iterator[Batch]:
        at, self._skip = self._skip, 0
        frames, size_at, end, size = [], self._size_at, len(data), 1
        while at + 16 <= end:
            (size,) = size_at(data, at)
            after = at + 16 + size
            if after > end or not 0 < size <= _LARGEST_FRAME:
                break
            frames.append(data[at + 16 : after])
            at = after
        self.used = at
        yield Batch(self._link_type, frames)
        if not 0 < size <= _LARGEST_FRAME:
            raise Damaged(f"damaged (a frame claims {size:,} bytes)")


class _Pcapng:
    def __init__(self) -> None:
        self._set_order("<")
        self.used = 0

    def _set_order(self, order: str) -> None:
        self._order = order
        self._block_at = struct.Struct(order + "II").unpack_from
        self._packet_at = struct.Struct(order + "8xI8xI").unpack_from
        self._link_types: list[int] = []

    def take(self, data: bytes) -> Iterator[Batch]:
        frames: dict[int, list[bytes]] = {}
        try:
            self._walk(data, frames)
        except Damaged:
            yield from map(Batch._make, frames.items())
            raise
        yield from map(Batch._make, frames.items())

    def _walk(self, data: bytes, frames: dict[int, list[bytes]]) -> None:
        at, end = 0, len(data)
        while at + 12 <= end:
            kind, size = self._block_at(data, at)
            if kind == _SECTION:
                size = self._start_section(data, at)
            if size % 4 or not 12 <= size <= _LARGEST_BLOCK:
                raise Damaged(f"damaged (a block claims {size:,} bytes)")
            if at + size > end:
                break
            if kind in (_PACKET, _SIMPLE_PACKET, _OLD_PACKET):
                link_type, frame = self._packet(kind, data, at, size)
                frames.setdefault(link_type, []).append(frame)
            elif kind == _INTERFACE and len(self._link_types) < _MOST_INTERFACES:
                self._link_types += struct.unpack_from(self._order + "H", data, at + 8)
                frames.setdefault(self._link_types[-1], [])
            at += size
        self.used = at

    def _start_section(self, data: bytes, at: int) -> int:
        order = _BYTE_ORDER.get(data[at + 8 : at + 12])
        if order is None:
            raise Damaged("damaged (a section has no byte-order mark)")
        self._set_order(order)
        return int(self._block_at(data, at)[1])

    def _packet(self, kind: int, data: bytes, at: int, size: int) -> tuple[int, bytes]:
        if size < (16 if kind == _SIMPLE_PACKET else 32):
            raise Damaged("damaged (a packet block is too short)")
        if kind == _SIMPLE_PACKET:
            interface, start = 0, at + 12
            length = min(self._block_at(data, at + 4)[1], size - 16)
        else:
            (interface, length), start = self._packet_at(data, at), at + 28
            if kind == _OLD_PACKET:
                (interface,) = struct.unpack_from(self._order + "H", data, at + 8)
        if interface >= len(self._link_types) or start + length > at + size - 4:
            raise Damaged("damaged (a packet does not fit its block or interface)")
        return self._link_types[interface], data[start : start + length]
