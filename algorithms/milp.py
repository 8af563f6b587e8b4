"""A small builder of sparse linear and mixed-integer programs for SciPy's HiGHS."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from algorithms.problem import Floats, Ints

Terms = Iterable[tuple[int, float]]


@dataclass(frozen=True)
class Solution:
    """`x` is None when no point was found. `bound` is a proven lower bound on the cost."""

    x: Floats | None
    cost: float
    bound: float
    optimal: bool
    infeasible: bool


class Program:
    """Minimise cost · x subject to ranges on sparse sums of x."""

    def __init__(self) -> None:
        self.cost: list[float] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self._integer: list[bool] = []
        self._entries: tuple[list[float], list[int], list[int]] = ([], [], [0])
        self._ranges: list[tuple[float, float]] = []

    def variables(
        self, *shape: int, upper: float = 1.0, lower: float = 0.0, integer: bool = False
    ) -> Ints:
        """Indices of new variables of no cost, in an array of this shape."""
        start, count = len(self.cost), math.prod(shape)
        self.cost += [0.0] * count
        self.lower += [lower] * count
        self.upper += [upper] * count
        self._integer += [integer] * count
        return np.arange(start, start + count, dtype=np.int64).reshape(shape)

    def constrain(self, terms: Terms, lower: float = -math.inf, upper: float = math.inf) -> None:
        """Keep a sum of (variable, coefficient) terms within a range."""
        values, columns, starts = self._entries
        for variable, coefficient in terms:
            columns.append(variable)
            values.append(coefficient)
        starts.append(len(columns))
        self._ranges.append((lower, upper))

    def solve(
        self,
        time_limit: float = math.inf,
        relax: bool = False,
        gap: float = 0.0,
        node_limit: int | None = None,
    ) -> Solution:
        """Solve, or with `relax` solve the LP relaxation."""
        from scipy import optimize  # slow to load, and many runs solve no program

        if not self.cost:
            possible = all(low <= 0 <= high for low, high in self._ranges)
            return Solution(np.zeros(0) if possible else None, 0.0, 0.0, possible, not possible)
        shape = (len(self._ranges), len(self.cost))
        matrix = sparse.csr_array(self._entries, shape=shape, dtype=float)
        matrix.sum_duplicates()
        ranges = np.array(self._ranges).reshape(-1, 2)
        result = optimize.milp(
            self.cost,
            constraints=optimize.LinearConstraint(matrix, ranges[:, 0], ranges[:, 1]),
            integrality=None if relax else self._integer,
            bounds=optimize.Bounds(self.lower, self.upper),
            options={
                "time_limit": max(time_limit, 0.01),
                "mip_rel_gap": gap,
                "node_limit": node_limit,
            },
        )
        optimal, infeasible = result.status == 0, result.status == 2
        cost = math.inf if result.x is None else float(result.fun)
        bound = result.get("mip_dual_bound") if any(self._integer) and not relax else None
        if bound is None:
            bound = cost if optimal or infeasible else -math.inf
        return Solution(result.x, cost, float(bound), optimal, infeasible)


def limit_radios(program: Program, on: Ints, allowed: list[frozenset[int]]) -> None:
    """Let `on[k]` be 1 only for a set of channels that radios with these lists can cover."""
    if len(set(allowed)) <= 1:
        usable = allowed[0] if allowed else frozenset()
        for k in set(range(len(on))) - usable:
            program.upper[on[k]] = 0.0
        program.constrain(((on[k], 1) for k in usable), upper=len(allowed))
        return
    # Bipartite matching is integral, so the radios' shares need not be integers.
    shares = [dict(zip(sorted(ks), program.variables(len(ks)), strict=True)) for ks in allowed]
    for share in shares:
        program.constrain(((variable, 1) for variable in share.values()), upper=1)
    for k, variable in enumerate(on):
        program.constrain([(variable, 1), *((s[k], -1) for s in shares if k in s)], upper=0)
