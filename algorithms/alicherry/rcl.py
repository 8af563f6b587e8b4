"""RCL: route by LP, assign channels in three phases, redistribute the flow, and scale it."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field
from scipy.optimize import linear_sum_assignment

from algorithms.alicherry.phases import Grouping, split_nodes, spread
from algorithms.alicherry.programs import congestion_constant, redistribute, relaxed_flow
from algorithms.plans import Plan
from algorithms.problem import Bools, Floats, Problem
from algorithms.run import Algorithm, Options, Run
from algorithms.throughput.bounds import simple_bound
from algorithms.throughput.plans import plan_from_flow
from algorithms.throughput.routing import improve, route
from algorithms.throughput.traffic import Traffic
from algorithms.throughput.tuning import backbone, holds_together, joined, tune


class RclOptions(Options):
    reroute: bool = Field(False, description="Route again by LP over the final channels")


@dataclass(frozen=True)
class _Relaxed:
    """LP1's λ* and LP2's signed loads, with the K orthogonal channels and the c(q) they assume."""

    best: float
    loads: Floats
    channels: list[int]
    constant: int


def _solve(problem: Problem, run: Run, options: RclOptions) -> Plan:
    traffic = Traffic(problem)
    safe, shortest = backbone(traffic)
    channels = traffic.orthogonal(np.asarray(traffic.link_allows.any(axis=0)))
    constant = congestion_constant(traffic, run.remaining)
    found = relaxed_flow(traffic, len(channels), constant, run.remaining)
    if found is None:
        lines = ["LP1 did not finish in time: demands take their shortest paths"]
        return _plan(traffic, safe, shortest, simple_bound(traffic), lines)
    relaxed = _Relaxed(*found, channels, constant)
    grouping, least = _assign(traffic, relaxed, run)
    worst_case = relaxed.best * least / (len(channels) * constant)
    metrics = {
        "rcl_upper_bound": relaxed.best,
        "rcl_worst_case": worst_case,
        "rcl_scale": _as_published(traffic, relaxed, grouping, run),
    }
    tuned, flow, lines = _realise(traffic, relaxed, grouping, run, safe)
    if options.reroute:
        flow = improve(traffic, traffic.shared(tuned), flow, run.remaining)
    lines.append(
        f"LP1 allows {relaxed.best:.4g}; K = {len(channels)}, I = {least} and c(q) = {constant} "
        f"make the worst case {worst_case:.4g} for radios that are alike"
    )
    return replace(_plan(traffic, tuned, flow, relaxed.best, lines), metrics=metrics)


def _assign(traffic: Traffic, relaxed: _Relaxed, run: Run) -> tuple[Grouping, int]:
    """Section 4: at most K groups, and I, the fewest radios on a node that has a link."""
    count = len(relaxed.channels)
    radios = np.minimum(traffic.radios, count)
    least = int(radios[traffic.ends[traffic.link_allows.any(axis=1)]].min())
    mu = np.abs(relaxed.loads) * relaxed.best / traffic.rate
    split = split_nodes(traffic, mu, radios, least)
    groups = spread(traffic, split, least, count * relaxed.constant / least, run.remaining)
    grouping = Grouping(traffic, groups)
    while len(grouping) > count:
        (grouping.merge if run.remaining() > 0 else grouping.merge_all)()
    return grouping, least


def _flow_of(traffic: Traffic, relaxed: _Relaxed, grouping: Grouping) -> Floats:
    """Give each group a channel of its own: one that its links allow, then the least busy."""
    airtime, channels = grouping.airtimes(), np.array(relaxed.channels)
    cost = airtime.T @ np.where(traffic.link_allows, traffic.busy, 1e3)[:, channels]
    groups, chosen = linear_sum_assignment(cost)
    flow = np.zeros(traffic.link_allows.shape)
    flow[:, channels[chosen]] = airtime[:, groups]
    totals = flow.sum(axis=1, keepdims=True)
    return np.asarray(flow / np.where(totals > 0, totals, 1) * relaxed.loads[:, None])


def _post_process(traffic: Traffic, flow: Floats, run: Run) -> Floats:
    loaded = flow != 0
    usable = loaded | traffic.shared(traffic.tuned_for(loaded))
    return redistribute(traffic, flow, usable, run.remaining())


def _as_published(traffic: Traffic, relaxed: _Relaxed, grouping: Grouping, run: Run) -> float:
    """λ* ÷ ζ of section 5.2, for which radios are alike and the mesh may fall apart."""
    flow = _post_process(traffic, _flow_of(traffic, relaxed, grouping), run)
    return relaxed.best / max(1.0, relaxed.best * float(traffic.heard(flow).max()))


def _realise(
    traffic: Traffic, relaxed: _Relaxed, grouping: Grouping, run: Run, safe: Bools
) -> tuple[Bools, Floats, list[str]]:
    """Radios and a flow that real routers can use, and what that changed.

    Merging more groups of one Phase 2 channel keeps Theorem 2, so that is what joins the mesh
    where spare radios do not.
    """
    groups = len(grouping)
    while True:
        flow = _flow_of(traffic, relaxed, grouping)
        tuned = np.zeros_like(safe)
        if not _tune_all(traffic, tuned, flow):
            break
        tuned = joined(traffic, tuned)
        if holds_together(traffic, tuned):
            merged = f"merged {groups} groups into {len(grouping)} to keep the mesh joined"
            lines = [merged] if len(grouping) < groups else []
            return tuned, _post_process(traffic, flow, run), lines
        if run.remaining() <= 0:
            merging = grouping.merge_all()
        else:
            merging = grouping.merge(_apart(traffic, grouping, tuned)) or grouping.merge()
        if not merging:
            break
    return _fit_radios(traffic, flow, run, safe)


def _apart(traffic: Traffic, grouping: Grouping, tuned: Bools) -> Bools:
    """Groups × groups: the two are at the ends of a link that the mesh needs and lacks."""
    kept = traffic.served(tuned)
    parts = traffic.parts(kept)[traffic.ends]
    a, b = traffic.ends[~kept & (traffic.required | (parts[:, 0] != parts[:, 1]))].T
    member = traffic.tuned_for(grouping.airtimes() > 0)
    facing = member[a].T @ member[b]
    return np.asarray(facing | facing.T)


def _tune_all(traffic: Traffic, tuned: Bools, flow: Floats) -> bool:
    """Tune radios for the flow's rows, heaviest first. False if some row found none."""
    rows = np.argwhere(flow)[np.argsort(-np.abs(flow[flow != 0]), kind="stable")]
    served = [tune(traffic, tuned, link, k) for link, k in rows.tolist()]
    return all(served)


def _fit_radios(
    traffic: Traffic, flow: Floats, run: Run, safe: Bools
) -> tuple[Bools, Floats, list[str]]:
    """For unlike radios: keep the rows that they can take, and route again over the result."""
    for start in (np.zeros_like(safe), safe):
        tuned = start.copy()
        _tune_all(traffic, tuned, flow)
        tuned = joined(traffic, tuned)
        if holds_together(traffic, tuned):
            break
    routed = route(traffic, traffic.shared(tuned), run.remaining)
    assert routed is not None, "a mesh that holds together cuts no source off"
    return tuned, routed, ["the radios cannot take every group's channel: routed again by LP"]


def _plan(traffic: Traffic, tuned: Bools, flow: Floats, bound: float, lines: list[str]) -> Plan:
    convergence = [{"step": 0, "best": traffic.scale(flow), "bound": bound}]
    return plan_from_flow(
        traffic, tuned, flow, bound, {"convergence": convergence, "explanation": lines}
    )


RCL = Algorithm(
    "rcl",
    "Alicherry, Bhatia and Li: LP routing, then channels in three phases",
    _solve,
    ("throughput",),
    RclOptions,
)
