"""A conversation with one daemon."""

import socket
from typing import Protocol

from inventory.testbed import Router, Testbed
from node_daemon.protocol import MAX_REPLY

TIMEOUT_S = 15.0


class Stream(Protocol):
    """A socket, or an SSH channel that is forwarded to one."""

    def sendall(self, data: bytes, /) -> None: ...

    def recv(self, size: int, /) -> bytes: ...

    def close(self) -> None: ...


class Connection:
    def __init__(self, stream: Stream, token: str) -> None:
        self._stream, self.token = stream, token

    def exchange(self, line: bytes) -> bytes:
        self._stream.sendall(line)
        reply = bytearray()
        while not reply.endswith(b"\n") and len(reply) <= MAX_REPLY:
            data = self._stream.recv(1 << 16)
            if not data:
                raise ConnectionError("the connection was closed")
            reply += data
        return bytes(reply)

    def close(self) -> None:
        self._stream.close()


def connect(testbed: Testbed, router: Router) -> Connection:
    """Raises OSError or OperationError, with a reason that a person can act on."""
    if router.transport == "ssh":
        from controller.ssh import open_daemon

        return Connection(*open_daemon(testbed, router, TIMEOUT_S))
    stream = socket.create_connection((router.host, router.daemon_port), TIMEOUT_S)
    return Connection(stream, router.token or "")
