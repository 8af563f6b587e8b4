"""One local search, seen from Python."""

import math
from copy import copy
from dataclasses import dataclass

import numpy as np

from algorithms.auto import annealing
from algorithms.auto.formula import prepare_solver
from algorithms.auto.jit import prepare
from algorithms.auto.layout import TOLERANCE, UNMOVED, lay_out, new_state
from algorithms.auto.packing import prepare_packing
from algorithms.auto.rules import UNKNOWN, Rules
from algorithms.auto.starts import skeleton
from algorithms.auto.work import Left
from algorithms.metrics import link_airtimes
from algorithms.problem import DROPPED, Floats, Ints
from algorithms.run import Run

_COST_DIALS = ("step", "slope", "linear", "power", "focus", "tighten", "weighing", "retune_cost")


@dataclass(frozen=True)
class Point:
    """An assignment, and the channel of each radio (-1 if free) that serves it."""

    assignment: Ints
    tuned: Ints


@dataclass(frozen=True)
class Candidate:
    """A point with its worst and total airtime. The `score` adds the price of its retunes."""

    point: Point
    worst: float
    total: float
    retunes: int
    score: float

    def beats(self, other: "Candidate") -> bool:
        return self.score < other.score * (1 - TOLERANCE / 2)


class Landscape:
    """What the searches of one problem share. Each link takes `amounts` from its rivals."""

    def __init__(self, rules: Rules, amounts: Floats, busy: Floats) -> None:
        self.rules, self.amounts, self.busy = rules, amounts, busy
        self.mesh, self.order = lay_out(rules, amounts, busy)
        self.place = np.argsort(self.order)
        self.unit = float(amounts[amounts > 0].mean())
        # Moves between two looks at the clock: some hundredths of a second, however dense the mesh.
        self.stretch = int(np.clip(2e6 * len(amounts) / (rules.conflicts.nnz + 1), 200, 20_000))

    def prepare(self, run: Run) -> None:
        """Load or compile the kernels."""
        prepare(run, annealing.search, self.mesh, new_state(self.mesh), 0)
        prepare_solver(run)
        prepare_packing(run)

    def capped(self, cap: int) -> "Landscape":
        """The same, with at most this many radios retuned."""
        other = copy(self)
        other.rules = copy(self.rules)
        other.rules.cap = cap
        return other

    def point(self, assignment: Ints, near: Point | None = None) -> Point:
        """Tune the radios. Those of `near` stay as they are at nodes that need no other channel."""
        rules, first = self.rules, self.mesh.nodes["first_radio"]
        used, tuned = rules.in_use(assignment), np.full(len(self.mesh.homes), -1)
        changed = used.any(axis=1)
        if near is not None:
            changed, tuned = (used != rules.in_use(near.assignment)).any(axis=1), near.tuned.copy()
        for node in np.flatnonzero(changed).tolist():
            held = rules.match(node, used[node].nonzero()[0].tolist()) or []
            tuned[first[node] : first[node] + len(held)] = [-1 if k is None else k for k in held]
        return Point(assignment, tuned)

    def airtimes(self, assignment: Ints) -> Floats:
        return link_airtimes(self.rules, assignment, self.amounts, self.busy)

    def judge(self, point: Point) -> Candidate:
        airtimes, retunes = self.airtimes(point.assignment), self.retunes(point)
        worst = float(airtimes.max())
        return Candidate(point, worst, airtimes.sum(), retunes, worst + self.rules.price * retunes)

    def retunes(self, point: Point) -> int:
        homes = self.mesh.homes
        return int(((point.tuned >= 0) & (homes != UNKNOWN) & (point.tuned != homes)).sum())


class Walker:
    """Walks from a point, at the costs and the heat that its dials are set to."""

    def __init__(self, landscape: Landscape, run: Run, lane: int) -> None:
        self.landscape, self.repeats = landscape, run.iterations is not None
        self.rng = np.random.default_rng([run.seed, lane])
        self.state = new_state(landscape.mesh)
        self.dials = self.state.dials[0]
        self.set(random=self.rng.integers(2**63), spaced=landscape.rules.too_close.any())
        self.set(cap=landscape.rules.cap, price=landscape.rules.price)
        self.state.uses["weight"] = 1.0

    def set(self, **dials: object) -> None:
        for name, value in dials.items():
            self.dials[name] = value

    def aim(self, **dials: object) -> None:
        """Replace the whole cost by these dials."""
        self.set(**dict.fromkeys(_COST_DIALS, 0) | {"target": math.inf} | dials)

    def load(self, point: Point, weights: Floats | None = None) -> None:
        """Go to a point and forget the best. The links' weights stay, unless others are given."""
        land, state = self.landscape, self.state
        if weights is not None:
            state.uses["weight"] = weights[land.order]
        kept = point.assignment != DROPPED
        self.state = state._replace(movable=land.place[kept])
        state.uses["channel"] = point.assignment[land.order]
        state.uses["airtime"] = land.airtimes(point.assignment)[land.order]
        state.uses["was"] = UNMOVED
        state.tuned[:], state.counts[:], state.heard[:] = point.tuned, land.rules.reserves, 0
        np.add.at(state.counts, (land.rules.ends[kept], point.assignment[kept, None]), 1)
        audible = np.flatnonzero(kept & (land.amounts > 0))
        rows, channels = np.nonzero(land.rules.overlaps[point.assignment[audible]])
        places = land.place[audible[rows]]
        np.bitwise_or.at(state.heard, (channels, places >> 6), 1 << (places & 63))
        self.set(retunes=land.retunes(point), best=math.inf, found=0)

    def load_skeleton(self, point: Point) -> None:
        """Go to a point, with a new choice of the idle links that keep the mesh joined."""
        land = self.landscape
        self.load(land.point(skeleton(land.rules, point.assignment, self.rng), point))

    def walk(self, moves: int) -> None:
        annealing.search(self.landscape.mesh, self.state, moves)

    def anneal(self, moves: int, hot: float, cold: float, left: Left) -> None:
        """Cool over this many moves, or faster if the seconds `left` would not last."""
        stretch, span = min(self.landscape.stretch, moves // 16 + 1), left()
        for done in range(0, moves, stretch):
            if (seconds := left()) <= 0:
                return
            hurry = 0.0 if self.repeats else 1.25 * (1 - seconds / span) - 0.25
            self.set(heat=hot * (cold / hot) ** max(done / moves, hurry))
            self.walk(stretch)

    def weights(self) -> Floats:
        return np.asarray(self.state.uses["weight"][self.landscape.place])

    def here(self) -> Point:
        return Point(self.state.uses["channel"][self.landscape.place], self.state.tuned.copy())

    def best(self) -> Point:
        return Point(self.state.best[self.landscape.place], self.state.best_tuned.copy())
