"""What an algorithm is given besides the problem, and how it describes itself."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from algorithms.plans import Plan
from algorithms.problem import Problem
from inventory.schema import Closed


class Options(Closed):
    """Base of an algorithm's typed options. Give each field a default and a description."""


@dataclass
class Run:
    """One call of an algorithm: its goal, its seed and when it has to stop.

    With `iterations` set and time to spare, a run repeats exactly. Setting `stop` asks for the
    best plan so far. `progress` takes a line for the user.
    """

    objective: str = "airtime"
    seed: int = 0
    time_limit: float = 10.0
    iterations: int | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    progress: Callable[[str], None] = lambda line: None
    clock: Callable[[], float] = time.monotonic
    started: float = field(init=False)

    def __post_init__(self) -> None:
        self.started = self.clock()

    def remaining(self) -> float:
        """Seconds left, which is 0 once asked to stop."""
        return (
            0.0 if self.stop.is_set() else max(0.0, self.started + self.time_limit - self.clock())
        )

    def over(self, iteration: int = 0) -> bool:
        """Whether time is up, or `iteration` (counted from 0) is past the limit."""
        return self.remaining() <= 0 or (
            self.iterations is not None and iteration >= self.iterations
        )


@dataclass(frozen=True)
class Algorithm:
    """A way to plan. `solve` takes an instance of `options`. The first objective is the default."""

    name: str
    summary: str
    solve: Callable[[Problem, Run, Any], Plan]
    objectives: tuple[str, ...] = ("airtime",)
    options: type[Options] = Options
