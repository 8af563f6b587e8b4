"""The delay objective. Loaded links are kept, unless `safe` does better by dropping some."""

import random
from dataclasses import replace
from typing import Any

import numpy as np

from algorithms.auto.delay_bounds import lower_bounds
from algorithms.auto.delay_search import Annealer
from algorithms.build import plan_from_assignment
from algorithms.colouring import Palette
from algorithms.metrics import row_links
from algorithms.plans import Bound, Plan
from algorithms.problem import DROPPED, Problem
from algorithms.run import Run
from algorithms.shin.metrics import delay_bound
from algorithms.shin.safe import SafeMesh

# The heat falls between these multiples of the best plan's cost for each link.
_HOT, _COLD = 0.5, 0.01
_CONVERGENCE_POINTS = 200


def solve(problem: Problem, run: Run) -> Plan:
    """An iteration is 2,000 moves."""
    start = plan_from_assignment(problem, Palette(problem, random.Random(run.seed)).default)
    if not problem.load.any():
        steps = _convergence([0.0], 0.0)
        return replace(
            start, bound=Bound("delay", 0.0), details={"convergence": steps, "explanation": []}
        )
    mesh = SafeMesh(problem, run.seed)
    mesh.settle(_part(run, 1.0))
    safe = mesh.plan()
    keeping, detouring = lower_bounds(problem, _part(run, 0.25))
    bound = keeping if problem.keep_links else detouring
    to_beat, values = delay_bound(problem, safe), [delay_bound(problem, start)]
    plan = _anneal(problem, start, run, 0.85, keeping, values)
    if to_beat < delay_bound(problem, plan):
        plan = _anneal(problem, safe, run, 1.0, bound, values)
        lines = ["safe's choice of links beat keeping them all; its channels were searched again"]
    else:
        lines = [f"no plan that keeps every loaded link is below {keeping:.4g}"]
    details = {
        "bound_keeping_links": keeping,
        "convergence": _convergence(values, bound),
        "explanation": [*lines, f"safe reaches {to_beat:.4g}"],
    }
    return replace(plan, bound=Bound("delay", bound), details=details)


def _part(run: Run, share: float) -> Run:
    """A share of the time left, with no limit on iterations."""
    return replace(run, time_limit=share * run.remaining(), iterations=None)


def _anneal(
    problem: Problem, start: Plan, run: Run, share: float, floor: float, values: list[float]
) -> Plan:
    """The best plan with the links and loads of `start`. Adds each iteration's best to `values`."""
    links, cost = row_links(problem, start.links), delay_bound(problem, start)
    channel, load = np.full(len(problem.rate), DROPPED), np.zeros(len(problem.rate))
    channel[links] = [problem.channel_index[row.freq_mhz] for row in start.links]
    load[links] = [row.load_mbps for row in start.links]
    values.append(cost)
    if run.remaining() <= 0:
        return start
    annealer = Annealer(problem, load / np.sqrt(cost), channel, run)  # so that the start costs 1
    part, done, best = _part(run, share), 0, 1.0
    while not (part.over() or run.over(done) or best * cost <= floor * (1 + 1e-9)):
        gone = done / run.iterations if run.iterations else 1 - part.remaining() / part.time_limit
        annealer.walk(best / np.count_nonzero(load) * _HOT * (_COLD / _HOT) ** gone)
        done, best = done + 1, 1 + annealer.change
        values.append(best * cost)
    return plan_from_assignment(problem, annealer.best)


def _convergence(values: list[float], bound: float) -> list[dict[str, Any]]:
    best = np.minimum.accumulate(values).tolist()
    steps = np.unique(np.linspace(0, len(best) - 1, _CONVERGENCE_POINTS).astype(int)).tolist()
    return [{"step": step, "best": best[step], "bound": bound} for step in steps]
