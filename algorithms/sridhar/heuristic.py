"""The Lagrangian heuristic of section IV-B: Make-Feasible, then the second phase."""

import random

import numpy as np

from algorithms.colouring import Colouring, Palette, mask_of, members
from algorithms.problem import DROPPED, Floats, Ints
from algorithms.sridhar.objective import interfered, rivals


def make_feasible(palette: Palette, relaxed: Ints, phi: Floats) -> Colouring:
    """Algorithm 1. Nodes short of radios give up channels, least φ first, and free one for K*."""
    colouring = Colouring(palette, relaxed.tolist())
    uses = np.bincount(relaxed[relaxed != DROPPED], minlength=phi.shape[1]).tolist()
    least_used = sorted(range(len(uses)), key=uses.__getitem__)

    def excess(node: int) -> int:
        return colouring.used[node].bit_count() - palette.room[node].radios

    listed = sorted(filter(colouring.overloaded, range(len(palette.room))), key=excess)
    spare = 1 << least_used[0]
    while listed:
        node = listed.pop()
        room = palette.room[node]
        for k in sorted(members(colouring.used[node] & ~spare), key=phi[node].__getitem__):
            if room.fits(colouring.used[node] | spare & room.allowed):
                break
            for link in colouring.links_on(node, k):
                colouring.lift(link)
                listed[:0] = [end for end in palette.ends[link] if end != node]
    for link in palette.links:
        if colouring.channel[link] == DROPPED:
            # K* fits unless the radios are unlike, or the relaxation left this idle link out.
            choices = colouring.choices(link)
            if choices:
                colouring.put(link, next(k for k in least_used if choices >> k & 1))
            else:
                colouring.force(link)
    return colouring


def second_phase(colouring: Colouring, rng: random.Random) -> None:
    """Move each interfered link, heaviest first, to a random feasible channel where it is clean."""
    problem = colouring.palette.problem
    assignment = np.array(colouring.channel, dtype=np.int64)
    met = rivals(problem, assignment)
    crowded = np.flatnonzero(interfered(problem, assignment) & (problem.load > 0))
    for link in crowded[np.argsort(-problem.load[crowded], kind="stable")].tolist():
        heard = met[link].tolist()
        if 0 not in heard or not heard[colouring.channel[link]]:
            continue
        before = colouring.lift(link)
        clean = colouring.choices(link) & mask_of(k for k, count in enumerate(heard) if not count)
        after = rng.choice(members(clean)) if clean else before
        colouring.put(link, after)
        if clean:
            change = problem.overlaps[after].astype(np.int64) - problem.overlaps[before]
            met[problem.conflicting(link)] += change
