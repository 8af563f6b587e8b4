"""Runs a search. Live, it gets a process of its own.

There it cannot starve collection, its memory goes back afterwards, and a solver that ignores a
request to stop can be killed.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from time import monotonic
from typing import Any, Protocol

from algorithms import Plan, PlanningError, plan_from_json, plan_to_json, solve
from controller.service.decisions import Record
from controller.service.policy import Policy
from inventory import InputError, Network

# Loading a solver, and compiling it on first use, come on top of the time limit.
_GRACE_S = 180.0
_NICENESS = 10
_PROGRESS_S = 10.0


class Searched(Record):
    """A search's plan, or the reason for none. Kept because a timed search does not repeat."""

    topic = "search"
    plan: dict[str, Any] | None = None

    @property
    def found(self) -> Plan | str:
        return plan_from_json(self.plan) if self.plan else self.reason


def searched(found: Plan | str, time: float) -> Searched:
    if isinstance(found, str):
        return Searched(time=time, reason=found)
    return Searched(time=time, reason="found a plan", plan=plan_to_json(found) | {"details": {}})


def search(network: Network, policy: Policy) -> Plan | str:
    """A plan, or why there is none."""
    given = {"objective", "time_limit", "seed", "iterations", "keep_links", "options"}
    try:
        return solve(network, policy.algorithm, **policy.model_dump(include=given))
    except (InputError, PlanningError) as error:
        return str(error)


class Counted:
    """Searches, and now and then says how many times it has, since a replay may need hundreds."""

    def __init__(self, progress: Callable[[str], None]) -> None:
        self._progress, self._count, self._told = progress, 0, monotonic()

    def __call__(self, network: Network, policy: Policy) -> Plan | str:
        self._count += 1
        if monotonic() > self._told + _PROGRESS_S:
            self._told = monotonic()
            self._progress(
                f"search {self._count}: {policy.algorithm}, {policy.time_limit:g} s at most"
            )
        return search(network, policy)


class Search(Protocol):
    """`found` is None until the search ends."""

    found: Plan | str | None

    def cancel(self) -> None: ...


class InPlace:
    """Searches at once. On a virtual clock, that takes no time."""

    def __init__(self, network: Network, policy: Policy) -> None:
        self.found: Plan | str | None = search(network, policy)

    def cancel(self) -> None:
        """It has already ended."""


class Background:
    def __init__(self, network: Network, policy: Policy) -> None:
        self.found: Plan | str | None = None
        # In a session of its own, so that Ctrl-C reaches only the service.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        task = pickle.dumps((network, policy))
        self._thread = threading.Thread(target=self._await, args=(task, policy), daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        self._process.kill()
        self._thread.join()

    def _await(self, task: bytes, policy: Policy) -> None:
        with self._process as process:
            try:
                output, errors = process.communicate(task, policy.time_limit + _GRACE_S)
            except subprocess.TimeoutExpired:
                process.kill()
                output, errors = b"", b"it overran its time limit"
        if process.returncode == 0 and output:
            self.found = pickle.loads(output)
        else:
            lines = errors.decode(errors="replace").strip().splitlines()
            self.found = lines[-1] if lines else f"it ended with status {process.returncode}"


def _serve() -> None:
    os.nice(_NICENESS)
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # solvers print
        pickle.dump(search(*pickle.load(sys.stdin.buffer)), answer)
    os._exit(0)  # without waiting for a solver's threads


if __name__ == "__main__":
    _serve()
