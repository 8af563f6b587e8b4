"""Figures that a sweep can add to a plan's own metrics."""

from collections.abc import Callable
from functools import partial

from algorithms import Plan, Problem, score
from algorithms.plans import OBJECTIVES
from controller.sweep import routings
from inventory import Network

Measure = Callable[[Network, Plan], dict[str, float]]
_FLOWS = 40


def _flows(network: Network, plan: Plan) -> dict[str, float]:
    """Shin, Lee and Kim's throughput at α = 1 and mean delay, between random routers."""
    from algorithms.shin.metrics import delay_bound, random_flows, total_throughput

    scored = Problem(network), plan, random_flows(network, _FLOWS, plan.seed)
    return {"flows_mbps": total_throughput(*scored), "flow_delay": delay_bound(*scored) / _FLOWS}


def _loss(network: Network, plan: Plan) -> dict[str, float]:
    """Hua, Wei and Zheng's packet loss under a TDMA schedule."""
    from algorithms.hua.loss import SCENARIOS, packet_loss

    return {f"loss_{name}": packet_loss(network, plan, name, seed=plan.seed) for name in SCENARIOS}


def _balance(network: Network, plan: Plan) -> dict[str, float]:
    """Each channel's share of the interfered load, if there is any."""
    from algorithms.sridhar.objective import interfered_load_by_channel

    loads = interfered_load_by_channel(Problem(network), plan)
    if not (total := sum(loads.values())):
        return {}
    shares = {f"share_{freq}": load / total for freq, load in loads.items()}
    return shares | {"busiest_share": max(shares.values())}


MEASURES: dict[str, Measure] = {
    **{name: partial(score, objective=name) for name in OBJECTIVES},
    "flows": _flows,
    "loss": _loss,
    "balance": _balance,
    "strict": routings.best,
    "rcl-routing": routings.as_rcl,
}
