"""Work on routers is written as procedures: generators that yield what to send and do no I/O.

A Fleet runs them against real daemons, and the fault suite against a hostile network.
"""

from collections.abc import Generator, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from controller.errors import OperationError
from node_daemon.protocol import GetStatus, Request
from node_daemon.records import Backlog, Status

T = TypeVar("T")


@dataclass(frozen=True)
class Ask:
    """Send requests in parallel, after `pause_s`, and wait up to `within_s` for the replies.

    With `at`, each request's delay is set as it leaves, so that the routers act together.
    """

    requests: Mapping[str, Request] = field(default_factory=dict)
    pause_s: float = 0.0
    within_s: float = 20.0
    at: float | None = None


@dataclass(frozen=True)
class Failure:
    """No answer, or with `refused` the answer no."""

    reason: str
    refused: bool = False


@dataclass(frozen=True)
class Answer:
    """`now` is monotonic, and `wall` is Unix time."""

    now: float
    wall: float
    statuses: Mapping[str, Status] = field(default_factory=dict)
    failures: Mapping[str, Failure] = field(default_factory=dict)
    backlogs: Mapping[str, Backlog] = field(default_factory=dict)

    @property
    def problems(self) -> list[str]:
        return [f"{name}: {failure.reason}" for name, failure in sorted(self.failures.items())]


Procedure = Generator[Ask, Answer, T]


class Interrupted(OperationError):
    """Thrown into a procedure once, when the user asks to stop. It may still tidy up."""

    def __init__(self) -> None:
        super().__init__("interrupted")


def look(names: Iterable[str], pause_s: float = 0.0) -> Procedure[Answer]:
    return (yield Ask(dict.fromkeys(names, GetStatus()), pause_s))


def insist(
    requests: Mapping[str, Request],
    now: float,
    until: float,
    pause_s: float,
    at: float | None = None,
    each: bool = False,
) -> Procedure[Answer]:
    """Ask again those that do not answer, until time is up or one refuses.

    With `each`, a refusal ends the asking only for that router.
    """
    statuses: dict[str, Status] = {}
    refusals: dict[str, Failure] = {}
    waiting, pause = dict(requests), 0.0
    while True:
        answer = yield Ask(waiting, pause, max(until - now - pause, pause_s), at)
        statuses |= answer.statuses
        refusals |= {name: failure for name, failure in answer.failures.items() if failure.refused}
        waiting = {name: requests[name] for name in answer.failures if name not in refusals}
        pause, now = pause_s, answer.now
        if not waiting or (refusals and not each) or now + pause_s >= until:
            return Answer(now, answer.wall, statuses, {**refusals, **answer.failures})
