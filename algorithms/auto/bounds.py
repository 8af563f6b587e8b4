"""Lower bounds on the worst airtime that take no search."""

import numpy as np

from algorithms.auto.work import Left
from algorithms.conflict_sets import cliques_around, separate_channels
from algorithms.problem import Floats, Ints, Problem

# Cliques are grown around the most crowded links, until their rivals² add up to this.
_CLIQUE_WORK, _MOST_SEEDS = 4e6, 48


def airtime_bound(problem: Problem, left: Left) -> float:
    """The best of: a link alone, a router's links over its radios, a clique over the channels."""
    airtime, loaded = problem.airtime, problem.airtime > 0
    if not loaded.any():
        return 0.0
    quietest = np.where(problem.link_allows, problem.busy, np.inf).min(axis=1)
    bound = float((airtime + quietest)[loaded].max())
    radios = np.array([len(node.radios) for node in problem.network.nodes]).clip(1)
    at_node = np.bincount(problem.ends.ravel(), np.repeat(airtime, 2), len(radios))
    for node in np.argsort(-at_node / radios)[:_MOST_SEEDS].tolist():
        links = np.array(problem.links_at[node], dtype=np.int64)
        bound = max(bound, _packed(problem, links[loaded[links]], radios[node]))
    seeds = np.argsort(-(problem.conflicts @ airtime + airtime) * loaded)[:_MOST_SEEDS]
    work = 0
    for seed in seeds[loaded[seeds]].tolist():
        work += len(problem.conflicting(seed)) ** 2
        if left() <= 0:
            break
        for clique in cliques_around(problem, seed, loaded, airtime):
            bound = max(bound, _packed(problem, clique, len(problem.channels)))
        if work > _CLIQUE_WORK:
            break
    return bound


def _packed(problem: Problem, links: Ints, most_channels: int) -> float:
    """The least that the fullest channel holds, when all these links conflict."""
    if len(links) == 0:
        return 0.0
    bins = min(most_channels, separate_channels(problem, links))
    sizes = np.sort(problem.airtime[links])[::-1]
    busy = np.sort(np.where(problem.link_allows[links], problem.busy[links], np.inf).min(axis=0))
    # Spread over the j quietest channels, the links share them with their outsiders.
    spread = ((sizes.sum() + np.cumsum(busy[:bins])) / np.arange(1, bins + 1)).min()
    return float(max(spread, busy[0] + _pigeonhole(sizes, bins)))


def _pigeonhole(sizes: Floats, bins: int) -> float:
    """Of the m × bins + 1 largest, some m + 1 share a bin."""
    sums, m = np.append(0, np.cumsum(sizes)), np.arange((len(sizes) - 1) // bins + 1)
    return float((sums[m * bins + 1] - sums[m * bins - m]).max())
