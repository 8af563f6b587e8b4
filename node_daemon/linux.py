"""The daemon's sockets on a real kernel."""

from __future__ import annotations

import array
import contextlib
import os
import socket
import struct
from collections.abc import Iterator, Sequence
from typing import Any

from node_daemon.host import Pinger, Port
from node_daemon.netlink import Transport, open_socket

# IEEE 802's first local experimental EtherType.
ETHERTYPE = 0x88B5
# Enough for a radiotap header and a beacon as far as its mesh ID.
CAPTURE_LENGTH = 256
# More than this in one turn is dropped by the kernel, so a flood cannot stall a rollout.
_BATCH = 400
_ALL_PROTOCOLS, _ATTACH_FILTER = 3, 26

Program = Sequence[tuple[int, int, int, int]]

# Classic BPF, as (code, jump if true, jump if false, operand). Keeps management and data frames
# sent to a group address: they are few, and all go at a basic rate and full power.
MONITOR_FILTER: Program = (
    (0x30, 0, 0, 3),  # A = high byte of the radiotap length
    (0x64, 0, 0, 8),  # A <<= 8
    (0x07, 0, 0, 0),  # X = A
    (0x30, 0, 0, 2),  # A = low byte
    (0x4C, 0, 0, 0),  # A |= X
    (0x07, 0, 0, 0),  # X = where the 802.11 frame starts
    (0x50, 0, 0, 0),  # A = frame control
    (0x45, 3, 0, 0x04),  # drop control frames
    (0x50, 0, 0, 4),  # A = first byte of the receiver
    (0x45, 0, 1, 0x01),  # drop unicast
    (0x06, 0, 0, CAPTURE_LENGTH),
    (0x06, 0, 0, 0),
)
_BROADCAST_FILTER: Program = (
    (0x28, 0, 0, 0xFFFF_F000),  # A = the packet's EtherType
    (0x15, 0, 3, ETHERTYPE),
    (0x28, 0, 0, 0xFFFF_F004),  # A = its direction
    (0x15, 1, 0, socket.PACKET_OUTGOING),
    (0x06, 0, 0, 512),
    (0x06, 0, 0, 0),
)


class Linux:
    def netlink(self, protocol: int) -> Transport:
        return open_socket(protocol)

    def monitor(self, interface: str) -> Port:
        return _PacketPort(interface, socket.SOCK_RAW, MONITOR_FILTER)

    def broadcast(self, interface: str) -> Port:
        return _PacketPort(interface, socket.SOCK_DGRAM, _BROADCAST_FILTER)

    def pinger(self) -> Pinger:
        return _IcmpPinger()


def attach_filter(sock: socket.socket, program: Program) -> None:
    # An array gives the program's address without ctypes, which routers lack.
    code = array.array("B", b"".join(struct.pack("HBBI", *step) for step in program))
    pointer = struct.pack("HP", len(program), code.buffer_info()[0])
    sock.setsockopt(socket.SOL_SOCKET, _ATTACH_FILTER, pointer)


class _PacketPort:
    def __init__(self, interface: str, kind: int, program: Program) -> None:
        self._interface = interface
        self._socket = socket.socket(socket.AF_PACKET, kind, 0)
        try:
            attach_filter(self._socket, program)
            self._socket.setblocking(False)
            # Only a tap on every protocol sees frames before a bridge or batman-adv takes them.
            self._socket.bind((interface, _ALL_PROTOCOLS))
        except OSError:
            self.close()
            raise

    def read(self) -> list[bytes]:
        return [data for data, _ in _waiting(self._socket)]

    def send(self, payload: bytes) -> None:
        self._socket.sendto(payload, (self._interface, ETHERTYPE, 0, 0, b"\xff" * 6))

    def close(self) -> None:
        self._socket.close()


class _IcmpPinger:
    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
        self._socket.setblocking(False)
        self._identifier = os.getpid() & 0x7FFF

    def ping(self, address: str) -> None:
        checksum = ~(0x0800 + self._identifier) & 0xFFFF
        with contextlib.suppress(OSError):  # no route is one way of not answering
            self._socket.sendto(
                struct.pack("!HHHH", 0x0800, checksum, self._identifier, 0), (address, 0)
            )

    def replies(self) -> list[str]:
        ours = self._identifier.to_bytes(2, "big")
        packets = ((data[(data[0] & 15) * 4 :], source) for data, source in _waiting(self._socket))
        return [source[0] for icmp, source in packets if icmp[:1] == b"\0" and icmp[4:6] == ours]

    def close(self) -> None:
        self._socket.close()


def _waiting(sock: socket.socket) -> Iterator[tuple[bytes, Any]]:
    # Besides being empty, a socket reports once that its interface went down.
    with contextlib.suppress(OSError):
        for _ in range(_BATCH):
            yield sock.recvfrom(512)
