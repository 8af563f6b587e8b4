"""Serves a daemon on loopback. Nothing blocks, so a slow client cannot delay a revert."""

from __future__ import annotations

import selectors
import socket
from collections.abc import Callable

from node_daemon.changes import Refused
from node_daemon.protocol import MAX_REQUEST, ProtocolError, Request, decode_request, encode_reply

_MAX_CLIENTS = 16


class Server:
    """Registers its sockets with `selector`. Call each ready key's `data` to serve it."""

    def __init__(
        self,
        selector: selectors.BaseSelector,
        port: int,
        token: str,
        handle: Callable[[Request], object],
    ) -> None:
        self.selector, self.token, self.handle = selector, token, handle
        self.clients: list[_Client] = []
        self._socket = socket.socket()
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self._socket.bind(("127.0.0.1", port))
            self._socket.listen(_MAX_CLIENTS)
        except OSError:
            self._socket.close()
            raise
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]
        selector.register(self._socket, selectors.EVENT_READ, self._accept)

    def hang_up(self) -> None:
        for client in list(self.clients):
            client.close()

    def close(self) -> None:
        self.hang_up()
        self.selector.unregister(self._socket)
        self._socket.close()

    def _accept(self) -> None:
        try:
            sock, _ = self._socket.accept()
        except OSError:
            return
        if len(self.clients) >= _MAX_CLIENTS:
            # The oldest goes, strangers first: a cut-off controller leaves its sockets behind.
            min(self.clients, key=lambda client: client.trusted).close()
        self.clients.append(_Client(self, sock))


class _Client:
    def __init__(self, server: Server, sock: socket.socket) -> None:
        self._server, self._socket = server, sock
        self._incoming = self._outgoing = b""
        self._closing = self.trusted = False
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        server.selector.register(sock, selectors.EVENT_READ, self._serve)

    def close(self) -> None:
        if self in self._server.clients:
            self._server.clients.remove(self)
            self._server.selector.unregister(self._socket)
            self._socket.close()

    def _serve(self) -> None:
        try:
            if not self._outgoing:
                data = self._socket.recv(65536)
                self._incoming, self._closing = self._incoming + data, not data
            self._flush()
        except BlockingIOError:
            pass
        except OSError:
            self._outgoing, self._closing = b"", True
        if self._closing and not self._outgoing:
            self.close()
        else:
            events = selectors.EVENT_WRITE if self._outgoing else selectors.EVENT_READ
            self._server.selector.modify(self._socket, events, self._serve)

    def _flush(self) -> None:
        """Answer one request at a time, so that a client that never reads costs one reply."""
        while self._outgoing or self._answer():
            self._outgoing = self._outgoing[self._socket.send(self._outgoing) :]

    def _answer(self) -> bool:
        line, ended, rest = self._incoming.partition(b"\n")
        if self._closing or not (ended or len(line) > MAX_REQUEST):
            return False
        self._incoming = rest
        self._outgoing, self.trusted = reply_to(line, self._server.token, self._server.handle)
        self._closing = not self.trusted
        return True


def reply_to(line: bytes, token: str, handle: Callable[[Request], object]) -> tuple[bytes, bool]:
    """The reply, and whether the request was well formed and had the token."""
    try:
        request = decode_request(line, token)
    except ProtocolError as error:
        return encode_reply(error=str(error)), False
    try:
        return encode_reply(handle(request)), True
    except (Refused, OSError) as error:
        return encode_reply(error=str(error)), True
