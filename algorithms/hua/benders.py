"""Algorithm 1: generalized Benders decomposition."""

import math
from dataclasses import dataclass

import numpy as np

from algorithms.hua.cuts import Cut, FairCut, FeasibilityCut, OptimalityCut
from algorithms.hua.demands import DB, FLOOR_DB
from algorithms.hua.master import Master
from algorithms.hua.primal import Allocation, Solver, interior_point, max_min, shortfall
from algorithms.hua.region import Region
from algorithms.hua.space import Choice, Space
from algorithms.problem import Ints
from algorithms.run import Run

_TOLERANCE = 1e-7
# The whole master is tried at once, and again with more room once the best choice prunes more.
# Each try has a limit on open nodes, and is skipped if there are far more ways to pick channels.
_FIRST_TRY, _SECOND_TRY = (200_000, 1e8), (3_000_000, 1e12)
_MOST_CUTS = 40
# Deciding for sure whether idle links can join the mesh up takes a MILP, with no time limit.
_MOST_EXACT_LINKS = 80
# A master too large for that is solved around the best choice, a few links at a time.
_PART_LINKS = 6
_PART_WIDTH = 150
_PART_ITERATIONS = 4


@dataclass(frozen=True)
class Visit:
    """A choice, the valid assignment that goes with it, and its solved primal."""

    choice: Choice
    assignment: Ints
    found: Allocation
    cut: Cut


class Benders:
    """`best` gives the lower bound LB. `upper` is UB, and `history` has both at each iteration."""

    def __init__(
        self,
        space: Space,
        run: Run,
        start: Ints,
        upper: float,
        fair: bool = False,
        primal: Solver = interior_point,
    ) -> None:
        self._space, self._run, self._fair, self._primal = space, run, fair, primal
        self._rng = np.random.default_rng(run.seed)
        self._floor = FLOOR_DB * (1 if fair else len(space.demands))
        self._cuts: list[Cut] = []
        self._tried_bound = -math.inf  # above LB only by the error of the primal solver
        self._undecided = -math.inf  # the best bound of a choice that may or may not be valid
        self.history: list[dict[str, float]] = []
        self.upper = upper
        self.best = self._visit(space.choice_of(start), start)

    @property
    def closed(self) -> bool:
        return self.upper <= self._threshold

    @property
    def _threshold(self) -> float:
        return self._tried_bound + _TOLERANCE * (1 + abs(self._tried_bound)) / 100

    def _over(self) -> bool:
        return self.closed or self._run.over(len(self.history))

    def solve(self) -> None:
        if self._solve_whole(*_FIRST_TRY):
            return
        self._record()
        self._solve_parts(_PART_LINKS)
        if not self._over() and self._solve_whole(*_SECOND_TRY):
            return
        while not self._over():
            self._solve_parts(_PART_LINKS + int(self._rng.integers(5)))

    def _solve_whole(self, width: int, most_ways: float) -> bool:
        """Iterate until the bounds meet. False if the master is too large."""
        space = self._space
        if space.log_ways > math.log(most_ways):
            return False
        region = Region(space, self.best.choice, self._around(0, len(space)))
        master = Master(region, self._run)
        cuts = [*self._first_cuts(), *reversed(self._cuts)]
        if not self.closed and not master.branch(cuts, self._threshold, width):
            return False
        while True:
            if not self.closed:
                self.upper = min(self.upper, max(master.bound, self._tried_bound, self._undecided))
            self._record()
            if self._over() or master.bound <= self._threshold:
                return True
            while not self._step(master) and master.bound > self._threshold:
                if self._run.remaining() <= 0:
                    break

    def _solve_parts(self, size: int) -> None:
        """Take regions around each link in turn, until a round brings nothing."""
        size, before = min(size, len(self._space) - 1), -math.inf
        while self.best.found.value > before + _TOLERANCE and not self._over():
            before = self.best.found.value
            for link in self._rng.permutation(len(self._space)).tolist():
                if self._over():
                    break
                self._solve_part(self._around(self._near_bottleneck(link), size))

    def _solve_part(self, free: Ints) -> None:
        master = Master(Region(self._space, self.best.choice, free), self._run)
        solved = master.branch(self._first_cuts(), self._threshold, _PART_WIDTH)
        for _ in range(_PART_ITERATIONS):
            if solved and master.bound > self._threshold:
                self._step(master)
            self._record()
            if self._over() or master.bound <= self._threshold:
                break

    def _step(self, master: Master) -> bool:
        """Solve the primal at the master's choice. False if the idle links rule that choice out."""
        bound, choice, whole = master.bound, master.pop(), master.region.whole
        exactly = whole and len(self._space.problem.rate) <= _MOST_EXACT_LINKS
        if (assignment := self._space.complete(choice, exactly)) is None:
            if whole and not exactly:
                self._undecided = max(self._undecided, bound)
            return False
        visit = self._visit(choice, assignment)
        if visit.found.value > self.best.found.value:
            self.best = visit
        master.add(visit.cut, self._threshold)
        return True

    def _visit(self, choice: Choice, assignment: Ints) -> Visit:
        demands = self._space.demands
        given = demands, self._space.contention(choice), self._space.room_of(choice)
        cut: Cut
        if found := shortfall(*given, self._floor):
            cut, most = FeasibilityCut(demands, found, self._floor), found.value
        elif self._fair:
            found = max_min(*given)
            cut, most = FairCut(demands, found), found.value
        else:
            found = self._primal(*given)
            cut = optimality = OptimalityCut(*given, found.prices)
            most = max(optimality.here, found.value)
        self._tried_bound = max(self._tried_bound, most)
        self._cuts = [*self._cuts[1 - _MOST_CUTS :], cut]
        return Visit(choice, assignment, found, cut)

    def _first_cuts(self) -> list[Cut]:
        """The best choice's cut, and one of equal multipliers, which bounds the first master."""
        if self._fair:
            return [self.best.cut]
        space, choice = self._space, self.best.choice
        given = space.demands, space.contention(choice), space.room_of(choice)
        prices = space.demands.per_row(np.full(len(space.demands), DB))
        return [self.best.cut, OptimalityCut(*given, prices)]

    def _near_bottleneck(self, link: int) -> int:
        """Where one link sets the score, only its contenders can change that."""
        if not self._fair and self.best.found.carried >= 1:
            return link
        space, choice = self._space, self.best.choice
        contention = space.contention(choice)
        use = contention @ space.demands.per_row(self.best.found.shares) / space.room_of(choice)
        return int(self._rng.choice(contention[[int(use.argmax())]].indices))

    def _around(self, link: int, size: int) -> Ints:
        """Links in breadth-first order, so that limits on radios bite early in the tree."""
        space, found = self._space, {link: None}
        queue = [link]
        while len(found) < size:
            if not queue:
                queue = [next(e for e in range(len(space)) if e not in found)]
                found[queue[0]] = None
            for node in self._rng.permutation(space.ends[queue.pop(0)]).tolist():
                fresh = [e for _, e in space.at_node[node] if e not in found]
                found |= dict.fromkeys(fresh)
                queue += fresh
        return np.array(list(found)[:size], dtype=np.int64)

    def _record(self) -> None:
        self.upper = max(self.upper, self.best.found.value)
        step = len(self.history) + 1
        self.history.append({"step": step, "best": self.best.found.value, "bound": self.upper})
