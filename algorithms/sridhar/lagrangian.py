"""`lagrangian`: subgradient optimisation (section IV-A), with a plan from every iterate."""

import random

import numpy as np
from pydantic import Field

from algorithms.colouring import Palette
from algorithms.plans import Plan
from algorithms.problem import Problem
from algorithms.run import Algorithm, Options, Run
from algorithms.sridhar.heuristic import make_feasible, second_phase
from algorithms.sridhar.inequalities import clean_link_limits
from algorithms.sridhar.objective import OBJECTIVE, Record
from algorithms.sridhar.relaxation import Relaxation

# Below this ε the multipliers no longer move.
_LEAST_EPSILON = 1e-5


class LagrangianOptions(Options):
    epsilon: float = Field(2.0, gt=0, le=2, description="First step factor ε")
    patience: int = Field(30, ge=1, description="Steps without a better bound before ε halves")


def _solve(problem: Problem, run: Run, options: LagrangianOptions) -> Plan:
    rng = random.Random(run.seed)
    palette = Palette(problem, rng)
    default = np.array(palette.default, dtype=np.int64)
    limits = clean_link_limits(problem, run)
    relaxation = Relaxation(problem, limits)
    record = Record(problem, palette.default)
    record.prove(0.0)
    epsilon, steps, stalled = options.epsilon, 0, 0
    while not (record.optimal or run.over(steps) or epsilon < _LEAST_EPSILON):
        relaxed = relaxation.solve(default)
        colouring = make_feasible(palette, relaxed.channel, relaxed.phi)
        second_phase(colouring, rng)
        record.offer(colouring.channel)
        stalled = 0 if relaxed.value > (record.bound or 0.0) * (1 + 1e-9) else stalled + 1
        if stalled == options.patience:
            epsilon, stalled = epsilon / 2, 0
        record.prove(relaxed.value)
        steps += 1
        record.note(steps)
        if not relaxation.step(relaxed, epsilon * (record.best - relaxed.value)):
            break
    return record.plan(
        steps, f"{steps} subgradient steps with {len(limits.caps)} limits on clean links"
    )


LAGRANGIAN = Algorithm(
    "lagrangian",
    "Sridhar's Lagrangian relaxation and heuristic, with a lower bound",
    _solve,
    (OBJECTIVE,),
    LagrangianOptions,
)
