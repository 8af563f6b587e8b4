"""The airtime objective for OR-Tools CP-SAT, the generic solver that `auto` is held against.

To be fair to it, the model has the clique inequalities and starts from the greedy plan, and the
solver gets the eight workers that its whole portfolio needs. Every link keeps a channel.
"""

import math
from typing import Any

import numpy as np

from algorithms import Algorithm, Bound, Options, Plan, Problem, Run, plan_from_assignment
from algorithms.auto.work import cores
from algorithms.baselines import greedy_assignment
from algorithms.conflict_sets import cliques_around
from algorithms.errors import UnsupportedError
from algorithms.metrics import link_airtimes

_SCALE = 1_000_000
_MOST_TERMS = 1_000_000


def _solve(problem: Problem, run: Run, options: Options) -> Plan:
    from ortools.sat.python import cp_model

    if problem.conflicts.nnz * problem.overlaps.sum() > _MOST_TERMS:
        raise UnsupportedError("the model would be too large")
    start = greedy_assignment(problem, run)
    model = cp_model.CpModel()
    x = _channels(model, problem)
    most = link_airtimes(problem, start, problem.airtime, problem.busy).max()
    worst = model.new_int_var(0, math.ceil(most * _SCALE), "worst")
    _airtimes(model, problem, x, worst)
    model.minimize(worst)
    for link, choices in enumerate(x):
        for k, chosen in choices.items():
            model.add_hint(chosen, bool(start[link] == k))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = run.time_limit  # building the model is free
    solver.parameters.num_workers = max(8, cores())
    solver.parameters.random_seed = run.seed
    if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        start = np.array([next(k for k, v in row.items() if solver.value(v)) for row in x])
    bound = Bound("airtime", solver.best_objective_bound / _SCALE)
    return plan_from_assignment(problem, start, bound)


def _channels(model: Any, problem: Problem) -> list[dict[int, Any]]:
    """For each link, a variable for each channel that it may take."""
    on = [_radios(model, allowed) for allowed in problem.radio_channels]
    x = [
        {k: model.new_bool_var("") for k in np.flatnonzero(allowed).tolist()}
        for allowed in problem.link_allows
    ]
    for choices, ends in zip(x, problem.ends, strict=True):
        model.add_exactly_one(choices.values())
        for k, chosen in choices.items():
            model.add_bool_and(on[node][k] for node in ends).only_enforce_if(chosen)
    return x


def _radios(model: Any, allowed: list[frozenset[int]]) -> dict[int, Any]:
    """Whether a node is on each channel. Alike radios are only counted, which has no symmetry."""
    on = {k: model.new_bool_var("") for k in sorted(frozenset().union(*allowed))}
    model.add(sum(on.values()) <= len(allowed))
    if len(set(allowed)) > 1:
        radios = [{k: model.new_bool_var("") for k in sorted(own)} for own in allowed]
        for radio in radios:
            model.add_at_most_one(radio.values())
        for k, used in on.items():
            model.add(used == sum(radio[k] for radio in radios if k in radio))
    return on


def _airtimes(model: Any, problem: Problem, x: list[dict[int, Any]], worst: Any) -> None:
    own, loaded = (problem.airtime * _SCALE).astype(int).tolist(), problem.airtime > 0
    cliques = set()
    for link in np.flatnonzero(loaded).tolist():
        rivals = problem.conflicting(link).tolist()
        for k, chosen in x[link].items():
            heard = np.flatnonzero(problem.overlaps[k]).tolist()
            met = sum(own[e] * x[e][j] for e in rivals for j in heard if j in x[e])
            busy = int(problem.busy[link, k] * _SCALE)
            model.add(own[link] + busy + met <= worst).only_enforce_if(chosen)
        found = cliques_around(problem, link, loaded, problem.airtime)
        cliques.add(tuple(sorted(max(found, key=lambda c: problem.airtime[c].sum()).tolist())))
    for clique in sorted(cliques):
        for k in range(len(problem.channels)):
            model.add(sum(own[e] * x[e][k] for e in clique if k in x[e]) <= worst)


CP_SAT = Algorithm("CP-SAT", "A generic solver on the airtime objective", _solve)
