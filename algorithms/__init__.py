"""Network in, Plan out: solvers, bounds, metrics, validation and TDMA. No I/O."""

from algorithms.api import score, solve
from algorithms.build import plan_from_assignment
from algorithms.errors import PlanningError, UnsupportedError
from algorithms.feasible import repair
from algorithms.plans import Bound, Plan, Row, plan_from_json, plan_to_json
from algorithms.problem import Problem
from algorithms.registry import algorithm_names
from algorithms.run import Algorithm, Options, Run
from algorithms.tdma import Schedule, make_schedule, schedule_to_json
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
    "Schedule",
    "UnsupportedError",
    "algorithm_names",
    "faults",
    "make_schedule",
    "plan_from_assignment",
    "plan_from_json",
    "plan_to_json",
    "repair",
    "schedule_to_json",
    "score",
    "solve",
]
