"""A simulation in real time, with each daemon on a loopback port."""

import math
import selectors
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from controller.sim.simulation import Simulation
from inventory.testbed import Testbed
from node_daemon.protocol import Request
from node_daemon.server import Server

_TICK_S = 0.02
# The longest that a stream of requests may hold a turn up.
_BUSY_S = 0.1


class Served:
    """Hold `lock` to touch the simulation while it runs. `testbed` has the ports."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self.lock = simulation, threading.Lock()
        self._selector = selectors.DefaultSelector()
        self._stop = threading.Event()
        routers = simulation.testbed.routers
        self._servers = {
            router.name: Server(
                self._selector, 0, router.token or "", partial(self._handle, router.name)
            )
            for router in routers
        }
        ports = [r.model_copy(update={"daemon_port": self._servers[r.name].port}) for r in routers]
        self.testbed: Testbed = simulation.testbed.model_copy(update={"routers": tuple(ports)})

    @contextmanager
    def running(self) -> Iterator["Served"]:
        self._turn(serving=False)
        self._turn(serving=False)  # learns each mesh ID from the beacons of the first
        thread = threading.Thread(target=self._loop, daemon=True)
        thread.start()
        try:
            yield self
        finally:
            self._stop.set()
            thread.join()
            for server in self._servers.values():
                server.close()
            self._selector.close()

    def _loop(self) -> None:
        while not self._stop.is_set():
            self._turn()
            until = time.monotonic() + _TICK_S
            while (left := until - time.monotonic()) > 0:
                self._serve(left)

    def _turn(self, serving: bool = True) -> None:
        """Real routers have a processor each, so a long turn delays no request and no switch."""
        with self.lock:
            daemons = self.simulation.daemons
            # Routing a large mesh's traffic takes long, and would split a switch in two.
            if not any(daemon.machine.move_due(math.inf) for daemon in daemons.values()):
                self.simulation.move_traffic()
            names = list(daemons)
        pause_at = 0.0
        for name in names:
            if serving and time.monotonic() >= pause_at:
                until = time.monotonic() + _BUSY_S
                while self._serve(0.0) and time.monotonic() < until:
                    pass
                pause_at = time.monotonic() + _TICK_S
            with self.lock:
                if name in self.simulation.daemons:
                    self.simulation.tick(name)

    def _serve(self, seconds: float) -> bool:
        ready = self._selector.select(seconds)
        with self.lock:
            for daemon in self.simulation.daemons.values():
                daemon.switch(time.monotonic())
            for name in self._servers.keys() - self.simulation.reachable() if ready else ():
                self._servers[name].hang_up()
            for key, _ in ready:
                if key.fd in self._selector.get_map():
                    key.data()
        return bool(ready)

    def _handle(self, name: str, request: Request) -> object:
        return self.simulation.daemons[name].handle(request, time.monotonic())
