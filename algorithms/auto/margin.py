"""The margin objective: anneal on contention, then let Benders decomposition polish and prove."""

import copy
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from algorithms.auto import airtime
from algorithms.auto.options import AutoOptions
from algorithms.auto.rules import Rules
from algorithms.auto.starts import skeleton
from algorithms.auto.walker import Landscape, Walker
from algorithms.auto.work import MOVES
from algorithms.baselines import greedy_assignment
from algorithms.hua.bound import relaxed_bound
from algorithms.hua.demands import DB, FLOOR_DB
from algorithms.hua.primal import Allocation, allocate
from algorithms.hua.robust import decompose, leaving_time_to_report
from algorithms.hua.space import Space, with_idle_links
from algorithms.plans import Plan
from algorithms.problem import Floats, Ints, Problem
from algorithms.run import Run

# With no more ways to pick channels than this, the decomposition alone is the quickest.
_EXACT_WAYS = 2e7
_ITERATIONS_PER_LINK = 10
_HOT, _COLD = 4.0, 0.3

Scored = tuple[Allocation, Ints]


def solve(problem: Problem, run: Run) -> Plan:
    """An iteration is 1,000 moves of each annealer, and then one Benders iteration."""
    run = leaving_time_to_report(run, problem)
    space, start = Space(problem), greedy_assignment(problem, run)
    upper = relaxed_bound(space)
    if space.log_ways > math.log(_EXACT_WAYS) and not run.over():
        start = with_idle_links(problem, _search(space, run, start, upper))
    return decompose(space, run, start, upper=upper)


def _search(space: Space, run: Run, start: Ints, upper: float) -> Ints:
    """First make the demands fit, if they can, and then widen the margins."""
    best = _scored(space, start)
    if best[0].carried < 1 and upper >= FLOOR_DB * len(space.demands):
        best = _relieve(space, run, best, 0.15)
    if best[0].carried < 1:
        best = _relieve(space, run, best, 0.9)
    if best[0].carried >= 1:
        # On many links, polishing a few at a time gains less than annealing does.
        best = _best(_anneal(space, run, best, 0.3 if len(space) < 20 else 0.75))
    return best[1]


def _scored(space: Space, assignment: Ints) -> Scored:
    choice = space.choice_of(assignment)
    return allocate(space.demands, space.contention(choice), space.room_of(choice)), assignment


def _best(found: list[Scored]) -> Scored:
    return max(found, key=lambda scored: scored[0].value)


def _per_link(space: Space, per_demand: Floats) -> Floats:
    amounts = np.zeros(len(space.problem.rate))
    amounts[space.links] = space.demands.per_row(per_demand)
    return amounts


def _anneal(space: Space, run: Run, start: Scored, time_share: float) -> list[Scored]:
    """A margin is near the log of its time share, so each contender costs it about the same.

    One lane counts contenders alike. The other weighs them by how fast their margin falls when
    they lose time, which is faster for weak and heavily loaded links.
    """
    shares = np.maximum(start[0].shares, 2 * space.demands.least)
    steepness = (shares * space.demands.slopes(shares)[0] / DB).clip(1, 4)
    rules = Rules(space.problem, AutoOptions())
    lands = [
        # Losing a share of time to outsiders is like having that many more contenders.
        Landscape(rules, _per_link(space, weights), 2 / np.maximum(1 - rules.busy, 0.05) - 2)
        for weights in (np.ones(len(shares)), steepness / steepness.mean())
    ]
    walkers = [Walker(land, run, lane) for lane, land in enumerate(lands)]
    # The walkers were compiled off the clock, so the time is shared out only now.
    part = _part_of(run, time_share)
    with ThreadPoolExecutor(len(walkers)) as pool:
        return list(pool.map(partial(_cool, space, part, start), walkers))


def _cool(space: Space, run: Run, start: Scored, walker: Walker) -> Scored:
    """Cool again and again while time lasts, and score each end exactly."""
    land, best, done = walker.landscape, start, 0
    while not run.over(done):
        iterations = int(
            min(_ITERATIONS_PER_LINK * len(space), (run.iterations or math.inf) - done)
        )
        walker.load(land.point(skeleton(land.rules, best[1], walker.rng)))
        walker.aim(linear=1, best=0)
        walker.anneal(iterations * MOVES, _HOT, _COLD, run.remaining)
        best, done = _best([best, _scored(space, walker.here().assignment)]), done + iterations
    return best


def _relieve(space: Space, run: Run, start: Scored, time_share: float) -> Scored:
    """The share of demand that fits is the inverse of the worst airtime at the least margins."""
    strained = copy.copy(space.problem)
    strained.airtime = _per_link(space, space.demands.least)
    found = airtime.search(strained, _part_of(run, time_share), start[1])
    return _best([start, _scored(space, found)])


def _part_of(run: Run, share: float) -> Run:
    return replace(run, time_limit=run.remaining() * (1 if run.iterations else share))
