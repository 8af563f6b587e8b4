"""Work that is measured out in fixed amounts, so that threads and clocks cannot change results."""

import os
from collections.abc import Callable, Generator
from typing import TypeVar

from algorithms.run import Run

Result = TypeVar("Result")
# It can be paused, and yields how much it has just done.
Work = Generator[int, None, Result]
# Seconds that are left.
Left = Callable[[], float]

# One iteration is this many moves of each local search.
MOVES = 1000
# Seconds for each link that it takes to read a network, and to build and write its plan.
_WRITING = 1.6e-4
# Loading the kernels can use up a short time limit, so a search gets this long in any case.
_LEAST_SECONDS = 0.3


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def time_to_search(run: Run, links: int) -> Left:
    """The seconds left for searching. Call it once the kernels are loaded."""
    writing = min(_WRITING * links, run.time_limit / 4)
    earliest = run.clock() + min(_LEAST_SECONDS, run.time_limit)
    return lambda: (
        0.0 if run.stop.is_set() else max(run.remaining() - writing, earliest - run.clock())
    )


def finish(work: Work[Result], left: Left, least: float = 0) -> Result | None:
    """The result, or None if time runs out first. The `least` amount is done even then."""
    try:
        while least > 0 or left() > 0:
            least -= next(work)
    except StopIteration as end:
        result: Result = end.value
        return result
    return None
