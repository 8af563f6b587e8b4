"""Fit time shares into a frame: round them up to slots, and scale them down if they overflow."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from algorithms.problem import Floats, Ints

_FRAMES = (100, 200, 500, 1000)
_ROUNDING_WASTE = 0.02


def slots_for(wanted: Floats) -> Ints:
    """Whole slots for these fractional ones. Any load at all gets a slot."""
    return np.maximum(np.ceil(wanted * (1 - 1e-12)), 1).astype(np.int64)


def default_frame(graph: sparse.csr_array, shares: Floats) -> int:
    """The shortest round frame in which the demand surely fits, or rounding wastes little."""
    worst = _crowding(graph, shares)
    for frame in _FRAMES:
        rounded = _crowding(graph, slots_for(shares * frame / max(worst, 1)))
        if rounded <= frame * (1 if worst <= 1 else 1 + _ROUNDING_WASTE):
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
            low = min(high, float((need / wanted).min()))
        else:
            high = float(((need - 1) / wanted).max())
        trial = (low + high) / 2
    return low
