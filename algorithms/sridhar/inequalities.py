"""Valid inequalities that the paper lacks. Without them its relaxations all have the value 0.

Each says that of a set of links, only so many are clean: Σ (1 − Y) ≤ cap. Links that conflict
in pairs and outnumber the K channels have at most K − 1 clean ones, as the rest need a channel
too. Likewise, a node with more links than its M radios has at most M − 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from algorithms.problem import Bools, Floats, Ints, Problem
from algorithms.run import Run
from inventory.channels import span


@dataclass(frozen=True)
class Inequalities:
    """`members` is inequalities × links."""

    members: sparse.csr_array
    caps: Floats


def clean_link_limits(problem: Problem, run: Run) -> Inequalities:
    """The limits of every node, and of the cliques found within a quarter of the time left."""
    caps: dict[tuple[int, ...], int] = {}
    independent = _Independent(problem)

    def add(links: Ints, most: int) -> None:
        most = min(most, independent.count(problem.link_allows[links].any(axis=0)))
        if len(links) > most:
            caps.setdefault(tuple(sorted(links.tolist())), most - 1)

    for at_node, radios in zip(problem.links_at, problem.radio_channels, strict=True):
        add(np.array([e for e in at_node if problem.required[e]], dtype=np.int64), len(radios))
    reserve = 0.75 * run.remaining()
    for clique in conflict_cliques(problem):
        if run.remaining() <= reserve:
            break
        add(clique, len(clique))
    starts = np.cumsum([0, *map(len, caps)])
    columns = np.array([link for links in caps for link in links], dtype=np.int64)
    shape = (len(caps), len(problem.load))
    members = sparse.csr_array((np.ones(len(columns)), columns, starts), shape=shape)
    return Inequalities(members, np.array(list(caps.values()), dtype=float))


def conflict_cliques(problem: Problem) -> Iterator[Ints]:
    """Maximal cliques of required links, grown from each: by most conflicts, and by load."""
    for link in np.argsort(-problem.load, kind="stable").tolist():
        if not problem.required[link]:
            continue
        near = problem.conflicting(link)
        near = near[problem.required[near]]
        among = problem.conflicts[near][:, near].toarray()
        load = problem.load[near]
        for merit in (among.sum(axis=1), among @ load + load, load):
            yield np.append(near[_grow(among, merit)], link)


def _grow(adjacent: Bools, merit: Floats) -> list[int]:
    clique, candidates = [], np.ones(len(merit), dtype=bool)
    for vertex in np.argsort(-merit, kind="stable").tolist():
        if candidates[vertex]:
            clique.append(vertex)
            candidates &= adjacent[vertex]
    return clique


class _Independent:
    """Counts the most channels of a set that do not overlap."""

    def __init__(self, problem: Problem) -> None:
        spans = [span(freq, problem.network.width_mhz) for freq in problem.channels]
        self._by_upper_edge = sorted((high, low, k) for k, (low, high) in enumerate(spans))

    def count(self, channels: Bools) -> int:
        found = edge = 0
        for high, low, k in self._by_upper_edge:
            if channels[k] and low >= edge:
                found, edge = found + 1, high
        return found
