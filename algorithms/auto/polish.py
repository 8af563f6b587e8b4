"""Tie-breaking: at the same worst airtime, fewer retunes, and then less airtime in total."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from algorithms.auto.encoding import Encoding
from algorithms.auto.layout import TOLERANCE
from algorithms.auto.starts import renamed
from algorithms.auto.walker import Candidate, Landscape, Walker
from algorithms.auto.work import Left, finish
from algorithms.run import Run

# Costs, where a typical link's airtime is 1: of rising above the worst, and of a retune.
_FORBIDDEN, _RETUNE = 1e7, 1e3
# Up to this many links, the exact solver gets this many ticks to save each further retune.
_EXACT_LINKS, _EXACT_TICKS = 100, 1e7


def polished(land: Landscape, run: Run, best: Candidate, moves: int, left: Left) -> Candidate:
    if best.retunes:
        relabelled = land.judge(land.point(renamed(land.rules, best.point.assignment)))
        best = _fewest_retunes(land, _preferred(best, relabelled), left)
    if left() <= 0:
        return best
    walkers = [Walker(land, run, lane) for lane in range(2)]
    with ThreadPoolExecutor() as pool:
        found = list(pool.map(lambda walker: _settle(walker, best, moves, left), walkers))
    for candidate in found:
        best = _preferred(best, candidate)
    return best


def _preferred(one: Candidate, other: Candidate) -> Candidate:
    if other.worst > one.worst * (1 + TOLERANCE):
        return one
    return min(one, other, key=lambda candidate: (candidate.retunes, candidate.total))


def _settle(walker: Walker, best: Candidate, moves: int, left: Left) -> Candidate:
    land = walker.landscape
    walker.load_skeleton(best.point)
    walker.aim(target=best.worst * (1 + TOLERANCE / 2), step=_FORBIDDEN, linear=1 / land.unit)
    walker.set(retune_cost=_RETUNE, cap=best.retunes, best=0)
    walker.anneal(moves, 0.6, 0.03, left)
    return land.judge(walker.here())


def _fewest_retunes(land: Landscape, best: Candidate, left: Left) -> Candidate:
    rules, links = land.rules, np.arange(len(land.amounts))
    while best.retunes and len(links) <= _EXACT_LINKS:
        encoding = Encoding(rules, links, best.retunes - 1)
        limits = np.full(len(links), best.worst * (1 + TOLERANCE / 2))
        encoding.limit_airtime(limits, rules.busy[encoding.links])
        if not finish(encoding.solve(_EXACT_TICKS, best.point.assignment), left):
            break
        best = land.judge(land.point(encoding.assignment()))
    return best
