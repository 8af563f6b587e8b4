"""`robust`: the radios and channels that leave the largest interference margins."""

from dataclasses import replace
from functools import partial
from typing import Literal

from pydantic import Field

from algorithms.baselines import greedy_assignment
from algorithms.hua.benders import Benders
from algorithms.hua.bound import relaxed_bound
from algorithms.hua.primal import Solver, dual_decomposition, interior_point
from algorithms.hua.space import Space
from algorithms.hua.ties import break_ties
from algorithms.plans import Bound, Plan
from algorithms.problem import Ints, Problem
from algorithms.run import Algorithm, Options, Run

_REPORT_SECONDS_PER_LINK = 3e-4


class HoppingOptions(Options):
    hopping: bool = Field(
        False, description="Let radios change channel between slots; such a plan cannot be applied"
    )


class RobustOptions(HoppingOptions):
    fairness: Literal["proportional", "max-min"] = Field(
        "proportional", description="Maximise the sum of log margins, or the least margin"
    )
    primal: Literal["interior-point", "dual-decomposition"] = Field(
        "interior-point", description="How the primal of the proportional objective is solved"
    )


def _solve(problem: Problem, run: Run, options: RobustOptions) -> Plan:
    run = leaving_time_to_report(run, problem)
    primal: Solver = interior_point
    if options.primal == "dual-decomposition":
        primal = partial(dual_decomposition, stop=run.over)
    space, start = Space(problem, options.hopping), greedy_assignment(problem, run)
    return decompose(space, run, start, options.fairness == "max-min", primal)


def leaving_time_to_report(run: Run, problem: Problem) -> Run:
    """A finished plan's margins take a primal solve each for its details and its metrics."""
    reserve = min(_REPORT_SECONDS_PER_LINK * len(problem.rate), run.remaining() / 2)
    return replace(run, time_limit=run.remaining() - reserve)


def decompose(
    space: Space,
    run: Run,
    start: Ints,
    fair: bool = False,
    primal: Solver = interior_point,
    upper: float | None = None,
) -> Plan:
    """Run Algorithm 1 from a valid assignment. `upper` is `relaxed_bound`, if already known."""
    if not len(space):
        bound = Bound("margin", 0.0)
        return space.plan(space.choice_of(start), start, bound, convergence=[], closed=True)
    upper = relaxed_bound(space) if upper is None else upper
    # With max-min fairness the search bounds the least margin, which is not the plan's metric.
    search = Benders(space, run, start, relaxed_bound(space, fair) if fair else upper, fair, primal)
    search.solve()
    verdict = "the bounds met" if search.closed else "the bounds were still apart"
    return space.plan(
        *break_ties(space, search.best.choice, search.best.assignment),
        Bound("margin", upper if fair else search.upper),
        fair,
        convergence=search.history,
        closed=search.closed,
        explanation=[f"{verdict} at Benders iteration {len(search.history)}"],
    )


ROBUST = Algorithm(
    "robust",
    "Largest interference margins by generalized Benders decomposition (Hua, Wei and Zheng)",
    _solve,
    ("margin",),
    RobustOptions,
)
