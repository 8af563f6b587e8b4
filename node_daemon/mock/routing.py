"""The mock kernel's rtnetlink: link state, addresses, default routes and rules."""

from __future__ import annotations

import errno
import socket
from collections.abc import Iterator
from typing import TYPE_CHECKING

from node_daemon.mock.devices import Interface
from node_daemon.mock.wire import refusal

if TYPE_CHECKING:
    from node_daemon.mock.kernel import MockKernel

_NEW_LINK, _GET_LINK, _GET_ADDRESS = 16, 18, 22
_NEW_ROUTE, _DEL_ROUTE, _NEW_RULE, _DEL_RULE = 24, 25, 32, 33
_GATEWAY, _PRIORITY, _MULTIPATH, _MASTER = 5, 6, 9, 10


class Routing:
    """`routes` has each table's default route as (ifindex, gateway, weight); `rules` priorities."""

    def __init__(self, kernel: MockKernel) -> None:
        self._kernel, self._c = kernel, kernel.codec
        self.routes: dict[int, list[tuple[int, str, int]]] = {}
        self.rules: set[int | None] = set()

    def handle(self, kind: int, flags: int, body: bytes) -> list[bytes]:
        if kind == _GET_ADDRESS:
            return list(self._addresses())
        if kind in (_NEW_LINK, _GET_LINK):
            _, index, new, mask = self._c.unpack("IiII", body)
            link = self._link(index)
            if kind == _GET_LINK:
                return [body[:16] + self._c.number(_MASTER, "I", link.master)]
            if mask & 1:
                link.up = bool(new & 1)
        elif kind == _NEW_ROUTE:
            self.routes[body[4]] = list(self._hops(self._c.attrs(body[12:]).get(_MULTIPATH, b"")))
        elif kind == _DEL_ROUTE:
            if self.routes.pop(body[4], None) is None:
                raise refusal(errno.ESRCH)
        elif kind in (_NEW_RULE, _DEL_RULE):
            priority = self._c.u32(self._c.attrs(body[12:]), _PRIORITY)
            if (priority in self.rules) == (kind == _NEW_RULE):
                raise refusal(errno.EEXIST if kind == _NEW_RULE else errno.ENOENT)
            self.rules ^= {priority}
        else:
            raise refusal(errno.EOPNOTSUPP)
        return []

    def forget(self, index: int) -> None:
        """A route goes with any interface that it uses."""
        self.routes = {
            t: hops for t, hops in self.routes.items() if index not in (h[0] for h in hops)
        }

    def _addresses(self) -> Iterator[bytes]:
        for each in self._kernel.interfaces.values():
            if each.address:
                head = self._c.pack("BBBBI", socket.AF_INET, 32, 0, 0, each.index)
                yield head + self._c.attr(2, socket.inet_aton(each.address))

    def _hops(self, data: bytes) -> Iterator[tuple[int, str, int]]:
        while data:
            length, _, hops, index = self._c.unpack("HBBi", data)
            if not self._link(index).up:
                raise refusal(errno.ENETDOWN)
            yield index, socket.inet_ntoa(self._c.attrs(data[8:length])[_GATEWAY]), hops + 1
            data = data[length:]

    def _link(self, index: int) -> Interface:
        if index not in self._kernel.interfaces:
            raise refusal(errno.ENODEV)
        return self._kernel.interfaces[index]
