"""The `packed` scheduler: reordered first-fit, then column generation where a gap is left."""

from functools import cached_property

import numpy as np
from scipy import sparse

from algorithms.problem import Floats, Ints
from algorithms.run import Run
from algorithms.tdma.bounds import SlotBound
from algorithms.tdma.columns import Columns
from algorithms.tdma.greedy import Masks, first_fit, length, neighbours_of

_REORDERINGS = 60
_MOST_LP_ROWS = 250
_DIVES = 4


class Packer:
    """Packs demands on one graph, and tightens `bound` with what it proves on the way."""

    def __init__(self, graph: sparse.csr_array, bound: SlotBound, run: Run) -> None:
        count, label = sparse.csgraph.connected_components(graph, directed=False)
        order = np.argsort(label, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(label, minlength=count))[:-1])
        self._parts = [_Part(graph, rows, bound, run) for rows in groups if len(rows)]
        self._bound = bound

    def pack(self, need: Ints, enough: int = 0) -> Masks:
        """As few slots as it can find, or any packing into `enough` slots."""
        masks = [0] * len(need)
        starts = [(part, part.quick(need)) for part in self._parts]
        # Parts share the frame, so one that is shorter than another's best needs no work.
        for part, start in sorted(starts, key=lambda pair: -length(pair[1])):
            packed = part.improve(need, start, enough)
            enough = max(enough, length(packed))
            for row, mask in zip(part.rows.tolist(), packed, strict=True):
                masks[row] = mask
        return masks

    def quick(self, need: Ints) -> Masks:
        """One pass of first-fit."""
        masks = [0] * len(need)
        for part in self._parts:
            for row, mask in zip(part.rows.tolist(), part.quick(need), strict=True):
                masks[row] = mask
        return masks


class _Part:
    """A connected part of the graph. `need` is always that of the whole graph."""

    def __init__(self, graph: sparse.csr_array, rows: Ints, bound: SlotBound, run: Run) -> None:
        self.rows, self._bound, self._run = rows, bound, run
        self._graph = graph[rows][:, rows]
        self._neighbours = neighbours_of(self._graph)
        self._rng = np.random.default_rng(0)
        self._priority: Floats | None = None

    @cached_property
    def _columns(self) -> Columns:
        return Columns(self._graph, self._run)

    def quick(self, need: Ints) -> Masks:
        own = need[self.rows]
        if self._priority is None:
            crowding = self._graph @ own + own
            self._priority = crowding / crowding.max()
        return self._fit(own, self._priority)

    def improve(self, need: Ints, best: Masks, enough: int) -> Masks:
        if length(best) <= enough:
            return best
        best = self._reorder(need[self.rows], best, max(enough, self._bound.least(need)))
        if len(self.rows) <= _MOST_LP_ROWS and length(best) > max(enough, self._bound.least(need)):
            best = self._generate(need, best, enough)
        return best

    def _fit(self, own: Ints, priority: Floats, start: Masks | None = None) -> Masks:
        order = np.argsort(-priority, kind="stable").tolist()
        return first_fit(self._neighbours, own, order, start)

    def _reorder(self, own: Ints, best: Masks, target: int) -> Masks:
        """Squeaky wheel: rows that spill past the target move forward in the order."""
        assert self._priority is not None
        priority, masks = self._priority.copy(), best
        for _ in range(_REORDERINGS):
            if length(best) <= target or self._run.over():
                break
            spilt = np.array([mask >> target > 0 for mask in masks])
            priority += spilt * self._rng.random(len(own)) * 0.3
            masks = self._fit(own, priority)
            if length(masks) < length(best):
                best, self._priority = masks, priority.copy()
        return best

    def _generate(self, need: Ints, best: Masks, enough: int) -> Masks:
        """Keep the whole slots of the LP's solution, and solve again for what they leave."""
        own, columns = need[self.rows], self._columns
        columns.learn(best)
        fixed = [0] * len(own)
        for _ in range(_DIVES):
            left = own - [mask.bit_count() for mask in fixed]
            used = length(fixed)
            whole = columns.solve(left, max(enough, self._bound.least(need)) - used)
            while columns.prices:
                self._bound.add(self.rows, columns.prices.pop())
            if whole is None:
                break
            fixed = [mask | more << used for mask, more in zip(fixed, whole, strict=True)]
            target = max(enough, self._bound.least(need))
            best = min(best, self._complete(own, fixed, target), key=length)
            if length(best) <= target or not any(whole):
                break
        return best

    def _complete(self, own: Ints, fixed: Masks, target: int) -> Masks:
        priority = self._rng.random(len(own))
        best = masks = self._fit(own, priority, fixed)
        for _ in range(_REORDERINGS):
            if length(best) <= target or self._run.over():
                break
            priority += np.array([mask >> target > 0 for mask in masks]) * self._rng.random(
                len(own)
            )
            masks = self._fit(own, priority, fixed)
            best = min(best, masks, key=length)
        return best
