"""Hellos, probes and pings. They show who is there and carry no commands."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator

from node_daemon.host import Host, Pinger
from node_daemon.radios import Radio
from node_daemon.rescue import Hello
from node_daemon.shapes import Malformed, from_json, load, to_json

_HELLO, _PROBE = b"mt1h", b"mt1p".ljust(64, b"\0")


def send_hello(radio: Radio, hello: Hello) -> None:
    _send(radio, _HELLO + to_json(hello))


def send_probes(radio: Radio, count: int) -> None:
    for _ in range(count):
        _send(radio, _PROBE)


def _send(radio: Radio, payload: bytes) -> None:
    if radio.broadcast and radio.channel:
        with contextlib.suppress(OSError):  # a frame that cannot be sent is a frame lost
            radio.broadcast.send(payload)


def hellos(radio: Radio) -> Iterator[Hello]:
    """Those sent on the radio's channel. Others were bridged, or queued before a retune."""
    for payload in radio.broadcast.read() if radio.broadcast else ():
        if payload.startswith(_HELLO):
            with contextlib.suppress(Malformed):
                hello = load(Hello, from_json(payload[len(_HELLO) :].rstrip(b"\0")))
                if radio.channel and hello.freq_mhz == radio.channel[0]:
                    yield hello


class Reachability:
    """Which addresses answer during a trial. Peers can be linked and still carry nothing."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._pinger: Pinger | None = None
        self.answering: set[str] = set()

    def ask(self, addresses: Collection[str]) -> None:
        """Asking for none ends the round."""
        if not addresses:
            self.close()
            return
        self._pinger = self._pinger or self._host.pinger()
        self.answering.update(found for found in self._pinger.replies() if found in addresses)
        for address in set(addresses) - self.answering:
            self._pinger.ping(address)

    def close(self) -> None:
        if self._pinger:
            self._pinger.close()
        self._pinger, self.answering = None, set()
