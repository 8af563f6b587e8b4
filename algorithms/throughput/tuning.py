"""Radios for a flow that also keep the mesh in one piece, which routing alone does not."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from algorithms.feasible import first_assignment
from algorithms.problem import DROPPED, Bools, Floats
from algorithms.throughput.routing import shortest_paths
from algorithms.throughput.traffic import Traffic


def backbone(traffic: Traffic) -> tuple[Bools, Floats]:
    """Valid nodes × channels on few channels, and the shortest paths over them."""
    assignment = first_assignment(traffic)
    rows = np.zeros_like(traffic.link_allows)
    kept = np.flatnonzero(assignment != DROPPED)
    rows[kept, assignment[kept]] = True
    flow = shortest_paths(traffic, rows)
    assert flow is not None, "a valid assignment cuts no source off"
    return traffic.tuned_for(rows), flow


def holds_together(traffic: Traffic, tuned: Bools) -> bool:
    """Whether the radios serve the required links and split no island."""
    kept = traffic.served(tuned)
    return bool(kept[traffic.required].all() and traffic.parts(kept).max() == traffic.island.max())


def joined(traffic: Traffic, tuned: Bools) -> Bools:
    """`tuned`, with spare radios put to joining its parts as far as a greedy choice can."""
    tuned = tuned.copy()
    sets = DisjointSet(range(len(tuned)))
    waiting = list(range(len(traffic.rate)))
    # Links that cost no radio come first, then those that cost one, then a single one of two.
    radios = 0
    while waiting and radios <= 2:
        left: list[int] = []
        progress = False
        for link in waiting:
            a, b = traffic.ends[link].tolist()
            if not traffic.required[link] and sets.connected(a, b):
                continue
            if (radios < 2 or not progress) and _serve(traffic, tuned, link, radios):
                sets.merge(a, b)
                progress = True
            else:
                left.append(link)
        waiting, radios = left, 1 if progress else radios + 1
    return tuned


def _serve(traffic: Traffic, tuned: Bools, link: int, radios: int) -> bool:
    """Give a link a channel by tuning at most this many spare radios, the fewest that will do."""
    needed = (~tuned[traffic.ends[link]]).sum(axis=0)
    choices = np.flatnonzero(traffic.link_allows[link] & (needed <= radios)).tolist()
    return any(tune(traffic, tuned, link, k) for k in sorted(choices, key=needed.__getitem__))


def tune(traffic: Traffic, tuned: Bools, link: int, channel: int) -> bool:
    """Put both ends of a link on a channel, if their radios can take it besides the others."""
    ends = traffic.ends[link]
    possible = traffic.link_allows[link, channel] and all(
        tuned[v, channel] or traffic.fits(v, [*np.flatnonzero(tuned[v]).tolist(), int(channel)])
        for v in ends
    )
    if possible:
        tuned[ends, channel] = True
    return bool(possible)
