"""One annealing search, seen from Python."""

import math
from dataclasses import dataclass

import numpy as np

from algorithms.auto import annealing
from algorithms.auto.jit import prepare
from algorithms.auto.layout import UNMOVED, lay_out, new_state
from algorithms.auto.rules import UNKNOWN, Rules
from algorithms.feasible import channels_at
from algorithms.problem import DROPPED, Bools, Floats, Ints
from algorithms.run import Run


@dataclass(frozen=True)
class Point:
    """An assignment, and the channel of each radio (-1 if free) that serves it."""

    assignment: Ints
    tuned: Ints


class Landscape:
    """What the searches of one problem share. Each link takes `amounts` from its rivals."""

    def __init__(self, rules: Rules, amounts: Floats, busy: Floats) -> None:
        self.rules, self.amounts, self.busy = rules, amounts, busy
        self.mesh, self.order = lay_out(rules, amounts, busy)
        self.place = np.argsort(self.order)
        self.reserved = np.zeros(rules.node_allows.shape, dtype=np.int32)
        for node, channels in enumerate(rules.reserved):
            self.reserved[node, list(channels)] = 1

    def point(self, assignment: Ints) -> Point:
        used = enumerate(channels_at(self.rules, assignment))
        held = [k for node, channels in used for k in self.rules.match(node, channels) or ()]
        return Point(assignment, np.array([-1 if k is None else k for k in held], dtype=np.int64))

    def retunes(self, point: Point) -> int:
        homes = self.mesh.homes
        return int(((point.tuned >= 0) & (homes != UNKNOWN) & (point.tuned != homes)).sum())


class Walker:
    """Walks from a point, at the costs and the heat that its dials are set to."""

    def __init__(self, landscape: Landscape, run: Run, lane: int) -> None:
        self.landscape = landscape
        self.rng = np.random.default_rng([run.seed, lane])
        self.state = new_state(landscape.mesh)
        self.dials = self.state.dials[0]
        self.set(random=self.rng.integers(2**63), spaced=landscape.rules.too_close.any())
        self.set(x0=64, x1=16, x2=0.5, x3=0.3, x4=0.1, x5=3)
        prepare(run, annealing.search, landscape.mesh, self.state, 0, 0)

    def set(self, **dials: object) -> None:
        for name, value in dials.items():
            self.dials[name] = value

    def load(self, point: Point, needed: Bools | None = None) -> None:
        """Go to a point. The walk will give a channel to any `needed` link that has none."""
        land, state = self.landscape, self.state
        kept = point.assignment != DROPPED
        movable = kept if needed is None else kept | needed
        self.state = state._replace(movable=land.place[movable])
        state.uses["channel"] = point.assignment[land.order]
        state.uses["airtime"] = airtimes(land.rules, point.assignment, land.amounts, land.busy)[
            land.order
        ]
        state.uses["was"], state.uses["weight"] = UNMOVED, 1.0
        state.tuned[:], state.counts[:], state.heard[:] = point.tuned, land.reserved, 0
        np.add.at(state.counts, (land.rules.ends[kept], point.assignment[kept, None]), 1)
        audible = np.flatnonzero(kept & (land.amounts > 0))
        rows, channels = np.nonzero(land.rules.overlaps[point.assignment[audible]])
        places = land.place[audible[rows]]
        np.bitwise_or.at(state.heard, (channels, places >> 6), 1 << (places & 63))
        self.set(retunes=land.retunes(point), missing=(movable & ~kept).sum())
        self.set(best=math.inf, found=0)

    def walk(self, moves: int, period: int) -> None:
        annealing.search(self.landscape.mesh, self.state, moves, period)

    def here(self) -> Point:
        return Point(self.state.uses["channel"][self.landscape.place], self.state.tuned.copy())

    def best(self) -> Point:
        return Point(self.state.best[self.landscape.place], self.state.best_tuned.copy())


def airtimes(rules: Rules, assignment: Ints, amounts: Floats, busy: Floats) -> Floats:
    links = np.flatnonzero((assignment != DROPPED) & (amounts > 0))
    heard = np.zeros(busy.shape)
    heard[links] = amounts[links, None] * rules.overlaps[assignment[links]]
    result = np.zeros(len(assignment))
    result[links] = (rules.conflicts @ heard + heard + busy)[links, assignment[links]]
    return result
