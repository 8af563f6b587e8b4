"""The throughput objective: routes and channels together, against the clique bound."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from algorithms.auto.flow_layout import MAX_CHANNELS, lay_out
from algorithms.auto.rerouter import Rerouter, Routing
from algorithms.plans import Plan
from algorithms.problem import Bools, Ints, Problem
from algorithms.run import Run
from algorithms.throughput.bounds import clique_bound
from algorithms.throughput.plans import plan_from_flow
from algorithms.throughput.routing import improve, route_over
from algorithms.throughput.traffic import Traffic
from algorithms.throughput.tuning import backbone

_MOVES = 1000  # in one iteration
_BOUND_SHARE = 0.25  # of the time limit
_MOST_LANES = 8
T = dict(h0=1.0, h1=0.03, b0=4.0, b1=30.0, first=8, longest=64, per=4)


@dataclass(frozen=True)
class _Found:
    iteration: int
    routing: Routing


def solve(problem: Problem, run: Run) -> Plan:
    """An iteration is 1,000 moves in each lane."""
    traffic = Traffic(problem)
    tuned, flow = backbone(traffic)
    start = Routing(flow, tuned, traffic.scale(flow))
    reserve = run.remaining() * (1 - _BOUND_SHARE)
    bound = clique_bound(traffic, lambda: run.remaining() - reserve)
    history = [_Found(0, start)]
    if not run.over() and tuned.any(axis=0).sum() <= MAX_CHANNELS:
        for found in _Search(traffic, run, bound).finds(start):
            if found.routing.scale > history[-1].routing.scale * (1 + 1e-7):
                history.append(found)
    best = history[-1].routing
    steps = [{"step": f.iteration, "best": f.routing.scale, "bound": bound} for f in history]
    return plan_from_flow(traffic, best.tuned, best.flow, bound, {"convergence": steps})


class _Search:
    """Lanes that anneal on their own, and all stop at the iteration where one meets the bound."""

    def __init__(self, traffic: Traffic, run: Run, bound: float) -> None:
        self.traffic, self.run, self.enough = traffic, run, bound * (1 - 5e-7)
        self.closed_at: list[int] = []
        # A round is long enough to reroute every source many times, and ends with an LP.
        self.round = -(-np.count_nonzero(traffic.demand) // T["per"])

    def finds(self, start: Routing) -> list[_Found]:
        """Each lane's improvements, in an order that does not depend on timing."""
        if start.scale >= self.enough:
            return []
        palette = _palette(self.traffic, start.tuned)
        graph = lay_out(self.traffic, palette)
        # A run that must repeat cannot depend on the machine.
        lanes = 2 if self.run.iterations else min(os.cpu_count() or 1, _MOST_LANES)
        walkers = [Rerouter(self.traffic, graph, palette, self.run, i) for i in range(lanes)]
        with ThreadPoolExecutor(lanes) as pool:
            results = list(pool.map(lambda walker: self._lane(walker, start), walkers))
        last = min(self.closed_at, default=np.inf)
        kept = (found for lane in results for found in lane if found.iteration <= last)
        return sorted(kept, key=lambda found: found.iteration)

    def _lane(self, walker: Rerouter, best: Routing) -> list[_Found]:
        walker.load(best)
        finds, done = [], 0
        for share in _cooling():
            heat = T["h0"] * (T["h1"] / T["h0"]) ** share
            steepness = T["b0"] * (T["b1"] / T["b0"]) ** share
            if self._over(done):
                break
            for _ in range(self.round):
                walker.walk(_MOVES, heat, steepness)
                done += 1
                if self._over(done):
                    break
            routing = self._polished(walker.take_best(), best.scale)
            if routing.scale > best.scale:
                best = routing
                finds.append(_Found(done, best))
            if best.scale >= self.enough:
                self.closed_at.append(done)
        return finds

    def _over(self, done: int) -> bool:
        return self.run.over(done) or done >= min(self.closed_at, default=np.inf)

    def _polished(self, routing: Routing, best: float) -> Routing:
        """The annealer picks rows well and their loads roughly, so the LP sets the loads."""
        traffic, flow, seconds = self.traffic, routing.flow, self.run.remaining
        if routing.scale < 0.8 * best:
            return routing
        exact = route_over(traffic, flow != 0, seconds())
        if exact is not None:
            flow = exact
            if traffic.scale(flow) > 0.97 * best and abs(traffic.scale(flow) - best) > 1e-7 * best:
                flow = improve(traffic, traffic.shared(routing.tuned), flow, seconds)
        return replace(routing, flow=flow, scale=traffic.scale(flow))


def _cooling() -> Iterator[float]:
    """How far each round is through its anneal. Short ones come first, for short time limits."""
    for anneal in count():
        yield from np.linspace(0, 1, min(T["first"] << min(anneal, 16), T["longest"])).tolist()


def _palette(traffic: Traffic, tuned: Bools) -> Ints:
    """The channels to search: all, unless there are too many for a mask."""
    ranked = np.lexsort((-traffic.link_allows.sum(axis=0), ~tuned.any(axis=0)))
    return np.sort(ranked[:MAX_CHANNELS])
