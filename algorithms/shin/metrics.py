"""The throughput LP (1) to (5) and the delay bound (8), for any plan.

The paper's links are all alike. Here traffic counts by the time that it takes at its link's rate,
which gives the paper's formulas where every rate is 1 Mb/s.
"""

import math
import random
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import networkx as nx
import numpy as np
from scipy import optimize, sparse

from algorithms.errors import PlanningError
from algorithms.metrics import around, row_links
from algorithms.metrics import measure as common_metrics
from algorithms.plans import OBJECTIVES, Plan
from algorithms.problem import Floats, Problem
from inventory import InputError, Network
from inventory.network import Pair, pair


def measure(problem: Problem, plan: Plan) -> dict[str, float]:
    """`delay_bound` under the plan's loads, and the total throughput at α = 1."""
    metrics = {"delay_bound": delay_bound(problem, plan)}
    if not plan.routed:
        with suppress(InputError):  # a plan that splits the mesh has none
            metrics["fair_throughput_mbps"] = total_throughput(problem, plan)
    return metrics


def value_of(problem: Problem, plan: Plan, objective: str) -> float:
    """A plan's delay, airtime or interfered load, without the cost of routing flows."""
    if objective == "delay":
        return delay_bound(problem, plan)
    return common_metrics(problem, plan)[OBJECTIVES[objective].metric]


def delay_bound(problem: Problem, plan: Plan, flows: Sequence[Pair] | None = None) -> float:
    """(8): Σ u(e) Σ u(e′) ÷ rate(e′) over e′ in I(e). The usage u is the load, or counts `flows`.

    Divide by the number of flows for the mean end-to-end delay.
    """
    if flows is None:
        usage = np.array([row.load_mbps for row in plan.links], dtype=float)
    else:
        usage = _routes(problem, plan, flows).sum(axis=1)
    return float(usage @ around(problem, plan.links, usage / _rates(problem, plan)))


def total_throughput(
    problem: Problem, plan: Plan, flows: Sequence[Pair] | None = None, alpha: float = 1.0
) -> float:
    """(1) in Mb/s, with c = 1. No flow gets over `alpha` times another; infinity sets no limit.

    Without `flows`, there is one between the ends of each loaded link.
    """
    if not alpha >= 1:
        raise InputError(f"the fairness ratio must be at least 1, not {alpha}")
    if flows is None:
        flows = [problem.network.links[e].pair for e in np.flatnonzero(problem.load)]
    if not flows:
        return 0.0
    time_taken = sparse.diags_array(1 / _rates(problem, plan)) @ _routes(problem, plan, flows)
    if alpha == 1:
        return len(flows) / float(around(problem, plan.links, time_taken.sum(axis=1)).max())
    return _most_throughput(_contention(problem, plan) @ time_taken, alpha)


def random_flows(network: Network, count: int = 40, seed: int = 0) -> list[Pair]:
    """Sources and destinations drawn uniformly, as in section V."""
    if len(network.nodes) < 2:
        raise InputError("flows need at least two nodes")
    rng, names = random.Random(seed), list(network.index)
    return [(a, b) for a, b in (rng.sample(names, 2) for _ in range(count))]


def _most_throughput(shares: sparse.csr_array, alpha: float) -> float:
    """The variables are each flow's T, then T min. (2) and (4) make T ≤ α T min."""
    rows, count = shares.shape
    each, least = sparse.eye_array(count), sparse.csr_array(np.ones((count, 1)))
    blocks = [[shares, None], [-each, least]]
    if alpha < math.inf:
        blocks.append([each / alpha, -least])
    matrix = sparse.block_array(blocks)
    limits = (np.arange(matrix.shape[0]) < rows).astype(float)
    result = optimize.linprog([-1.0] * count + [0.0], matrix, limits)
    if not result.success:
        raise PlanningError(f"the throughput LP failed: {result.message}")
    return float(-result.fun)


def _rates(problem: Problem, plan: Plan) -> Floats:
    return problem.rate[row_links(problem, plan.links)]


def _contention(problem: Problem, plan: Plan) -> sparse.csr_array:
    """Rows × rows: I(e), which has e itself."""
    links = row_links(problem, plan.links)
    one, other = problem.rivals[links][:, links].nonzero()
    k = np.array([problem.channel_index[row.freq_mhz] for row in plan.links])
    met = problem.overlaps[k[one], k[other]]
    return sparse.csr_array((met.astype(float), (one, other)), shape=(len(links),) * 2)


def _routes(problem: Problem, plan: Plan, flows: Sequence[Pair]) -> sparse.csr_array:
    """Rows × flows: each flow's path of fewest hops, shared evenly where a link has many rows."""
    rows_of: dict[Pair, list[int]] = {}
    for i, row in enumerate(plan.links):
        rows_of.setdefault(row.pair, []).append(i)
    graph = nx.Graph(sorted(rows_of))
    entries = [
        (1 / len(rows_of[hop]), row, flow)
        for flow, ends in enumerate(flows)
        for hop in ([ends] if ends in rows_of else _hops(graph, *ends))
        for row in rows_of[hop]
    ]
    shares, *places = np.array(entries).reshape(-1, 3).T
    return sparse.csr_array((shares, np.array(places, dtype=int)), (len(plan.links), len(flows)))


def _hops(graph: nx.Graph, source: str, target: str) -> list[Pair]:
    with suppress(nx.NetworkXNoPath, nx.NodeNotFound):
        if source != target:
            return [
                pair(*hop)
                for hop in pairwise(nx.bidirectional_shortest_path(graph, source, target))
            ]
    raise InputError(f"the plan has no path from {source} to {target}")
