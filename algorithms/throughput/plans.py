"""Between flows and routed plans."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from algorithms.build import plan_from_rows
from algorithms.errors import PlanningError
from algorithms.plans import Bound, Plan, Row
from algorithms.problem import Bools, Floats
from algorithms.throughput.bounds import clique_bound
from algorithms.throughput.routing import Seconds, route
from algorithms.throughput.traffic import Traffic

_NAMED = 4


def plan_from_flow(
    traffic: Traffic, tuned: Bools, flow: Floats, bound: float, details: Mapping[str, Any]
) -> Plan:
    """A routed plan that keeps every idle link whose ends share a channel."""
    lines = [*details.get("explanation", ()), *explain(traffic, flow)]
    rows = _rows(traffic, flow, traffic.shared(tuned))
    details = {**details, "explanation": lines}
    return plan_from_rows(traffic, rows, Bound("throughput", bound), details, routed=True)


def with_routes(traffic: Traffic, plan: Plan, seconds: Seconds) -> Plan:
    """A valid plan's radios, with the demands routed over them in place of its loads."""
    flow = route(traffic, usable_in(traffic, plan), seconds)
    if flow is None:
        raise PlanningError("the plan leaves a source with no path to a gateway")
    # What the algorithm said of its own objective no longer describes the rows.
    details = {**plan.details, "convergence": [], "explanation": explain(traffic, flow)}
    return replace(
        plan,
        links=_rows(traffic, flow, _listed(traffic, plan)),
        routed=True,
        metrics={},
        bound=None if plan.hopping else Bound("throughput", clique_bound(traffic, seconds)),
        details=details,
    )


def usable_in(traffic: Traffic, plan: Plan) -> Bools:
    """Links × channels: a plan's rows, and any other channel that both ends have a radio on."""
    on = [set(plan.radios.get(node.id, {}).values()) for node in traffic.network.nodes]
    tuned = np.array([[freq in freqs for freq in traffic.channels] for freqs in on])
    return _listed(traffic, plan) | traffic.shared(tuned)


def loads_of(traffic: Traffic, plan: Plan) -> Floats:
    """Links × channels: a plan's loads, both directions added up."""
    loads = np.zeros(traffic.link_allows.shape)
    for row, place in _places(traffic, plan):
        loads[place] += row.load_mbps
    return loads


def explain(traffic: Traffic, flow: Floats) -> list[str]:
    """The share of demand that fits, the bottleneck, and whether radios or channels bind it."""
    scale, loaded = traffic.scale(flow), flow != 0
    full = np.flatnonzero((loaded & (traffic.levels(flow) * scale > 1 - 1e-4)).any(axis=1))
    spare = traffic.tuned_for(loaded).sum(axis=1) < traffic.radios
    total = traffic.demand.sum()
    lines = [
        f"carries {scale * total:.4g} Mb/s to the gateways, {scale:.1%} of the demand",
        f"bottleneck: {_some([traffic.name(link) for link in full.tolist()])}",
        "channels bind: some of these links have a spare radio at both ends"
        if spare[traffic.ends[full]].all(axis=1).any()
        else "radios bind: each of these links has an end with every radio in use",
    ]
    if traffic.stranded:
        lines.append(f"not served, for want of a path to a gateway: {_some(traffic.stranded)}")
    return lines


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def _rows(traffic: Traffic, flow: Floats, idle: Bools) -> tuple[Row, ...]:
    """The loaded rows, and for each link with none, the first of its `idle` channels."""
    first = idle & (idle.cumsum(axis=1) == 1) & ~flow.any(axis=1, keepdims=True)
    rows = []
    for e, k in np.argwhere((flow != 0) | first).tolist():
        link, load = traffic.network.links[e], float(flow[e, k])
        ends = (link.source, link.target) if load >= 0 else (link.target, link.source)
        rows.append(Row(*ends, traffic.channels[k], abs(load)))
    return tuple(rows)


def _listed(traffic: Traffic, plan: Plan) -> Bools:
    listed = np.zeros_like(traffic.link_allows)
    for _, place in _places(traffic, plan):
        listed[place] = True
    return listed


def _places(traffic: Traffic, plan: Plan) -> list[tuple[Row, tuple[int, int]]]:
    links, channels = traffic.network.link_index, traffic.channel_index
    return [
        (row, (links[row.pair], channels[row.freq_mhz]))
        for row in plan.links
        if row.pair in links and row.freq_mhz in channels
    ]
