"""Requests and replies over a netlink socket, encoded and decoded by pyroute2.

Only pyroute2's codec is used. Its sockets need asyncio, ctypes and more, which cost routers
several packages and 10 MB of memory.
"""

from __future__ import annotations

import os
import socket
import struct
from collections.abc import Iterator, Mapping
from typing import Any, Protocol

ROUTE, GENERIC = 0, 16
REQUEST, ACK, REPLACE, EXCLUSIVE, DUMP, CREATE = 0x1, 0x4, 0x100, 0x200, 0x300, 0x400
_ERROR, _DONE = 2, 3
_INTERRUPTED, _TRIES = 0x10, 3
_HEADER = "IHHII"


class Transport(Protocol):
    """Datagrams to and from a kernel, real or mock."""

    def send(self, data: bytes, /) -> object: ...

    def recv(self, size: int, /) -> bytes: ...

    def close(self) -> None: ...


def open_socket(protocol: int) -> Transport:
    sock = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, protocol)
    sock.settimeout(10)  # an ath10k survey can block for 3 s
    sock.connect((0, 0))
    return sock


class Netlink:
    """One request at a time. The kernel's refusals raise OSError with its error number."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._sequence = 0

    def close(self) -> None:
        self._transport.close()

    def request(self, message: Any, kind: int, flags: int = ACK) -> list[Any]:
        """Send a pyroute2 message, and decode the replies as the same class."""
        return [decoded(type(message), data) for data in self.raw(body_of(message), kind, flags)]

    def raw(self, body: bytes, kind: int, flags: int = ACK) -> list[bytes]:
        """Send what follows the header. Replies come whole, with their headers."""
        self._sequence = self._sequence % 0xFFFF_FFFF + 1
        header = struct.pack(_HEADER, 16 + len(body), kind, REQUEST | flags, self._sequence, 0)
        # A list that changed while it was read is read again. The last reading will do, as each
        # beacon changes the scan list and only an entry or two can be missing.
        for _ in range(_TRIES):
            replies, torn = self._exchange(header + body)
            if not torn:
                break
        return replies

    def _exchange(self, request: bytes) -> tuple[list[bytes], bool]:
        self._transport.send(request)
        replies, torn = [], False
        for reply_kind, reply_flags, data in self._replies():
            torn |= bool(reply_flags & _INTERRUPTED)
            if reply_kind in (_ERROR, _DONE):
                if code := -struct.unpack_from("i", data, 16)[0]:
                    raise OSError(code, os.strerror(code))
                break
            replies.append(data)
        return replies, torn

    def _replies(self) -> Iterator[tuple[int, int, bytes]]:
        while True:
            data, at = self._transport.recv(65536), 0
            while at < len(data):
                length, kind, flags, sequence, _ = struct.unpack_from(_HEADER, data, at)
                if sequence == self._sequence:  # others answer a request that timed out
                    yield kind, flags, data[at : at + length]
                at += max(length + 3 & ~3, 16)


def body_of(message: Any) -> bytes:
    message.encode()
    return bytes(message.data[16:])


def decoded(layout: Any, data: bytes) -> Any:
    message = layout(data)
    message.decode()
    return message


def attribute(kind: int, value: bytes) -> bytes:
    return struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def attributes(message: Any) -> dict[str, Any]:
    """A message's known attributes by name. An absent nest gives none."""
    slots = message["attrs"] if message else ()
    return {slot[0]: slot[1] for slot in slots if slot[0] != "UNKNOWN"}


def numbers(data: bytes, table: Mapping[int, tuple[str, str]]) -> dict[str, Any]:
    """The attributes of a nest that `table` names. One without a struct code stays bytes.

    pyroute2 builds an object for every attribute, which is too slow for the dozens that each
    peer has in each sample.
    """
    found, at = {}, 0
    while at + 4 <= len(data):
        length, kind = struct.unpack_from("HH", data, at)
        if known := table.get(kind & 0x3FFF):
            name, code = known
            value = data[at + 4 : at + length]
            found[name] = struct.unpack_from(code, value)[0] if code else value
        at += max(length + 3 & ~3, 4)
    return found
