"""The exact solver against enumeration and HiGHS."""

import math

import numpy as np
import pytest
from scipy import optimize, sparse

from algorithms.auto.formula import TRUE, Formula
from algorithms.auto.work import finish


def decide(formula, ticks=math.inf):
    nothing = np.zeros(0, np.int64)
    return finish(formula.solve(ticks, nothing, (nothing, np.zeros(0))), lambda: 1)


def pigeons(count, holes):
    formula = Formula()
    sits = formula.variables(np.ones((count, holes), dtype=bool))
    formula.require(sits)
    formula.at_most(sits.T, 1)
    return formula


def test_random_clauses_and_guarded_sums_get_the_verdict_of_a_milp_solver():
    verdicts, count = [], 24
    for seed in range(40):
        rng, formula = np.random.default_rng(seed), Formula()
        x = formula.variables(np.ones(count, dtype=bool))
        rows, most = [], []
        for _ in range(75):
            chosen, negated = rng.choice(count, 3, replace=False), rng.integers(0, 2, 3)
            formula.require((x[chosen] ^ negated)[None])
            rows.append(np.bincount(chosen, 2 * negated - 1, count))
            most.append(negated.sum() - 1)
        for guarded in rng.random(8) < 0.7:
            guard, *chosen = rng.choice(count, 9, replace=False)
            weights, room = np.sort(rng.integers(1, 20, 8))[::-1], rng.integers(20, 50)
            matrix, when = sparse.csr_array(weights[None]), x[guard] if guarded else TRUE
            formula.limit(matrix, x[chosen], np.array([room]), np.array([when]))
            rows.append(np.bincount([*chosen, guard], [*weights, 200 * guarded], count))
            most.append(room + 200 * guarded)
        limits = optimize.LinearConstraint(np.array(rows), ub=most)
        reference = optimize.milp(np.zeros(count), constraints=limits, integrality=1, bounds=(0, 1))
        verdicts.append(decide(formula))
        assert verdicts[-1] is bool(reference.success)
        assert not verdicts[-1] or (np.array(rows) @ formula.holds(x) <= most).all()
    assert 5 < sum(verdicts) < 35


@pytest.mark.parametrize(("count", "possible"), [(8, True), (9, False)])
def test_a_proof_outlasts_many_restarts_and_forgotten_clauses(count, possible):
    assert decide(pigeons(count, 8)) is possible


def test_running_out_of_ticks_proves_nothing():
    assert decide(pigeons(14, 13), ticks=1e6) is None
