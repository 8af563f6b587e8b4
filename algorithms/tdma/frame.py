"""Fit time shares into a frame: round them up to slots, and scale them down if they overflow."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from algorithms.problem import Floats, Ints

_FRAMES = (100, 200, 500, 1000)
_ODD_FRAMES = (*range(101, 1000), 2000, 5000)
_ROUNDING_WASTE = 0.02


def slots_for(wanted: Floats) -> Ints:
    """Whole slots for these fractional ones. Any load at all gets a slot."""
    return np.maximum(np.ceil(wanted * (1 - 1e-12)), 1).astype(np.int64)


def default_frame(graph: sparse.csr_array, shares: Floats) -> int:
    """The shortest round frame in which the demand surely fits, or rounding wastes little.

    Shares that leave next to no time, such as three thirds, may need a frame that is not round.
    """
    worst = _crowding(graph, shares)
    fits = worst <= 1 + 1e-12
    for frame in (*_FRAMES, *(_ODD_FRAMES if fits else ())):
        rounded = _crowding(graph, slots_for(shares * frame / max(worst, 1)))
        if rounded <= frame * (1 if fits else 1 + _ROUNDING_WASTE):
            return frame
    return max(_FRAMES[-1], int(_crowding(graph, np.ones(len(shares)))))


def _crowding(graph: sparse.csr_array, amounts: Floats | Ints) -> float:
    return float((graph @ amounts + amounts).max(initial=0))


def largest_scale(wanted: Floats, fits: Callable[[Ints], bool], low: float, high: float) -> float:
    """Bisect for the largest factor on `wanted` whose slots fit, given that `low` does.

    `high` is tried first. Only factors at which some row's slots are exactly full can be the
    answer, so each trial moves an end to one of those and the search ends exactly.
    """
    trial = high
    while high > low * (1 + 1e-9):
        need = slots_for(wanted * trial)
        if fits(need):
            low = float((need / wanted).min(initial=high))
        else:
            high = float(((need - 1) / wanted).max())
        trial = (low + high) / 2
    return low
