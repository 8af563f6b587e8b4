"""Column generation: cover a demand with the fewest conflict-free sets of rows."""

import numpy as np
from scipy import sparse

from algorithms.milp import Program
from algorithms.problem import Bools, Floats, Ints
from algorithms.run import Run
from algorithms.tdma.greedy import Masks, length, lowest

_ROUNDS = 60
_GREEDY_TRIES = 24
_PRICING_NODES = 200


class Columns:
    """The independent sets found so far in one graph. They serve any demand on it."""

    def __init__(self, graph: sparse.csr_array, run: Run) -> None:
        self._run, self._rng = run, np.random.default_rng(0)
        self._blocks: Bools = graph.toarray() | np.eye(graph.shape[0], dtype=bool)
        self._sets: dict[bytes, Bools] = {}
        self.prices: list[Floats] = []
        """Proven: no independent set is worth more than 1 under any of these."""

    def learn(self, masks: Masks) -> None:
        """Take the slots of a schedule as columns."""
        slots = [[mask >> slot & 1 for mask in masks] for slot in range(length(masks))]
        for slot in np.unique(np.array(slots, dtype=bool), axis=0):
            self._add(self._grown(np.argsort(~slot, kind="stable")))

    def solve(self, need: Ints, enough: int) -> Masks | None:
        """The LP's solution rounded down, so rows may be short. Stops early at `enough` slots."""
        from scipy import optimize  # slow to load, and planning imports this module

        solved = None
        for _ in range(_ROUNDS):
            if self._run.over():
                break
            sets = np.array(list(self._sets.values()))
            result = optimize.linprog(
                np.ones(len(sets)),
                A_ub=-sparse.csr_array(sets.T, dtype=float),
                b_ub=-need,
                options={"time_limit": self._run.remaining()},
            )
            if result.status != 0:
                break
            solved = sets, result.x
            if result.fun <= enough + 1e-6 or not self._price(
                -result.ineqlin.marginals.clip(max=0)
            ):
                break
        return None if solved is None else _rounded_down(*solved, need)

    def _price(self, prices: Floats) -> bool:
        """Add sets worth more than a slot, by greedy search or else exactly. False if none is."""
        known = len(self._sets)
        worth = prices / np.maximum(self._blocks @ prices, 1e-12) ** 0.5
        for attempt in range(_GREEDY_TRIES):
            noise = self._rng.random(len(prices)) * attempt / _GREEDY_TRIES
            found = self._grown(np.argsort(-(worth + 1e-9) * (1 - noise), kind="stable"))
            if prices[found].sum() > 1 + 1e-6:
                self._add(found)
        if len(self._sets) == known:
            self._price_exactly(prices)
        return len(self._sets) > known

    def _price_exactly(self, prices: Floats) -> None:
        """The heaviest independent set also scales the prices into a bound (Farley's)."""
        rows = np.flatnonzero(prices > 1e-9)
        program = Program()
        chosen = program.variables(len(rows), integer=True)
        program.cost = (-prices[rows]).tolist()
        for clique in _clique_cover(self._blocks[np.ix_(rows, rows)]):
            program.constrain(((chosen[row], 1) for row in clique), upper=1)
        solution = program.solve(self._run.remaining(), node_limit=_PRICING_NODES)
        if 0 < -solution.bound < np.inf:
            self.prices.append(np.where(prices > 1e-9, prices, 0) / -solution.bound)
        if solution.x is not None and -solution.cost > 1 + 1e-6:
            first = rows[solution.x > 0.5]
            self._add(self._grown(np.append(first, self._rng.permutation(len(prices)))))

    def _grown(self, order: Ints) -> Bools:
        """The maximal independent set that takes rows in this order."""
        chosen = np.zeros(len(self._blocks), dtype=bool)
        while len(order):
            chosen[order[0]] = True
            order = order[~self._blocks[order[0], order]]
        return chosen

    def _add(self, members: Bools) -> None:
        self._sets.setdefault(members.tobytes(), members)


def _clique_cover(blocks: Bools) -> list[list[int]]:
    """Maximal cliques that hold every edge, which bind far tighter than the edges do."""
    uncovered, cliques = blocks & ~np.eye(len(blocks), dtype=bool), []
    for row in range(len(blocks)):
        while uncovered[row].any():
            clique, candidates = [row], blocks[row].copy()
            candidates[row] = False
            while candidates.any():
                clique.append(int((candidates * (1 + uncovered[row])).argmax()))
                candidates &= blocks[clique[-1]]
                candidates[clique[-1]] = False
            uncovered[np.ix_(clique, clique)] = False
            cliques.append(clique)
    return cliques


def _rounded_down(sets: Bools, amounts: Floats, need: Ints) -> Masks:
    """Where no set is used for a whole slot, the one used most gets one."""
    masks, start = [0] * len(need), 0
    counts = np.floor(amounts + 1e-6).astype(int)
    counts[amounts.argmax()] = max(counts.max(), 1)
    for members, count in zip(sets, counts.tolist(), strict=True):
        for row in np.flatnonzero(members) if count else ():
            masks[row] |= ((1 << count) - 1) << start
        start += count
    return [lowest(mask, count) for mask, count in zip(masks, need.tolist(), strict=True)]
