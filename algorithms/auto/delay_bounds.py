"""Lower bounds on `delay_bound`.

Let y = load ÷ √rate on each link. Two contending links cost at least 2 y y′ and a link alone y²,
so a group of links that all conflict and have K channels costs at least (Σ y)² ÷ K. The groups are
a partition into cliques, or the links of each node, which counts each link twice.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from algorithms.conflict_sets import cliques_around, membership, separate_channels
from algorithms.problem import Floats, Ints, Problem
from algorithms.run import Run

_SOURCES_AT_ONCE = 256


@dataclass(frozen=True)
class _Groups:
    members: sparse.csr_array  # groups × links
    channels: Floats
    repeats: int  # how many groups have each link


def lower_bounds(problem: Problem, run: Run) -> tuple[float, float]:
    """For plans that keep every loaded link, and for all plans, however dropped loads detour."""
    y = problem.load / np.sqrt(problem.rate)
    alone = float(y @ y)
    keeping, detouring = alone, float(problem.load**2 @ _distances(problem, 1 / problem.rate, run))
    for groups in _groupings(problem, y, run):
        totals = groups.members @ y
        each = np.maximum(totals**2 / groups.channels, groups.members @ y**2)
        keeping = max(keeping, float(each.sum()) - (groups.repeats - 1) * alone)
        detouring = max(detouring, _under_any_routing(problem, groups, totals, run))
    return keeping, detouring


def _under_any_routing(problem: Problem, groups: _Groups, totals: Floats, run: Run) -> float:
    """Price each group by its total. Loads pay at least their cheapest path; Cauchy–Schwarz."""
    price = totals / groups.channels / groups.repeats
    per_link = groups.members.T @ price / np.sqrt(problem.rate)
    paid = problem.load @ _distances(problem, per_link, run)
    return float(paid**2 / (price @ totals)) if paid > 0 else 0.0


def _groupings(problem: Problem, y: Floats, run: Run) -> Iterator[_Groups]:
    at_nodes = [np.array(links, dtype=np.int64) for links in problem.links_at]
    radios = [len(radios) for radios in problem.radio_channels]
    yield _grouped(problem, at_nodes, radios, 2)
    crowding = problem.conflicts @ y
    for order in (np.argsort(-crowding * y, kind="stable"), np.argsort(crowding, kind="stable")):
        left, cliques = np.ones(len(y), dtype=bool), []
        for link in order.tolist():
            if left[link] and run.remaining() > 0:
                grown = cliques_around(problem, link, left, y)
                cliques.append(max(grown, key=lambda clique: y[clique].sum()))
                left[cliques[-1]] = False
        if cliques:
            yield _grouped(problem, cliques, list(map(len, cliques)), 1)


def _grouped(problem: Problem, groups: list[Ints], most: list[int], repeats: int) -> _Groups:
    channels = np.minimum([separate_channels(problem, links) for links in groups], most)
    return _Groups(membership(groups, len(problem.rate)), np.maximum(channels, 1.0), repeats)


def _distances(problem: Problem, length: Floats, run: Run) -> Floats:
    """The shortest path between the ends of each link, or 0 for those not reached in time."""
    (a, b), size = problem.ends.T, len(problem.links_at)
    graph = sparse.csr_array(
        (length + 1e-300, (a.astype(np.int32), b.astype(np.int32))), (size,) * 2
    )
    found = np.zeros(len(length))
    for first in range(0, size, _SOURCES_AT_ONCE):
        if run.remaining() <= 0:
            break
        sources = np.arange(first, min(size, first + _SOURCES_AT_ONCE))
        table = dijkstra(graph, directed=False, indices=sources, limit=2 * graph.max())
        here = (a >= first) & (a <= sources[-1])
        found[here] = table[a[here] - first, b[here]]
    return found
