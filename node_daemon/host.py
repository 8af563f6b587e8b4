"""All that the daemon asks of the machine it runs on. `linux` and `mock` provide it."""

from __future__ import annotations

from typing import Protocol

from node_daemon.netlink import Transport


class Port(Protocol):
    """Frames on one interface. Neither call blocks."""

    def read(self) -> list[bytes]: ...

    def send(self, payload: bytes) -> None: ...

    def close(self) -> None: ...


class Pinger(Protocol):
    def ping(self, address: str) -> None: ...

    def replies(self) -> list[str]: ...

    def close(self) -> None: ...


class Host(Protocol):
    def netlink(self, protocol: int) -> Transport: ...

    def monitor(self, interface: str) -> Port:
        """Radiotap frames: the start of each beacon and broadcast."""

    def broadcast(self, interface: str) -> Port:
        """The payloads that neighbouring daemons broadcast, below IP."""

    def pinger(self) -> Pinger: ...
