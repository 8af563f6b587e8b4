"""A simulation on a virtual clock, with no sockets: hours pass in seconds, the same each time."""

import threading
from typing import Any

from controller.connection import Connection
from controller.fleet import Clock, Fleet
from controller.sim.simulation import Simulation
from controller.sim.site import Site
from inventory.testbed import Router, Testbed
from node_daemon.server import reply_to

_EPOCH = 1_800_000_000.0


class Virtual(Clock):
    """Time passes, `step_s` at a time, only while something sleeps on this clock."""

    def __init__(self, site: Site, step_s: float = 0.1, **settings: Any) -> None:
        self._now, self._step_s, self._lock = 0.0, step_s, threading.Lock()
        self.simulation = Simulation(site, self.now, **settings)
        self.sleep(2 * self.simulation.testbed.daemon.hello_s)

    def now(self) -> float:
        return self._now

    def wall(self) -> float:
        return _EPOCH + self._now

    def sleep(self, seconds: float, stop: threading.Event | None = None) -> None:
        until = self._now + seconds
        while self._now < until - 1e-9 and not (stop and stop.is_set()):
            self._now += self._step_s
            self.simulation.move_traffic()
            for name in self.simulation.daemons:
                self.simulation.tick(name)

    def fleet(self, testbed: Testbed | None = None) -> Fleet:
        return Fleet(testbed or self.simulation.testbed, self._connect, self)

    def exchange(self, name: str, line: bytes) -> bytes:
        with self._lock:
            if name not in self.simulation.reachable():
                raise ConnectionError("no route to the router")
            daemon, token = (
                self.simulation.daemons[name],
                self.simulation.testbed.router(name).token,
            )
            return reply_to(line, token or "", lambda request: daemon.handle(request, self._now))[0]

    def _connect(self, testbed: Testbed, router: Router) -> Connection:
        return Connection(_Pipe(self, router.name), router.token or "")


class _Pipe:
    def __init__(self, virtual: Virtual, name: str) -> None:
        self._virtual, self._name, self._reply = virtual, name, b""

    def sendall(self, data: bytes, /) -> None:
        self._reply = self._virtual.exchange(self._name, data)

    def recv(self, size: int, /) -> bytes:
        return self._reply

    def close(self) -> None:
        self._reply = b""
