"""The throughput objective: routes and channels together, against the clique bound."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from algorithms.auto.flows.layout import MAX_CHANNELS, lay_out
from algorithms.auto.flows.rerouter import Rerouter, Routing, Setting
from algorithms.auto.work import MOVES, cores, time_to_search
from algorithms.plans import Plan
from algorithms.problem import Bools, Floats, Ints, Problem
from algorithms.run import Run
from algorithms.throughput.bounds import clique_bound
from algorithms.throughput.plans import plan_from_flow
from algorithms.throughput.routing import improve, route_over
from algorithms.throughput.traffic import Traffic
from algorithms.throughput.tuning import backbone

_BOUND_SHARE = 0.25  # of the time limit
_LP_SECONDS = 1e-4  # for each link
_MOST_LANES = 8
_SOURCES_PER_ITERATION = 4
_FIRST_ROUNDS, _MOST_ROUNDS = 8, 64
# Shares of the best scale from which a flow is worth one LP, and then several.
_PROMISING, _CLOSE = 0.8, 0.97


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
        self.left = time_to_search(run, len(traffic.rate))
        self.closed_at: list[int] = []
        # A round is long enough to reroute every source many times, and ends with an LP.
        self.round = -(-np.count_nonzero(traffic.demand) // _SOURCES_PER_ITERATION)

    def finds(self, start: Routing) -> list[_Found]:
        """Each lane's improvements, in an order that does not depend on timing."""
        if start.scale >= self.enough:
            return []
        palette = _palette(self.traffic, start.tuned)
        graph = lay_out(self.traffic, palette)
        # A run that must repeat cannot depend on the machine.
        lanes = 2 if self.run.iterations else min(cores(), _MOST_LANES)
        walkers = [Rerouter(self.traffic, graph, palette, self.run, i) for i in range(lanes)]
        with ThreadPoolExecutor(lanes) as pool:
            results = list(pool.map(lambda walker: self._lane(walker, start), walkers))
        last = min(self.closed_at, default=np.inf)
        kept = (found for lane in results for found in lane if found.iteration <= last)
        return sorted(kept, key=lambda found: found.iteration)

    def _lane(self, walker: Rerouter, best: Routing) -> list[_Found]:
        walker.load(best)
        finds = []
        for done, setting in enumerate(self._cooling(walker.rng), 1):
            walker.walk(MOVES, setting)
            last = self.run.over(done) or self._walking() <= 0
            if last or done % self.round == 0:
                routing = self._polished(walker.take_best(), best.scale)
                if routing.scale > best.scale:
                    best = routing
                    finds.append(_Found(done, best))
                if best.scale >= self.enough:
                    self.closed_at.append(done)
            if last or done >= min(self.closed_at, default=np.inf):
                break
        return finds

    def _walking(self) -> float:
        """Seconds left before the last LP."""
        return self.left() - min(_LP_SECONDS * len(self.traffic.rate), self.run.time_limit / 5)

    def _cooling(self, rng: np.random.Generator) -> Iterator[Setting]:
        """Each iteration's setting. Anneals grow longer, and the clock hurries the last one."""
        rounds = _FIRST_ROUNDS
        while True:
            first, last = _draw_settings(rng)
            seconds = max(self._walking(), 1e-3)
            for share in np.linspace(0, 1, rounds * self.round).tolist():
                if self.run.iterations is None:
                    share = min(1.0, max(share, 1 - self._walking() / seconds))
                yield Setting(*(first * (last / first) ** share))
            rounds = min(2 * rounds, _MOST_ROUNDS)

    def _polished(self, routing: Routing, best: float) -> Routing:
        """The annealer picks rows well and their loads roughly, so the LP sets the loads."""
        traffic, flow, seconds = self.traffic, routing.flow, self.left
        if routing.scale < _PROMISING * best:
            return routing
        exact = route_over(traffic, flow != 0, seconds())
        if exact is not None:
            flow, share = exact, traffic.scale(exact) / best
            if share > _CLOSE and abs(share - 1) > 1e-7:  # an equal is most likely the same flow
                flow = improve(traffic, traffic.shared(routing.tuned), flow, seconds)
        return replace(routing, flow=flow, scale=traffic.scale(flow))


def _draw_settings(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """An anneal's first and last heat, steepness and thrift.

    A gentle start suits meshes short of channels and a hot one those short of radios.
    """
    vigour, warmth, care = rng.random(3)
    thrift = 0.04 * 6**care
    first = [0.15 * 10**vigour, 1.5 * 2.5**vigour, thrift]
    return np.array(first), np.array([0.03 * 6**warmth, 35, thrift])


def _palette(traffic: Traffic, tuned: Bools) -> Ints:
    """The channels to search: all, unless there are too many for a mask."""
    ranked = np.lexsort((-traffic.link_allows.sum(axis=0), ~tuned.any(axis=0)))
    return np.sort(ranked[:MAX_CHANNELS])
