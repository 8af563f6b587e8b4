"""Lower bounds on the slots that a demand takes."""

import math

import numpy as np
from scipy import sparse

from algorithms.problem import Floats, Ints

_CLIQUE_SEEDS = 150
_CLIQUE_CANDIDATES = 600


class SlotBound:
    """Prices on rows under which no conflict-free slot is worth more than 1.

    A demand then takes at least its total price in slots. A clique is such a price list, and
    so is a scaled dual solution of the packing LP.
    """

    def __init__(self, graph: sparse.csr_array, weights: Floats) -> None:
        self._prices: list[tuple[Ints, Floats]] = []
        crowding, heaviest = graph @ weights + weights, 0.0
        for row in np.argsort(-crowding, kind="stable")[:_CLIQUE_SEEDS].tolist():
            # Nearly as heavy a clique can be the heaviest once slots are rounded up.
            if crowding[row] >= 0.5 * heaviest:
                clique = _clique_around(graph, weights, row)
                heaviest = max(heaviest, weights[clique].sum())
                self.add(clique, np.ones(len(clique)))

    def add(self, rows: Ints, prices: Floats) -> None:
        self._prices.append((rows, prices))

    def least(self, need: Ints) -> int:
        worth = max((float(need[rows] @ prices) for rows, prices in self._prices), default=0.0)
        return max(math.ceil(worth - 1e-6), int(need.max(initial=0)))


def _clique_around(graph: sparse.csr_array, weights: Floats, row: int) -> Ints:
    """From a row's neighbours, drop the one at odds with most weight until a clique is left."""
    others = graph.indices[graph.indptr[row] : graph.indptr[row + 1]].astype(np.int64)
    others = others[np.argsort(-weights[others], kind="stable")[:_CLIQUE_CANDIDATES]]
    own = weights[others]
    apart = ~graph[others][:, others].toarray()
    np.fill_diagonal(apart, False)
    kept = np.ones(len(others), dtype=bool)
    odds, count = apart @ own, apart.sum(axis=1)
    while (candidates := kept & (count > 0)).any():
        worst = np.where(candidates, odds - own, -np.inf).argmax()
        kept[worst] = False
        odds -= apart[worst] * own[worst]
        count -= apart[worst]
    for other in np.flatnonzero(~kept):
        kept[other] = not apart[other, kept].any()
    return np.append(others[kept], row)
