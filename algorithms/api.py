"""Plan a network and score a plan."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace

from algorithms.build import basis_of
from algorithms.errors import PlanningError, UnsupportedError
from algorithms.plans import OBJECTIVES, Plan
from algorithms.problem import Problem
from algorithms.registry import get_algorithm
from algorithms.run import Algorithm, Options, Run
from algorithms.scoring import metrics_of, with_network_loads
from algorithms.validation import faults, islands
from inventory import InputError, Network
from inventory.schema import dotted, validate

# Routing over an algorithm's channels gets this share of the time limit, and at least this long.
_ROUTING_SHARE, _ROUTING_SECONDS = 0.2, 1.0


def solve(
    network: Network,
    algorithm: str | Algorithm = "auto",
    *,
    objective: str | None = None,
    time_limit: float = 10.0,
    seed: int = 0,
    iterations: int | None = None,
    keep_links: bool = False,
    options: Mapping[str, object] | None = None,
    stop: threading.Event | None = None,
    progress: Callable[[str], None] | None = None,
) -> Plan:
    """Run an algorithm and return its plan, validated and scored."""
    chosen = get_algorithm(algorithm) if isinstance(algorithm, str) else algorithm
    objective = objective_for(chosen, objective)
    check_limits(time_limit, seed, iterations)
    given = {name.replace("-", "_"): value for name, value in (options or {}).items()}
    typed = validate(chosen.options, given, place=lambda at: f"{chosen.name} option {dotted(at)}")
    run = Run(objective, seed, time_limit, iterations, stop or threading.Event())
    run.progress = progress or run.progress
    problem = Problem(network, keep_links)
    make = _routed_plan if objective == "throughput" else _valid_plan
    plan = make(chosen, problem, run, typed)
    return replace(
        plan,
        algorithm=chosen.name,
        seed=seed,
        objective=objective,
        width_mhz=network.width_mhz,
        basis=basis_of({n.id: {r.name: r.current for r in n.radios} for n in network.nodes}),
        metrics={**plan.metrics, **metrics_of(problem, plan, objective)},
    )


def check_limits(time_limit: float, seed: int, iterations: int | None) -> None:
    if not 0 < time_limit < math.inf or seed < 0 or (iterations is not None and iterations < 1):
        raise InputError("time limit and iterations must be above zero, and seed not negative")


def score(network: Network, plan: Plan, objective: str | None = None) -> dict[str, float]:
    """A plan's metrics under the network's loads, with those of `objective` or the plan's own."""
    if objective is not None:
        _check_objective(objective)
    problem = Problem(network)
    return metrics_of(problem, with_network_loads(problem, plan), objective or plan.objective)


def wants_routing(network: Network, algorithm: str) -> bool:
    """Whether throughput suits better than airtime: the only traffic known is demands to route."""
    nodes, objectives = network.nodes, get_algorithm(algorithm).objectives
    if network.loaded or objectives[0] != "airtime" or "throughput" not in objectives:
        return False
    parts = islands(network.index, network.link_index)
    served = {parts[node.id] for node in nodes if node.gateway}
    return any(n.demand_mbps > 0 and not n.gateway and parts[n.id] in served for n in nodes)


def _valid_plan(algorithm: Algorithm, problem: Problem, run: Run, options: Options) -> Plan:
    return _checked(algorithm, problem, algorithm.solve(problem, run, options))


def _routed_plan(algorithm: Algorithm, problem: Problem, run: Run, options: Options) -> Plan:
    """An algorithm that does not route picks channels its own way, and the LP routes over them."""
    from algorithms.throughput.plans import with_routes
    from algorithms.throughput.traffic import Traffic

    traffic, own = Traffic(problem), run
    if run.objective not in algorithm.objectives:
        share = run.time_limit * (1 - _ROUTING_SHARE)
        own = replace(run, objective=algorithm.objectives[0], time_limit=share)
    plan = _valid_plan(algorithm, problem, own, options)
    if plan.routed:
        return plan
    grace = run.clock() + _ROUTING_SECONDS
    plan = with_routes(traffic, plan, lambda: max(run.remaining(), grace - run.clock()))
    return _checked(algorithm, problem, plan)


def _checked(algorithm: Algorithm, problem: Problem, plan: Plan) -> Plan:
    if found := faults(problem.network, plan):
        raise PlanningError(f"{algorithm.name} made an invalid plan: {found[0]}")
    return plan


def objective_for(algorithm: Algorithm, objective: str | None) -> str:
    """The objective that a run takes. UnsupportedError if the algorithm cannot."""
    if objective is None:
        return algorithm.objectives[0]
    _check_objective(objective)
    if objective not in (*algorithm.objectives, "throughput"):
        offered = ", ".join(algorithm.objectives)
        raise UnsupportedError(f"{algorithm.name} optimises {offered}, not {objective}")
    return objective


def _check_objective(objective: str) -> None:
    if objective not in OBJECTIVES:
        raise InputError(f"no objective {objective!r}; choose from {', '.join(OBJECTIVES)}")
