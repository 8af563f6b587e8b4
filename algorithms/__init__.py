"""Network in, Plan out: solvers, bounds, metrics, validation and TDMA. No I/O."""

from algorithms.api import score, solve
from algorithms.build import plan_from_assignment
from algorithms.errors import PlanningError, UnsupportedError
from algorithms.feasible import repair
from algorithms.plans import Bound, Plan, Row, plan_from_json, plan_to_json
from algorithms.problem import Problem
from algorithms.registry import algorithm_names
from algorithms.run import Algorithm, Options, Run
from algorithms.validation import faults

__all__ = [
    "Algorithm",
    "Bound",
    "Options",
    "Plan",
    "PlanningError",
    "Problem",
    "Row",
    "Run",
    "UnsupportedError",
    "algorithm_names",
    "faults",
    "plan_from_assignment",
    "plan_from_json",
    "plan_to_json",
    "repair",
    "score",
    "solve",
]
