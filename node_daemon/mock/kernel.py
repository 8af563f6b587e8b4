"""The mock kernel as a daemon's host."""

from __future__ import annotations

import errno
import itertools

from node_daemon.host import Pinger, Port
from node_daemon.mock.devices import Air, Interface, Join, Phy, StillAir
from node_daemon.mock.routing import Routing
from node_daemon.mock.wire import Codec, MockSocket, refusal
from node_daemon.mock.wireless import Wireless
from node_daemon.netlink import GENERIC, Transport


class MockKernel:
    """`order` is a struct byte order. `refuse` makes nl80211 commands fail with an error number."""

    def __init__(self, air: Air | None = None, order: str = "=") -> None:
        self.air: Air = air or StillAir()
        self.codec = Codec(order)
        self.phys: list[Phy] = []
        self.interfaces: dict[int, Interface] = {}
        self.refuse: dict[int, int] = {}
        self.routing = Routing(self)
        self._wireless = Wireless(self)
        self._indices = itertools.count(3)

    def add_phy(self, name: str) -> Phy:
        self.phys.append(Phy(len(self.phys), name))
        return self.phys[-1]

    def add_interface(
        self, phy: Phy, name: str, mode: str, mac: str, join: Join | None = None
    ) -> Interface:
        if self.find(name):
            raise refusal(errno.ENFILE)
        interface = Interface(next(self._indices), name, phy, mode, mac, join=join)
        self.interfaces[interface.index] = interface
        return interface

    def remove_interface(self, interface: Interface) -> None:
        self.set_join(interface, None)
        del self.interfaces[interface.index]
        self.routing.forget(interface.index)

    def set_join(self, interface: Interface, join: Join | None) -> None:
        interface.join, interface.blocked = join, set()
        self.air.changed(interface, rejoined=True)

    def find(self, name: str) -> Interface | None:
        return next((each for each in self.interfaces.values() if each.name == name), None)

    def netlink(self, protocol: int) -> Transport:
        family = self._wireless if protocol == GENERIC else self.routing
        return MockSocket(self.codec, family.handle)

    def monitor(self, interface: str) -> Port:
        return self.broadcast(interface)

    def broadcast(self, interface: str) -> Port:
        found = self.find(interface)
        if found is None:
            raise refusal(errno.ENODEV)
        found.inbox.clear()
        return _Port(self, found)

    def pinger(self) -> Pinger:
        return _Pinger(self)


class _Port:
    def __init__(self, kernel: MockKernel, interface: Interface) -> None:
        self._kernel, self._interface = kernel, interface

    def read(self) -> list[bytes]:
        frames = list(self._interface.inbox)
        self._interface.inbox.clear()
        return frames

    def send(self, payload: bytes) -> None:
        if self._interface.index not in self._kernel.interfaces:
            raise refusal(errno.ENODEV)
        if self._interface.join:
            self._kernel.air.broadcast(self._interface, payload)

    def close(self) -> None:
        self._interface.inbox.clear()


class _Pinger:
    def __init__(self, kernel: MockKernel) -> None:
        self._kernel = kernel
        self._replies: list[str] = []

    def ping(self, address: str) -> None:
        if self._kernel.air.answers(list(self._kernel.interfaces.values()), address):
            self._replies.append(address)

    def replies(self) -> list[str]:
        replies, self._replies = self._replies, []
        return replies

    def close(self) -> None:
        self._replies = []
