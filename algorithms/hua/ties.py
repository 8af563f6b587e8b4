"""Among choices of equal score, prefer one whose hidden senders are on other channels.

The score assumes that they all share the channel, so it cannot tell such choices apart.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import sparse

from algorithms.hua.space import Choice, Space
from algorithms.problem import Ints

# The passes take no notice of the clock, so they are for problems where they take no time.
_MOST_LINKS = 100
_PASSES = 3


def break_ties(space: Space, choice: Choice, assignment: Ints) -> tuple[Choice, Ints]:
    if len(space) > _MOST_LINKS:
        return choice, assignment
    least = _exposure(space, choice)
    for _ in range(_PASSES):
        before = least
        for channels in combinations(range(len(space.problem.channels)), 2):
            for chain in _chains(space, choice, channels) if least > 0 else ():
                swapped = choice.copy()
                swapped[0, chain] = sum(channels) - choice[0, chain]
                exposure = _exposure(space, swapped)
                if exposure >= least or not _as_good(space, swapped, choice, chain):
                    continue
                if (valid := space.complete(swapped, exactly=False)) is not None:
                    choice, assignment, least = swapped, valid, exposure
        if least == before:
            break
    return choice, assignment


def _exposure(space: Space, choice: Choice) -> float:
    """Co-channel interference as a share of the signal, summed over the demands."""
    demands = space.demands
    victim, culprit, path = demands.hidden
    same = space.problem.overlaps[choice[0, demands.row[victim]], choice[0, demands.row[culprit]]]
    return float((demands.interferer_power[path] / demands.signal[victim])[same].sum())


def _chains(space: Space, choice: Choice, channels: tuple[int, int]) -> Iterator[Ints]:
    """Kempe chains: swapping the two channels within one leaves contention as it is."""
    links = np.flatnonzero(np.isin(choice[0], channels))
    count, label = sparse.csgraph.connected_components(space.demands.conflicts[links][:, links])
    return (links[label == chain] for chain in range(count))


def _as_good(space: Space, new: Choice, old: Choice, chain: Ints) -> bool:
    """Unlike radios, overlapping channels and outsiders can all spoil a swap."""
    after, before = (space.contending(choice, space.pairs, space.ends) for choice in (new, old))
    return bool(
        not (after & ~before).any()
        and (space.room_of(new) >= space.room_of(old)).all()
        and space.problem.link_allows[space.links[chain], new[0, chain]].all()
        and all(_can_tune(space, new, node) for node in set(space.ends[chain].ravel().tolist()))
    )


def _can_tune(space: Space, choice: Choice, node: int) -> bool:
    uses, radios = space.at_node[node], space.problem.radio_channels[node]
    if space.hopping:
        return all(choice[0, link] in radios[choice[plane, link]] for plane, link in uses)
    return space.problem.fits(node, (int(choice[0, link]) for _, link in uses))
