"""`robust`: the radios and channels that leave the largest interference margins."""

from functools import partial
from typing import Literal

from pydantic import Field

from algorithms.baselines import greedy_assignment
from algorithms.hua.benders import Benders
from algorithms.hua.bound import relaxed_bound
from algorithms.hua.primal import Solver, dual_decomposition, interior_point
from algorithms.hua.space import Space
from algorithms.plans import Bound, Plan
from algorithms.problem import Problem
from algorithms.run import Algorithm, Options, Run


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
    space, fair = Space(problem, options.hopping), options.fairness == "max-min"
    if not len(space):
        nothing = greedy_assignment(problem, run)
        return space.plan(space.choice_of(nothing), nothing, Bound("margin", 0.0), convergence=[])
    primal: Solver = interior_point
    if options.primal == "dual-decomposition":
        primal = partial(dual_decomposition, stop=run.over)
    # With max-min fairness the search bounds the least margin, which is not the plan's metric.
    on_sum = relaxed_bound(space) if fair else None
    search = Benders(space, run, greedy_assignment(problem, run), fair, primal)
    search.solve()
    verdict = "the bounds met" if search.closed else "the bounds were still apart"
    return space.plan(
        search.best.choice,
        search.best.assignment,
        Bound("margin", search.upper if on_sum is None else on_sum),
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
