"""Every algorithm on one network, each scored by every paper's metrics."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

from algorithms import Plan, PlanningError, Problem, UnsupportedError, algorithm_names, solve
from algorithms.api import check_limits, wants_routing
from algorithms.build import carry_loads
from algorithms.plans import OBJECTIVES
from algorithms.registry import get_algorithm
from algorithms.scoring import metrics_of
from inventory import InputError, Network
from inventory.csvout import csv_text

FORMAT = 1
Status = Literal["done", "interrupted", "unsupported", "failed", "not run"]


@dataclass(frozen=True)
class Column:
    """A metric that tables show: `heading` in a terminal, `title` on a page."""

    metric: str
    heading: str
    title: str
    maximise: bool

    def is_best(self, value: float | None, attempts: Sequence["Attempt"]) -> bool:
        known = [a.metrics[self.metric] for a in attempts if self.metric in a.metrics]
        return value is not None and math.isclose(value, (max if self.maximise else min)(known))


COLUMNS = (
    Column("max_airtime", "airtime", "Worst airtime", False),
    Column("interfered_load", "interfered", "Interfered load, Mb/s", False),
    Column("throughput_scale", "throughput", "Throughput scale", True),
    Column("log_margin", "margin", "Sum of margins, dB", True),
    Column("outage", "outage", "Outage", False),
    Column("delay_bound", "delay", "Delay bound", False),
    Column("fair_throughput_mbps", "fair Mb/s", "Fair throughput, Mb/s", True),
)


@dataclass(frozen=True)
class Attempt:
    """One algorithm's run. `metrics` are under the traffic that all are compared on."""

    algorithm: str
    status: Status
    reason: str = ""
    plan: Plan | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)
    seconds: float | None = None

    @property
    def facts(self) -> dict[str, Any]:
        """All but the metrics. The bound and gap are on the objective that it ran for."""
        plan = self.plan
        return {
            "algorithm": self.algorithm,
            "status": self.status,
            "objective": plan.objective if plan else None,
            "bound": plan.bound.value if plan and plan.bound else None,
            "gap": plan.gap if plan else None,
            "seconds": self.seconds,
            "reason": self.reason,
        }


@dataclass(frozen=True)
class Comparison:
    """`attempts` come best first by `objective`, and those without a plan last."""

    objective: str
    attempts: tuple[Attempt, ...]
    settings: Mapping[str, float | None]

    @property
    def planned(self) -> list[Attempt]:
        return [attempt for attempt in self.attempts if attempt.plan]

    @property
    def columns(self) -> list[Column]:
        return [c for c in COLUMNS if any(c.metric in a.metrics for a in self.attempts)]

    def to_json(self) -> dict[str, Any]:
        rows = [attempt.facts | {"metrics": dict(attempt.metrics)} for attempt in self.attempts]
        return {"format": FORMAT, "objective": self.objective, **self.settings, "results": rows}

    def to_csv(self) -> str:
        metrics = sorted({name for attempt in self.attempts for name in attempt.metrics})
        *first, last = self.attempts[0].facts
        headings = [*first, *metrics, last]
        rows = ({**attempt.metrics, **attempt.facts} for attempt in self.attempts)
        return csv_text(headings, ([row.get(name) for name in headings] for row in rows))


def compare(
    network: Network,
    algorithms: Sequence[str] = (),
    *,
    objective: str | None = None,
    time_limit: float = 10.0,
    seed: int = 0,
    iterations: int | None = None,
    stop: threading.Event | None = None,
    progress: Callable[[str], None] = lambda line: None,
) -> Comparison:
    """Run the algorithms one after another, so that their run times can be compared.

    Each optimises `objective` if it can, and otherwise its own paper's.
    """
    check_limits(time_limit, seed, iterations)
    names = list(dict.fromkeys(algorithms)) or algorithm_names()
    for name in algorithms:
        get_algorithm(name)
    if objective is None and wants_routing(network, "auto"):
        objective = "throughput"
    problem, stop = Problem(network), stop or threading.Event()
    _check_objective(problem, objective)
    settings: dict[str, Any] = {"time_limit": time_limit, "seed": seed, "iterations": iterations}
    attempts = []
    for number, name in enumerate(names, 1):
        if stop.is_set():
            attempts.append(Attempt(name, "not run", "the comparison was interrupted"))
            continue
        progress(f"[{number}/{len(names)}] {name}")
        attempts.append(_attempt(problem, name, objective, stop, settings))
    ranked_by = objective or "airtime"
    return Comparison(ranked_by, tuple(sorted(attempts, key=partial(_rank, ranked_by))), settings)


def on_common_traffic(problem: Problem, plan: Plan, objective: str | None) -> Plan:
    """Unless all plans route the demands, a routed one is judged on the given loads too."""
    if not plan.routed or objective == "throughput":
        return plan
    return replace(plan, links=carry_loads(problem, plan.links), routed=False)


def _check_objective(problem: Problem, objective: str | None) -> None:
    if objective is not None and objective not in OBJECTIVES:
        raise InputError(f"no objective {objective!r}; choose from {', '.join(OBJECTIVES)}")
    if objective == "throughput":
        from algorithms.throughput.traffic import Traffic

        Traffic(problem)  # says what is missing once, not once for each algorithm


def _attempt(
    problem: Problem,
    name: str,
    objective: str | None,
    stop: threading.Event,
    settings: Mapping[str, Any],
) -> Attempt:
    try:
        algorithm = get_algorithm(name)
        goal = objective if objective in (*algorithm.objectives, "throughput") else None
        began = time.perf_counter()
        plan = solve(problem.network, algorithm, objective=goal, stop=stop, **settings)
        seconds, cut_short = round(time.perf_counter() - began, 3), stop.is_set()
        metrics = _all_metrics(problem, plan, objective, stop)
    except UnsupportedError as error:
        return Attempt(name, "unsupported", str(error))
    except (PlanningError, InputError) as error:
        return Attempt(name, "failed", str(error))
    except Exception as error:  # one algorithm's fault must not cost the results of the others
        return Attempt(name, "failed", f"{type(error).__name__}: {error}")
    if cut_short:
        return Attempt(name, "interrupted", "its best plan when stopped", plan, metrics, seconds)
    remark = "its radios hop, so it can be scheduled but not applied" if plan.hopping else ""
    return Attempt(name, "done", remark, plan, metrics, seconds)


def _all_metrics(
    problem: Problem, plan: Plan, objective: str | None, stop: threading.Event
) -> dict[str, float]:
    judged, metrics = on_common_traffic(problem, plan, objective), {}
    # Routing is the one score that can take long, so an interrupted run goes without it.
    if plan.routed or not stop.is_set():
        with suppress(UnsupportedError):
            metrics = metrics_of(problem, plan, "throughput")
    for own in ("margin", "delay"):
        metrics |= metrics_of(problem, judged, own)
    return metrics


def _rank(objective: str, attempt: Attempt) -> tuple[bool, bool, float]:
    goal = OBJECTIVES[objective]
    value = attempt.metrics.get(goal.metric)
    rounded = float(f"{value or 0.0:.9g}")  # so that rounding error does not break ties
    return attempt.plan is None, value is None, -rounded if goal.maximise else rounded
