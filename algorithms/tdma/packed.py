"""The `packed` scheduler: reordered first-fit, then column generation where a gap is left."""

from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from algorithms.problem import Floats, Ints
from algorithms.run import Run
from algorithms.tdma.bounds import SlotBound
from algorithms.tdma.columns import Columns
from algorithms.tdma.greedy import Masks, first_fit, length, neighbours_of

_REORDERINGS = 60
_MOST_LP_ROWS = 250
_DIVES = 12


class Packer:
    """Packs demands on one graph, and tightens `bound` with what it proves on the way."""

    def __init__(self, graph: sparse.csr_array, bound: SlotBound, run: Run) -> None:
        count, label = sparse.csgraph.connected_components(graph, directed=False)
        order = np.argsort(label, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(label, minlength=count))[:-1])
        self._parts = [_Part(graph, rows, bound, run) for rows in groups if len(rows)]

    def pack(self, need: Ints, enough: int = 0) -> Masks:
        """As few slots as it can find, or any packing into `enough` slots."""
        packed = {part: part.quick(need) for part in self._parts}
        # Parts share the frame, so one that is shorter than another's best needs no work.
        for part in sorted(packed, key=lambda part: -length(packed[part])):
            packed[part] = part.improve(need, packed[part], enough)
            enough = max(enough, length(packed[part]))
        return _merged(packed)

    def quick(self, need: Ints) -> Masks:
        """One pass of first-fit."""
        return _merged({part: part.quick(need) for part in self._parts})


class _Part:
    """A connected part of the graph. `need` is always that of the whole graph."""

    def __init__(self, graph: sparse.csr_array, rows: Ints, bound: SlotBound, run: Run) -> None:
        self.rows, self._bound, self._run = rows, bound, run
        self._graph = graph[rows][:, rows]
        self._neighbours = neighbours_of(self._graph)
        self._rng = np.random.default_rng(0)
        self._learnt: Floats | None = None

    @cached_property
    def _columns(self) -> Columns:
        return Columns(self._graph, self._run)

    def quick(self, need: Ints) -> Masks:
        return self._fit(need[self.rows], self._priority(need))

    def improve(self, need: Ints, best: Masks, enough: int) -> Masks:
        if length(best) <= enough:
            return best
        target = max(enough, self._bound.least(need))
        best, self._learnt = self._reorder(need[self.rows], self._priority(need), target)
        if len(self.rows) <= _MOST_LP_ROWS and length(best) > target:
            best = self._generate(need, best, enough)
        return best

    def _priority(self, need: Ints) -> Floats:
        """The order that has worked best, and at first the most crowded rows first."""
        if self._learnt is not None:
            return self._learnt
        crowding = self._graph @ need[self.rows] + need[self.rows]
        return np.asarray(crowding / crowding.max())

    def _fit(self, own: Ints, priority: Floats, start: Masks | None = None) -> Masks:
        order = np.argsort(-priority, kind="stable").tolist()
        return first_fit(self._neighbours, own, order, start)

    def _reorder(
        self, own: Ints, priority: Floats, target: int, start: Masks | None = None
    ) -> tuple[Masks, Floats]:
        """Squeaky wheel: rows that spill past the target move forward in the order."""
        masks = self._fit(own, priority, start)
        best = masks, priority
        for _ in range(_REORDERINGS):
            if length(masks) <= target or self._run.over():
                break
            spilt = np.array([mask >> target > 0 for mask in masks])
            priority = priority + spilt * self._rng.random(len(own)) * 0.3
            masks = self._fit(own, priority, start)
            if length(masks) < length(best[0]):
                best = masks, priority
        return best

    def _generate(self, need: Ints, best: Masks, enough: int) -> Masks:
        """Keep the whole slots of the LP's solution, and solve again for what they leave."""
        own, columns = need[self.rows], self._columns
        columns.learn(best)
        fixed = [0] * len(own)
        for _ in range(_DIVES):
            left = own - np.array([mask.bit_count() for mask in fixed], dtype=np.int64)
            used = length(fixed)
            whole = columns.solve(left, max(enough, self._bound.least(need)) - used)
            while columns.prices:
                self._bound.add(self.rows, columns.prices.pop())
            if whole is None:
                break
            fixed = [mask | more << used for mask, more in zip(fixed, whole, strict=True)]
            target = max(enough, self._bound.least(need))
            filled = self._reorder(own, self._priority(need), target, fixed)[0]
            best = min(best, filled, key=length)
            if length(best) <= target or length(fixed) >= length(best) - 1:
                break
        return best


def _merged(packed: dict[_Part, Masks]) -> Masks:
    placed = (zip(part.rows.tolist(), masks, strict=True) for part, masks in packed.items())
    return [mask for _, mask in sorted(chain.from_iterable(placed))]
