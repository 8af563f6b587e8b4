"""A simulation in real time, with each daemon on a loopback port."""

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
        self._turn()
        self._turn()  # the second learns each mesh ID from the beacons of the first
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
            began = time.monotonic()
            self._turn()
            # However slow a turn is, requests get as much time again.
            until = time.monotonic() + max(_TICK_S, min(time.monotonic() - began, 0.1))
            while (left := until - time.monotonic()) > 0:
                self._serve(left)

    def _turn(self) -> None:
        with self.lock:
            self.simulation.move_traffic()
            for name in self.simulation.daemons:
                self.simulation.tick(name)

    def _serve(self, seconds: float) -> None:
        ready = self._selector.select(seconds)
        with self.lock:
            for name in self._servers.keys() - self.simulation.reachable() if ready else ():
                self._servers[name].hang_up()
            for key, _ in ready:
                if key.fd in self._selector.get_map():
                    key.data()

    def _handle(self, name: str, request: Request) -> object:
        return self.simulation.daemons[name].handle(request, time.monotonic())
