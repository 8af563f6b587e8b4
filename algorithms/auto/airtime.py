"""The airtime objective."""

from dataclasses import dataclass, field

from algorithms.auto.bounds import airtime_bound
from algorithms.auto.layout import TOLERANCE
from algorithms.auto.options import AutoOptions
from algorithms.auto.polish import polished
from algorithms.auto.portfolio import Portfolio
from algorithms.auto.rules import Rules
from algorithms.auto.starts import starting_point, with_free_links
from algorithms.auto.walker import Candidate, Landscape
from algorithms.auto.work import MOVES, Left, time_to_search
from algorithms.bottleneck import explain
from algorithms.build import plan_from_assignment
from algorithms.feasible import repair
from algorithms.plans import Bound, Plan
from algorithms.problem import Ints, Problem
from algorithms.run import Run

# A running mesh with this many radios is only touched up, by retuning under this share of them,
# if that comes this near to a quick plan from scratch. A touch-up has to gain this much.
_LARGE_RADIOS, _FEW, _NEAR, _WORTH = 100, 0.1, 0.05, 0.01
# The share of the time that breaks ties.
_POLISH = 0.06


@dataclass(frozen=True)
class _Outcome:
    assignment: Ints
    bound: float
    convergence: list[dict[str, float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def solve(problem: Problem, run: Run, options: AutoOptions) -> Plan:
    rules = Rules(problem, options)
    found = _optimise(rules, run, None)
    details = {
        "convergence": found.convergence,
        "explanation": explain(rules, found.assignment) + found.notes,
    }
    return plan_from_assignment(rules, found.assignment, Bound("airtime", found.bound), details)


def search(problem: Problem, run: Run, start: Ints | None = None) -> Ints:
    """A valid assignment of low worst airtime, no worse than a valid `start`."""
    rules = Rules(problem, AutoOptions(retune_price=0))
    return _optimise(rules, run, None if start is None else repair(rules, start)).assignment


def _optimise(rules: Rules, run: Run, start: Ints | None) -> _Outcome:
    fresh = start is None and not rules.tuned_radios
    start = starting_point(rules, run) if start is None else start
    if not rules.airtime.any():
        return _Outcome(start, 0.0, [{"step": 0, "best": 0.0, "bound": 0.0}])
    land, links = Landscape(rules, rules.airtime, rules.busy), len(start)
    land.prepare(run)
    left = time_to_search(run, links)

    def left_to_search() -> float:
        return left() - _POLISH * run.time_limit

    portfolio = Portfolio(land, run, land.point(start), airtime_bound(rules, left), fresh)
    best, notes = _touched_up(portfolio, left_to_search), []
    if best is None:
        portfolio.search(left_to_search)
        best = portfolio.best
    else:
        notes.append("The current channels were only touched up; -O retune_price=0 plans freely.")
    moves = min(max(300 * links, portfolio.done * MOVES // 12), (run.iterations or links) * MOVES)
    best = polished(land, run, best, moves, left)
    bound = portfolio.prover.bound
    bound = best.worst if bound >= best.worst * (1 - 4 * TOLERANCE) else bound
    history = _history(portfolio, best.worst, bound)
    return _Outcome(with_free_links(rules, best.point.assignment), bound, history, notes)


def _history(portfolio: Portfolio, worst: float, bound: float) -> list[dict[str, float]]:
    """The way to the plan that is returned, which may have given up airtime to spare retunes."""
    earlier = [
        at for at in portfolio.history if at["best"] >= worst and at["step"] < portfolio.done
    ]
    return [*earlier, {"step": portfolio.done, "best": worst, "bound": bound}]


def _touched_up(free: Portfolio, left: Left) -> Candidate | None:
    """A plan near the current one, if the user set no terms and a new plan would gain little."""
    rules, start, run = free.land.rules, free.best, free.run
    options, few = rules.options, int(_FEW * (rules.tuned_radios - 1))
    if options.retune_price is not None or options.max_retuned is not None:
        return None
    if rules.tuned_radios < _LARGE_RADIOS or start.retunes > few:
        return None
    effort, span = 30 + len(rules.rate) // 5, left()
    free.search(lambda: left() - span / 2, effort)
    found: list[Candidate] = []
    for cap, iterations in ((start.retunes, effort // 5), (few, effort)):
        point = found[-1].point if found else start.point
        near = Portfolio(free.land.capped(cap), run, point, free.prover.bound, fresh=False)
        near.search(left, iterations)
        found.append(near.best)
    kept, moved = found
    best = moved if moved.worst < kept.worst * (1 - _WORTH) else kept
    return best if best.worst <= free.best.worst * (1 + _NEAR) else None
