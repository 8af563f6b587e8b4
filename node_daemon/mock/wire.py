"""Netlink framing for the mock kernel, in either byte order."""

from __future__ import annotations

import errno
import struct
from collections import deque
from collections.abc import Callable, Iterable, Iterator

_ERROR, _DONE, _ACK, _DUMP, _MULTI = 2, 3, 0x4, 0x300, 0x2
# Takes a request's type, flags and body; gives the bodies of its replies or raises OSError.
Handler = Callable[[int, int, bytes], Iterable[bytes]]


def refusal(code: int) -> OSError:
    return OSError(code, errno.errorcode[code])


class Codec:
    def __init__(self, order: str = "=") -> None:
        self.order = order

    def pack(self, layout: str, *values: object) -> bytes:
        return struct.pack(self.order + layout, *values)

    def unpack(self, layout: str, data: bytes) -> tuple[int, ...]:
        if len(data) < struct.calcsize(self.order + layout):
            raise refusal(errno.ERANGE)
        return struct.unpack_from(self.order + layout, data)

    def attr(self, kind: int, *parts: bytes) -> bytes:
        data = b"".join(parts)
        return self.pack("HH", len(data) + 4, kind) + data + b"\0" * (-len(data) % 4)

    def number(self, kind: int, code: str, value: float | None) -> bytes:
        """An integer attribute, or nothing for None."""
        return b"" if value is None else self.attr(kind, self.pack(code, int(value)))

    def attrs(self, data: bytes) -> dict[int, bytes]:
        return dict(self.each_attr(data))

    def each_attr(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        at = 0
        while at + 4 <= len(data):
            length, kind = self.unpack("HH", data[at:])
            if not 4 <= length <= len(data) - at:
                raise refusal(errno.EINVAL)
            yield kind & 0x3FFF, data[at + 4 : at + length]
            at += length + 3 & ~3

    def u32(self, attrs: dict[int, bytes], kind: int) -> int | None:
        return self.unpack("I", attrs[kind])[0] if kind in attrs else None


class MockSocket:
    def __init__(self, codec: Codec, handle: Handler) -> None:
        self._codec, self._handle = codec, handle
        self._waiting: deque[bytes] = deque()

    def send(self, data: bytes, /) -> None:
        length, kind, flags, sequence, _ = self._codec.unpack("IHHII", data)
        dump = flags & _DUMP == _DUMP

        def queue(reply_kind: int, body: bytes) -> None:
            header = (len(body) + 16, reply_kind, _MULTI if dump else 0, sequence, 0)
            self._waiting.append(self._codec.pack("IHHII", *header) + body)

        try:
            bodies = list(self._handle(kind, flags, data[16:length]))
        except OSError as error:
            queue(_ERROR, self._codec.pack("i", -(error.errno or errno.EIO)) + data[:16])
            return
        for body in bodies:
            queue(kind, body)
        if dump or flags & _ACK:
            queue(_DONE if dump else _ERROR, self._codec.pack("i", 0) + data[:16])

    def recv(self, size: int, /) -> bytes:
        if not self._waiting:
            raise TimeoutError("the request asked for no reply")
        data = b""
        while self._waiting and len(data) + len(self._waiting[0]) <= size:
            data += self._waiting.popleft()
        return data

    def close(self) -> None:
        self._waiting.clear()
