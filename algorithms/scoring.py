"""A plan's metrics, including the costlier one of each objective."""

from dataclasses import replace
from importlib import import_module

from algorithms.build import carry_loads
from algorithms.metrics import measure, retuned
from algorithms.plans import Plan
from algorithms.problem import Problem

# Each module has `measure(problem, plan) -> dict[str, float]`, and loads only when asked for.
_OWN_METRICS = {
    "throughput": "algorithms.throughput.metrics",
    "margin": "algorithms.hua.metrics",
    "delay": "algorithms.shin.metrics",
}


def metrics_of(problem: Problem, plan: Plan, objective: str) -> dict[str, float]:
    """The common metrics and the objective's own. UnsupportedError says what is missing."""
    metrics = measure(problem, plan)
    if any(radio.current for node in problem.network.nodes for radio in node.radios):
        metrics["radios_retuned"] = retuned(problem, plan)
    if objective in _OWN_METRICS:
        metrics = import_module(_OWN_METRICS[objective]).measure(problem, plan) | metrics
    return metrics


def with_network_loads(problem: Problem, plan: Plan) -> Plan:
    """The plan's channels under this network's loads, which may have changed since it was made."""
    rows = [row for row in plan.links if row.pair in problem.network.link_index]
    own_loads = plan.routed or (not problem.network.loaded and any(r.load_mbps for r in rows))
    return replace(plan, links=tuple(rows) if own_loads else carry_loads(problem, rows))
