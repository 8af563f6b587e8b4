"""Runs procedures against all of a testbed's daemons at once."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import replace
from typing import Self, TypeVar

from controller.connection import Connection, connect
from controller.errors import OperationError
from controller.steps import Answer, Ask, Failure, Interrupted, Procedure, look
from inventory.testbed import Router, Testbed
from node_daemon.protocol import (
    GetSamples,
    ProtocolError,
    Request,
    Settle,
    Switch,
    decode_reply,
    encode_request,
)
from node_daemon.records import Backlog, Status
from node_daemon.shapes import Malformed, load

T = TypeVar("T")
Reply = Status | Backlog | Failure


class Clock:
    """Real time. The simulator has a virtual one."""

    def now(self) -> float:
        return time.monotonic()

    def wall(self) -> float:
        return time.time()

    def sleep(self, seconds: float, stop: threading.Event) -> None:
        stop.wait(seconds)


class Fleet:
    """Connections are kept, and remade when they fail. One dead router never holds up the rest."""

    def __init__(
        self,
        testbed: Testbed,
        connect: Callable[[Testbed, Router], Connection] = connect,
        clock: Clock | None = None,
    ) -> None:
        self.testbed, self.clock = testbed, clock or Clock()
        self._connect = connect
        self._routers = {router.name: router for router in testbed.routers}
        self._connections: dict[str, Connection] = {}
        self._locks = {name: threading.Lock() for name in self._routers}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for name in list(self._connections):
            self._drop(name)

    @property
    def names(self) -> list[str]:
        return list(self._routers)

    def run(self, procedure: Procedure[T], stop: threading.Event | None = None) -> T:
        """When `stop` is set, the procedure is interrupted once and may then tidy up."""
        stop = stop or threading.Event()
        try:
            ask = next(procedure)
            while True:
                if ask.pause_s:
                    self.clock.sleep(ask.pause_s, stop)
                if stop.is_set():
                    stop = threading.Event()
                    ask = procedure.throw(Interrupted())
                else:
                    ask = procedure.send(self._answer(ask))
        except StopIteration as done:
            result: T = done.value
            return result

    def _answer(self, ask: Ask) -> Answer:
        futures = {name: self._start(name, request, ask) for name, request in ask.requests.items()}
        wait(futures.values(), ask.within_s)
        late = Failure("no answer in time")
        replies = {name: f.result() if f.done() else late for name, f in futures.items()}
        backlogs = {name: r for name, r in replies.items() if isinstance(r, Backlog)}
        return Answer(
            self.clock.now(),
            self.clock.wall(),
            {name: r for name, r in replies.items() if isinstance(r, Status)}
            | {name: backlog.status for name, backlog in backlogs.items()},
            {name: r for name, r in replies.items() if isinstance(r, Failure)},
            backlogs,
        )

    def _start(self, name: str, request: Request, ask: Ask) -> Future[Reply]:
        future: Future[Reply] = Future()
        expires = self.clock.now() + ask.within_s

        def work() -> None:
            lock = self._locks[name]
            if not lock.acquire(timeout=ask.within_s):
                future.set_result(Failure("no answer in time"))
                return
            try:
                future.set_result(self._call(name, request, ask.at, expires))
            except Exception as error:
                future.set_exception(error)
            finally:
                lock.release()

        # Not a pool: its threads would keep the command alive until a dead router timed out.
        threading.Thread(target=work, daemon=True).start()
        return future

    def _call(self, name: str, request: Request, at: float | None, expires: float) -> Reply:
        kept = name in self._connections
        try:
            if not kept:
                self._connections[name] = self._connect(self.testbed, self._routers[name])
            if self.clock.now() > expires:
                return Failure("no answer in time")
            return self._exchange(name, request, at)
        except (OSError, EOFError, OperationError) as error:
            self._drop(name)
            if kept:  # it may have died long ago, as when the router rebooted
                return self._call(name, request, at, expires)
            return Failure(getattr(error, "strerror", None) or str(error) or "no answer")
        except (ProtocolError, Malformed) as error:
            self._drop(name)
            return Failure(f"unusable reply: {error}", refused=True)

    def _exchange(self, name: str, request: Request, at: float | None) -> Reply:
        if at is not None and isinstance(request, Switch | Settle):
            request = replace(request, delay_s=max(at - self.clock.now(), 0.0))
        connection = self._connections[name]
        result, error = decode_reply(connection.exchange(encode_request(request, connection.token)))
        if error is not None:
            return Failure(error, refused=True)
        reply = load(Backlog, result) if isinstance(request, GetSamples) else load(Status, result)
        own = (reply.status if isinstance(reply, Backlog) else reply).name
        if own != name:
            return Failure(f"its daemon is called {own}; run `meshtune deploy`", refused=True)
        return reply

    def _drop(self, name: str) -> None:
        if connection := self._connections.pop(name, None):
            connection.close()


def look_at(testbed: Testbed) -> Answer:
    """Every router's status, once."""
    with Fleet(testbed) as fleet:
        return fleet.run(look(fleet.names))
