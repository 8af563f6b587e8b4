"""`tabu`: Subramanian, Gupta and Das, "Minimum-Interference Channel Assignment in Multi-Radio
Wireless Mesh Networks". It follows the method as generally known, not checked against that text.

A tabu search finds a Max-K-Cut of the conflict graph with no regard to radios. Channels are then
merged at each node that has too many. Conflicts are weighted by traffic, which makes the uncut
weight the part of `delay_bound` that a choice of channels can change.
"""

import random
from collections import deque
from dataclasses import replace
from itertools import permutations

import numpy as np
from pydantic import Field

from algorithms.build import plan_from_assignment
from algorithms.colouring import Colouring, Palette, members
from algorithms.plans import Plan
from algorithms.problem import DROPPED, Floats, Ints, Problem
from algorithms.run import Algorithm, Options, Run
from algorithms.shin.metrics import value_of


class TabuOptions(Options):
    neighbours: int = Field(100, ge=1, le=10**6, description="Random moves tried in each step")
    tenure: int = Field(10, ge=0, le=10**6, description="Length of the tabu list")


class Cut:
    """A channel for each link. `cost[e, k]` is the uncut weight at link e if it were on k."""

    def __init__(self, problem: Problem, channel: Ints) -> None:
        self.problem, self.channel = problem, channel
        heard = problem.overlaps[channel] & (channel != DROPPED)[:, None]
        load, airtime = problem.load[:, None], problem.airtime[:, None]
        self.cost: Floats = load * (problem.conflicts @ (airtime * heard))
        self.cost += airtime * (problem.conflicts @ (load * heard))

    def move(self, link: int, k: int) -> None:
        problem, rivals = self.problem, self.problem.conflicting(link)
        weight = problem.load[link] * problem.airtime[rivals]
        weight += problem.airtime[link] * problem.load[rivals]
        change = problem.overlaps[k].astype(float) - problem.overlaps[self.channel[link]]
        self.cost[rivals] += np.outer(weight, change)
        self.channel[link] = k


def max_k_cut(palette: Palette, run: Run, options: TabuOptions) -> tuple[Ints, int]:
    """Phase 1: the best colouring found, and the steps taken.

    It ends after as many steps without gain as there are links, or when half the time is gone.
    """
    rng, links = np.random.default_rng(run.seed), np.array(palette.links, dtype=np.int64)
    allows = palette.problem.link_allows
    start = np.full(len(allows), DROPPED, dtype=np.int64)
    start[links] = (rng.random(allows.shape) + allows).argmax(axis=1)[links]
    cut, best, above_best = Cut(palette.problem, start), start.copy(), 0.0
    free, tabu = allows.copy(), deque[tuple[int, int]]()
    reserve, steps, stalled = run.remaining() / 2, 0, 0
    while stalled < len(links) and not run.over(steps) and run.remaining() > reserve:
        steps, stalled = steps + 1, stalled + 1
        tried = links[rng.integers(len(links), size=options.neighbours)]
        to, now = rng.integers(allows.shape[1], size=options.neighbours), cut.channel[tried]
        change = cut.cost[tried, to] - cut.cost[tried, now]
        change[~free[tried, to] | (to == now)] = np.inf
        pick = change.argmin()
        if np.isfinite(change[pick]):
            cut.move(tried[pick], to[pick])
            above_best += change[pick]
            tabu.append((tried[pick], now[pick]))
            free[tabu[-1]] = False
        if len(tabu) > options.tenure or (tabu and np.isinf(change[pick])):
            free[tabu.popleft()] = True
        if above_best < -1e-12:
            best, above_best, stalled = cut.channel.copy(), 0.0, 0
    return best, steps


def merge(palette: Palette, channel: Ints, run: Run) -> Colouring:
    """Phase 2: merge two channels at a node until it fits, taking the worst nodes first."""
    colouring, cut = Colouring(palette, channel.tolist()), Cut(palette.problem, channel.copy())
    nodes = range(len(palette.room))
    for node in sorted(nodes, key=lambda v: palette.room[v].radios - colouring.used[v].bit_count()):
        while colouring.overloaded(node) and run.remaining() > 0:
            cheapest = _cheapest_merge(colouring, cut, node)
            if cheapest is None:
                break
            for link in cheapest[0]:
                colouring.lift(link)
                colouring.put(link, cheapest[1])
                cut.move(link, cheapest[1])
    colouring.relieve(nodes)  # for unlike radios, which merging may not suit, or when out of time
    return colouring


def _cheapest_merge(colouring: Colouring, cut: Cut, node: int) -> tuple[list[int], int] | None:
    """The links to move and their new channel, for the least rise in uncut weight."""
    problem, channels = cut.problem, members(colouring.used[node])
    groups = {k: _connected(colouring, node, k) for k in channels}
    rise = {}
    for old, links in groups.items():
        # Links that move together still contend with each other.
        within = problem.load[links] @ problem.conflicts[links][:, links] @ problem.airtime[links]
        totals = cut.cost[links].sum(axis=0) - 2 * within * problem.overlaps[old]
        rise[old] = np.where(problem.link_allows[links].all(axis=0), totals - totals[old], np.inf)
    old, new = min(permutations(channels, 2), key=lambda move: rise[move[0]][move[1]])
    return (groups[old], new) if np.isfinite(rise[old][new]) else None


def _connected(colouring: Colouring, node: int, k: int) -> list[int]:
    """The links reached from a node on one channel. Moving them all adds a channel nowhere."""
    found: set[int] = set()
    waiting = [node]
    while waiting:
        for link in set(colouring.links_on(waiting.pop(), k)) - found:
            found.add(link)
            waiting += colouring.palette.ends[link]
    return sorted(found)


def _solve(problem: Problem, run: Run, options: TabuOptions) -> Plan:
    palette = Palette(problem, random.Random(run.seed))
    channel, steps = max_k_cut(palette, run, options)
    assignment = merge(palette, channel, run).channel
    plan = plan_from_assignment(problem, assignment)
    merged = int((channel != assignment).sum())
    details = {
        "iterations": steps,
        "convergence": [
            {"step": steps, "best": value_of(problem, plan, run.objective), "bound": None}
        ],
        "explanation": [f"{steps} tabu steps, then {merged} links moved to fit the radios"],
    }
    return replace(plan, details=details)


TABU = Algorithm(
    "tabu",
    "Subramanian's Max-K-Cut by tabu search, then merges to fit the radios",
    _solve,
    ("delay", "interfered-load", "airtime"),
    TabuOptions,
)
