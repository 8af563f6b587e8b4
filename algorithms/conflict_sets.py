"""Sets of links that all conflict, and how many of them the channels can keep apart."""

from collections.abc import Collection, Iterator, Sequence
from itertools import chain

import numpy as np
from scipy import sparse

from algorithms.problem import Bools, Floats, Ints, Problem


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
    return len(problem.orthogonal(np.asarray(problem.link_allows[links].any(axis=0))))


def membership(sets: Collection[Sequence[int] | Ints], links: int) -> sparse.csr_array:
    """Sets × links: 1 where the link is in the set."""
    starts = np.cumsum([0, *map(len, sets)])
    columns = np.fromiter(chain.from_iterable(sets), np.int64)
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(sets), links))
