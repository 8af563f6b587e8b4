"""Sets of links that all conflict, and how many of them the channels can keep apart."""

from collections.abc import Iterator

import numpy as np

from algorithms.problem import Bools, Floats, Ints, Problem
from inventory.channels import span


def cliques_around(problem: Problem, link: int, eligible: Bools, weight: Floats) -> Iterator[Ints]:
    """Maximal cliques of a link and eligible others, grown by conflicts, by weight and by both."""
    near = problem.conflicting(link)
    near = near[eligible[near]]
    among = problem.conflicts[near][:, near].toarray()
    for merit in (among @ weight[near] + weight[near], among.sum(axis=1), weight[near]):
        clique, candidates = [], np.ones(len(near), dtype=bool)
        for i in np.argsort(-merit, kind="stable").tolist():
            if candidates[i]:
                clique.append(i)
                candidates &= among[i]
        yield np.append(near[clique], link)


def separate_channels(problem: Problem, links: Ints) -> int:
    """The most channels that these links may use of which no two overlap."""
    usable = np.flatnonzero(problem.link_allows[links].any(axis=0))
    spans = (span(problem.channels[k], problem.network.width_mhz) for k in usable)
    found = edge = 0
    for high, low in sorted((high, low) for low, high in spans):
        if low >= edge:
            found, edge = found + 1, high
    return found
