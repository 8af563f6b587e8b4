"""Clauses and guarded sums, stated in arrays, for the exact solver."""

import math

import numpy as np
from scipy import sparse

from algorithms.auto import learning
from algorithms.auto.jit import prepare
from algorithms.auto.layout import Array
from algorithms.auto.learning import HEADER, Solver
from algorithms.auto.work import Work
from algorithms.problem import Bools, Floats, Ints
from algorithms.run import Run

# `literal ^ 1` is a literal's negation. FALSE pads the rows of clauses and sums.
TRUE, FALSE = 0, 1
# Ticks count the solver's work, and take some nanoseconds each.
_SLICE, _TICKS_PER_ENTRY, _TICKS_TO_SET_UP = 4_000_000, 25, 500_000
_LEARNT_LITERALS = 1 << 20


class Formula:
    def __init__(self) -> None:
        self._count = 1
        self._clauses: list[Ints] = [np.array([1, learning.FOR_EVER, 0, 0, TRUE])]
        self._sums: list[tuple[Ints, ...]] = [(np.zeros(0, np.int64),) * 5]
        self.spent = 0
        self._truth: Array = np.zeros(0)

    def variables(self, wanted: Bools) -> Ints:
        """The literals of new variables where `wanted` is true, and FALSE elsewhere."""
        literals = np.full(wanted.shape, FALSE, dtype=np.int64)
        literals[wanted] = 2 * (self._count + np.arange(wanted.sum()))
        self._count += int(wanted.sum())
        return literals

    def require(self, rows: Ints) -> None:
        """Some literal in each row must be true. No row may repeat a variable."""
        rows = rows[~(rows == TRUE).any(axis=1)]
        packed = np.zeros((len(rows), HEADER + rows.shape[1]), dtype=np.int64)
        packed[:, HEADER:] = rows
        used = packed != FALSE
        packed[:, 0], packed[:, 1] = (rows != FALSE).sum(axis=1), learning.FOR_EVER
        self._clauses.append(packed[used])

    def imply(self, given: Ints, *options: Ints) -> None:
        """Wherever `given` is true, so is one of the `options`. The arrays broadcast."""
        rows = np.stack(np.broadcast_arrays(given ^ 1, *options), axis=-1)
        self.require(rows.reshape(-1, 1 + len(options)))

    def at_most(self, rows: Ints, most: Ints | int) -> None:
        """Limit how many variables in each row are true."""
        used = rows != FALSE
        ones, capacities = np.ones(used.sum(), np.int64), np.broadcast_to(most, len(rows))
        self._sums.append(
            (used.sum(axis=1), rows[used], ones, capacities, np.full(len(rows), TRUE))
        )

    def limit(self, weights: sparse.csr_array, columns: Ints, most: Ints, guards: Ints) -> None:
        """While a row's guard is true, the weights of its true `columns` add up to `most` at most.

        The weights in a row must not rise from one column to the next.
        """
        weights.sort_indices()
        sizes = np.diff(weights.indptr)
        self._sums.append((sizes, columns[weights.indices], weights.data, most, guards))

    def solve(self, ticks: float, hint: Ints, urgency: tuple[Ints, Floats]) -> Work[bool | None]:
        """Whether all can hold, or None if `ticks` do not decide it.

        The solver first tries the `hint` variables as true, and starts with the most urgent.
        """
        solver = self.solver()
        solver.variables["phase"][hint >> 1] = 0
        solver.variables["activity"][urgency[0] >> 1] = urgency[1]
        dials = solver.dials[0]
        setting_up = _TICKS_TO_SET_UP + _TICKS_PER_ENTRY * int(len(solver.terms) + dials["end"])
        yield setting_up
        while dials["status"] == learning.OPEN and (before := int(dials["ticks"])) < ticks:
            learning.prove(solver, int(min(before + _SLICE, ticks + 1)))
            yield int(dials["ticks"]) - before
        self._truth = solver.truth
        self.spent += setting_up + int(dials["ticks"])
        return {learning.SATISFIED: True, learning.REFUTED: False}.get(int(dials["status"]))

    def holds(self, literals: Ints) -> Bools:
        """Which literals are true in the solution."""
        return np.asarray(self._truth[literals] > 0)

    def solver(self) -> Solver:
        count, clauses = self._count, np.concatenate(self._clauses)
        arena = np.zeros(len(clauses) + 2 * count + _LEARNT_LITERALS, dtype=np.int32)
        arena[: len(clauses)] = clauses
        dials = np.zeros(1, learning.DIALS)
        dials["end"], dials["bump"], dials["luby_u"], dials["luby_v"] = len(clauses), 1, 1, 1
        sums, terms, by_variable = self._tables()
        variables = np.zeros(count, learning.VARIABLE)
        variables["phase"] = 1
        variables["first"], variables["last"] = by_variable.indptr[:-1], by_variable.indptr[1:]
        return Solver(
            dials=dials,
            variables=variables,
            truth=np.zeros(2 * count, np.int8),
            trail=np.zeros(count, np.int64),
            arena=arena,
            watches=np.zeros(2 * count, np.int64),
            sums=sums,
            terms=terms,
            places=_terms(by_variable.indices, by_variable.data),
            ranking=np.full(4 << int(math.log2(count)), -1.0),
            cause=np.zeros(count + 1, np.int64),
            learnt=np.zeros(count + 1, np.int64),
        )

    def _tables(self) -> tuple[Array, Array, sparse.csc_array]:
        sizes, literals, weights, most, guards = map(np.concatenate, zip(*self._sums, strict=True))
        sums, last = np.zeros(len(sizes), learning.SUM), np.cumsum(sizes)
        sums["first"], sums["last"], sums["guard"] = last - sizes, last, guards >> 1
        sums["slack"] = sums["capacity"] = most
        sums["heaviest"] = np.append(weights, 0)[last - sizes]
        starts = np.append(0, np.cumsum(sizes + 1))
        entries = np.insert(weights, last, 0), np.insert(literals, last, guards) >> 1, starts
        by_sum = sparse.csr_array(entries, shape=(len(sums), self._count))
        return sums, _terms(literals >> 1, weights), by_sum.tocsc()


def prepare_solver(run: Run) -> None:
    if not learning.prove.signatures:  # type: ignore[attr-defined]
        prepare(run, learning.prove, Formula().solver(), 0)


def _terms(indices: Array, weights: Array) -> Array:
    terms = np.empty(len(indices), learning.TERM)
    terms["index"], terms["weight"] = indices, weights
    return terms
