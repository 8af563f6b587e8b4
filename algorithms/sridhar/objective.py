"""The objective (6), and the record of a search for its minimum."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from algorithms.build import plan_from_assignment
from algorithms.metrics import contended
from algorithms.plans import Bound, Plan
from algorithms.problem import DROPPED, Bools, Ints, Problem

OBJECTIVE = "interfered-load"


def rivals(problem: Problem, assignment: Ints) -> Ints:
    """Links × channels: how many conflicting links a link would meet on each channel."""
    heard = problem.overlaps[assignment] & (assignment != DROPPED)[:, None]
    return np.asarray(problem.conflicts @ heard.astype(np.int64))


def interfered(problem: Problem, assignment: Ints) -> Bools:
    """Y: the links that have a conflicting link on their channel."""
    met = rivals(problem, assignment)[np.arange(len(assignment)), assignment]
    return np.asarray((met > 0) & (assignment != DROPPED))


def interfered_load(problem: Problem, assignment: Sequence[int] | Ints) -> float:
    return float(problem.load[interfered(problem, np.asarray(assignment, dtype=np.int64))].sum())


def interfered_load_by_channel(problem: Problem, plan: Plan) -> dict[int, float]:
    """Any plan's interfered load on each channel, in MHz (Fig. 9)."""
    totals = dict.fromkeys(problem.channels, 0.0)
    for row in compress(plan.links, contended(problem, plan.links)):
        totals[row.freq_mhz] += row.load_mbps
    return totals


class Record:
    """The best valid assignment and the best lower bound so far, and when each improved."""

    def __init__(self, problem: Problem, start: Sequence[int]) -> None:
        self.problem = problem
        self.assignment, self.best = list(start), interfered_load(problem, start)
        self.bound: float | None = None
        self._history: list[dict[str, Any]] = []

    def offer(self, assignment: Sequence[int], value: float | None = None) -> None:
        value = interfered_load(self.problem, assignment) if value is None else value
        if value < self.best - 1e-12:
            self.assignment, self.best = list(assignment), value

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound or 0.0, bound)

    @property
    def optimal(self) -> bool:
        return self.best <= (self.bound or 0.0) * (1 + 1e-7)

    def note(self, step: int) -> None:
        point = {"step": step, "best": self.best, "bound": self._rounded_bound()}
        if not self._history or self._history[-1] | {"step": step} != point:
            self._history.append(point)

    def plan(self, steps: int, *explanation: str) -> Plan:
        self.note(steps)
        bound = self._rounded_bound()
        details = {"iterations": steps, "convergence": self._history, "explanation": [*explanation]}
        proven = None if bound is None else Bound(OBJECTIVE, bound)
        return plan_from_assignment(self.problem, self.assignment, proven, details)

    def _rounded_bound(self) -> float | None:
        """A bound that differs from the plan by rounding alone is the plan's value."""
        if self.bound is not None and math.isclose(self.bound, self.best, rel_tol=1e-7):
            return self.best
        return self.bound
