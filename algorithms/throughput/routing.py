"""Routing over channels that are already chosen."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from algorithms.problem import Bools, Floats
from algorithms.throughput.lp import Limits, least_peak
from algorithms.throughput.traffic import Traffic

Seconds = Callable[[], float]

# Enough to prefer short paths, too little to cost throughput.
_THRIFT = 1e-5
_ROUNDS = 8


def route(traffic: Traffic, usable: Bools, seconds: Seconds) -> Floats | None:
    """A flow of high scale over usable links × channels, or None if a source is cut off.

    Only rows with load limit the scale, which no LP can express. So this is a local optimum
    over which rows are used, and exact for those rows.
    """
    flow = shortest_paths(traffic, usable)
    if flow is None:
        return None
    spread = route_over(traffic, usable, seconds())
    starts = [flow] if spread is None else [spread, flow]
    return max((improve(traffic, usable, start, seconds) for start in starts), key=traffic.scale)


def improve(traffic: Traffic, usable: Bools, flow: Floats, seconds: Seconds) -> Floats:
    """Route in turn over the loaded rows alone, and with the idle rows that have time to spare."""
    scale, failures = traffic.scale(flow), 0
    for step in range(2 * _ROUNDS):
        rows = flow != 0
        if step % 2:
            rows |= usable & (traffic.levels(flow) * scale < 0.99)
        found = route_over(traffic, rows, seconds())
        if found is None:
            break
        reached = traffic.scale(found)
        failures = 0 if reached > scale * (1 + 1e-6) else failures + 1
        if reached >= scale * (1 - 1e-9):
            flow, scale = found, reached
        if failures == 2:
            break
    return flow


def route_over(traffic: Traffic, rows: Bools, seconds: float = math.inf) -> Floats | None:
    """The routing LP: the flow of least worst airtime over these rows, loaded or not."""
    if seconds <= 0:
        return None
    links, channels = np.nonzero(rows)
    limits = Limits(contention(traffic, rows, rows), traffic.free[rows])
    found = least_peak(traffic, links, limits, seconds, _THRIFT)
    if found is None:
        return None
    flow = np.zeros(rows.shape)
    flow[links, channels] = found.loads
    return flow


def contention(traffic: Traffic, hearing: Bools, sending: Bools) -> sparse.csr_array:
    """Hearing × sending rows, in the order of `np.nonzero`: 1 where they share airtime."""
    links, channels = np.nonzero(hearing)
    others, theirs = np.nonzero(sending)
    pairs = traffic.rivals[links][:, others].tocoo()
    clash = traffic.overlaps[channels[pairs.row], theirs[pairs.col]]
    places = (pairs.row[clash], pairs.col[clash])
    return sparse.csr_array((np.ones(clash.sum()), places), shape=pairs.shape)


def shortest_paths(traffic: Traffic, usable: Bools) -> Floats | None:
    """Each demand on its path of least airtime, or None if a source has no path."""
    free = np.where(usable, traffic.free, 0.0)
    links = np.flatnonzero(usable.any(axis=1))
    cost = 1 / (traffic.rate * free.max(axis=1))[links]
    graph = sparse.csr_array(
        (cost, tuple(traffic.ends[links].T.astype(np.int32))), shape=(len(traffic.demand),) * 2
    )
    distance, parent, _ = dijkstra(
        graph, False, np.flatnonzero(traffic.gateway), return_predecessors=True, min_only=True
    )
    if np.isinf(distance[traffic.demand > 0]).any():
        return None
    flow, carried = np.zeros(usable.shape), traffic.demand.copy()
    for node in np.argsort(-distance, kind="stable").tolist():
        if carried[node] > 0 and parent[node] >= 0:
            link = next(e for e in traffic.links_at[node] if parent[node] in traffic.ends[e])
            sign = 1 if traffic.ends[link, 0] == node else -1
            flow[link, free[link].argmax()] = sign * carried[node]
            carried[parent[node]] += carried[node]
    return flow
