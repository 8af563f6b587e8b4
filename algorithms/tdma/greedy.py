"""The two published schedulers. A row's slots are the set bits of an integer."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from algorithms.problem import Ints

Masks = list[int]
Neighbours = Sequence[Sequence[int]]


def neighbours_of(graph: sparse.csr_array) -> list[list[int]]:
    return [
        graph.indices[a:b].tolist() for a, b in zip(graph.indptr, graph.indptr[1:], strict=False)
    ]


def length(masks: Masks) -> int:
    """Slots up to the last one in use."""
    return max((mask.bit_length() for mask in masks), default=0)


def slots_of(mask: int) -> tuple[int, ...]:
    return tuple(slot for slot, bit in enumerate(bin(mask)[:1:-1]) if bit == "1")


def lowest(free: int, count: int) -> int:
    """The `count` lowest set bits of `free`, or all of them if it has fewer."""
    taken = 0
    while count > 0 and free:
        first = free & -free
        stretch = free & ~(free + first) & ((first << count) - 1)
        taken, free, count = taken | stretch, free ^ stretch, count - stretch.bit_count()
    return taken


def first_fit(
    neighbours: Neighbours,
    need: Ints,
    order: Iterable[int],
    start: Masks | None = None,
    frame: int | None = None,
) -> Masks:
    """Each row in turn takes the first slots that no conflicting row has, until it has `need`.

    Rows keep what they have in `start`. With `frame`, a row may be left short.
    """
    masks = list(start or [0] * len(need))
    allowed = -1 if frame is None else (1 << frame) - 1
    for row in order:
        blocked = masks[row]
        if (short := int(need[row]) - blocked.bit_count()) > 0:
            for other in neighbours[row]:
                blocked |= masks[other]
            masks[row] |= lowest(allowed & ~blocked, short)
    return masks


def alicherry(graph: sparse.csr_array, need: Ints) -> Masks:
    """Algorithm 4 of Alicherry, Bhatia and Li, with N(e, k) as `need` and rows in plan order.

    Rows on separate channels are not neighbours, so one pass schedules and merges all channels.
    """
    return first_fit(neighbours_of(graph), need, range(len(need)))


def hua(graph: sparse.csr_array, need: Ints) -> Masks:
    """Algorithm 2 of Hua, Wei and Zheng: each slot gets a maximal independent set S(t).

    For the first link l of F(t), the neediest of l and I_l is placed. Unlike the printed
    argmax, it is taken within F(t): a link outside it is already placed or blocked.
    """
    around = [[row, *others] for row, others in enumerate(neighbours_of(graph))]
    left, masks, slot = need.tolist(), [0] * len(need), 1
    waiting = np.flatnonzero(need).tolist()
    while waiting:
        free = set(waiting)
        for link in waiting:
            while link in free:
                chosen = max((row for row in around[link] if row in free), key=left.__getitem__)
                masks[chosen] |= slot
                left[chosen] -= 1
                free.difference_update(around[chosen])
        waiting, slot = [row for row in waiting if left[row]], slot << 1
    return masks
