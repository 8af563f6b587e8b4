"""Valid inequalities that the paper lacks. Without them its relaxations all have the value 0.

Each says that of a set of links, only so many are clean: Σ (1 − Y) ≤ cap. Links that conflict
in pairs and outnumber the K channels have at most K − 1 clean ones, as the rest need a channel
too. Likewise, a node with more links than its M radios has at most M − 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from algorithms.conflict_sets import cliques_around, membership, separate_channels
from algorithms.problem import Floats, Ints, Problem
from algorithms.run import Run


@dataclass(frozen=True)
class Inequalities:
    """`members` is inequalities × links."""

    members: sparse.csr_array
    caps: Floats


def clean_link_limits(problem: Problem, run: Run) -> Inequalities:
    """The limits of every node, and of the cliques found within a quarter of the time left."""
    caps: dict[tuple[int, ...], int] = {}

    def add(links: Ints, most: int) -> None:
        most = min(most, separate_channels(problem, links))
        if len(links) > most:
            caps.setdefault(tuple(sorted(links.tolist())), most - 1)

    for at_node, radios in zip(problem.links_at, problem.radio_channels, strict=True):
        add(np.array([e for e in at_node if problem.required[e]], dtype=np.int64), len(radios))
    reserve = 0.75 * run.remaining()
    for link in np.flatnonzero(problem.load).tolist():
        if run.remaining() <= reserve:
            break
        for clique in cliques_around(problem, link, problem.required, problem.load):
            add(clique, len(clique))
    members = membership(caps, len(problem.load))
    return Inequalities(members, np.array(list(caps.values()), dtype=float))
