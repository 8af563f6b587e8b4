"""`auto`: the best plan that the time allows, on any objective, with a proven bound."""

from importlib import import_module

from algorithms.auto.options import AutoOptions
from algorithms.errors import UnsupportedError
from algorithms.plans import Plan
from algorithms.problem import Problem
from algorithms.run import Algorithm, Run

# Each module has `solve(problem, run)`, and loads only when asked for.
_WITHOUT_OPTIONS = {
    "throughput": "algorithms.auto.throughput",
    "interfered-load": "algorithms.auto.interfered",
    "margin": "algorithms.auto.margin",
    "delay": "algorithms.auto.delay",
}


def _solve(problem: Problem, run: Run, options: AutoOptions) -> Plan:
    if run.objective == "airtime":
        from algorithms.auto import airtime

        return airtime.solve(problem, run, options)
    if given := options.model_dump(exclude_defaults=True):
        raise UnsupportedError(
            f"auto honours {', '.join(given)} only for the airtime objective, not {run.objective}"
        )
    plan: Plan = import_module(_WITHOUT_OPTIONS[run.objective]).solve(problem, run)
    return plan


AUTO = Algorithm(
    "auto",
    "Compiled local search on all cores, with a proven bound",
    _solve,
    ("airtime", *_WITHOUT_OPTIONS),
    AutoOptions,
)
