"""The airtime objective."""

from algorithms.auto.options import AutoOptions
from algorithms.auto.rules import Rules
from algorithms.build import plan_from_assignment
from algorithms.feasible import first_assignment, repair
from algorithms.plans import Bound, Plan
from algorithms.problem import Ints, Problem
from algorithms.run import Run


def solve(problem: Problem, run: Run, options: AutoOptions) -> Plan:
    from algorithms.errors import UnsupportedError

    if options != AutoOptions():
        raise UnsupportedError("auto does not honour its options yet")
    bound = Bound("airtime", float(problem.airtime.max(initial=0.0)))
    return plan_from_assignment(problem, search(problem, run), bound)


def search(problem: Problem, run: Run, start: Ints | None = None) -> Ints:
    """A valid assignment of low worst airtime. An iteration is 1,000 moves."""
    from algorithms.auto.walker import Landscape, Walker

    rules = Rules(problem, AutoOptions())
    start = first_assignment(rules) if start is None else repair(rules, start)
    if not rules.airtime.any():
        return start
    land = Landscape(rules, rules.airtime, rules.busy)
    walker = Walker(land, run, 0)
    walker.load(land.point(start))
    walker.set(tighten=1, cap=rules.cap)
    walker.walk(0, 1)
    done, span = 0, run.remaining()
    while not run.over(done) and walker.dials["best"] > rules.airtime.max() + 1e-9:
        share = done / run.iterations if run.iterations else 1 - run.remaining() / span
        walker.set(power=walker.dials["best"] ** -8, heat=0.5 * 0.04**share)
        walker.walk(1000, 1000)
        done += 1
    return walker.best().assignment
