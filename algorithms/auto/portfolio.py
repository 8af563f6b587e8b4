"""Local searches and the prover, in rounds of fixed work, on all cores."""

import math
from concurrent.futures import ThreadPoolExecutor

from algorithms.auto.lanes import Lane
from algorithms.auto.prover import Prover
from algorithms.auto.walker import Candidate, Landscape, Point
from algorithms.auto.work import MOVES, Left, cores
from algorithms.run import Run

# The prover's ticks for each move of a lane, which give it about as much time as a lane.
_TICKS_PER_MOVE = 250
# Moves for each link that a fresh lane anneals.
_WARM_UP = 50
# Iterations after which a search that is still open spreads over all the cores.
_SPREAD_AFTER = 300
# Meshes of up to this many loaded links stop after 100 + links² iterations without gain.
_SMALL = 50


class Portfolio:
    """Lanes hear of each other only between rounds, so the threads' timing changes nothing."""

    def __init__(self, land: Landscape, run: Run, start: Point, bound: float, fresh: bool) -> None:
        """A `fresh` start is one that is not worth staying near."""
        self.land, self.run, self._start = land, run, start
        self.prover = Prover(land, land.judge(start), bound, run.seed)
        self.lanes = [self._lane(0, fresh), self._lane(1, True)]
        self.done = self._improved_at = 0
        self.history: list[dict[str, float]] = []
        self._said = run.clock()
        self._record()

    @property
    def best(self) -> Candidate:
        return self.prover.best

    @property
    def finished(self) -> bool:
        links = int((self.land.amounts > 0).sum())
        stalled = links <= _SMALL and self.done - self._improved_at > 100 + links**2
        return self.prover.closed or stalled

    def search(self, left: Left, until: float = math.inf) -> None:
        """Go on to this many iterations in all, unless time or the gap runs out first."""
        until = min(until, self.run.iterations or math.inf)
        longest = max(10 * self.land.stretch, 20 * len(self.land.amounts)) // MOVES
        with ThreadPoolExecutor(max(cores(), 2) + 1) as pool:
            while self.done < until and left() > 0 and not self.finished:
                if self.run.iterations is None and self.done > _SPREAD_AFTER:
                    self.lanes += [self._lane(n, True) for n in range(len(self.lanes), cores())]
                self._round(pool, int(min(5 + self.done // 2, longest, until - self.done)), left)

    def _round(self, pool: ThreadPoolExecutor, iterations: int, left: Left) -> None:
        before, moves, prover = self.best, iterations * MOVES, self.prover
        walks = [pool.submit(lane.advance, moves, before, left) for lane in self.lanes]
        prover.advance(moves * _TICKS_PER_MOVE, left)
        for walk in walks:
            found = walk.result()
            if found and found.retunes <= self.land.rules.cap and found.beats(prover.best):
                prover.best = found
        prover.blame = self.lanes[0].walker.weights()
        self.done += iterations
        if self.best is not before:
            self._improved_at = self.done
        self._record()

    def _lane(self, number: int, fresh: bool) -> Lane:
        run, land = self.run, self.land
        # About what the time limit allows, counted without a clock so that runs repeat.
        moves = run.iterations * MOVES if run.iterations else run.time_limit * 25 * land.stretch
        warm_up = int(min(_WARM_UP * len(land.amounts), moves / 5))
        free = land.rules.cap == land.rules.tuned_radios
        return Lane(land, run, number, self._start, warm_up * fresh * free)

    def _record(self) -> None:
        best, bound = self.best.worst, min(self.prover.bound, self.best.worst)
        now = {"step": self.done, "best": best, "bound": bound}
        if not self.history or self.history[-1] | {"step": self.done} != now:
            self.history.append(now)
            if self.run.clock() > self._said + 2:
                self._said = self.run.clock()
                self.run.progress(f"worst airtime {best:.4g}, bound {bound:.4g}")
