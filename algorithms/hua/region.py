"""The part of a choice that a master problem may change, and its candidates in bulk."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from algorithms.hua.space import OPEN, Choice, Space
from algorithms.problem import Bools, Floats, Ints


@dataclass(frozen=True)
class Batch:
    """`same` is pairs × candidates, 1 where the two contend. `room` is links × candidates."""

    same: Floats
    room: Floats


class Region:
    """The `free` links are open, and the rest stay as in `base`.

    `links` are those whose T_l can change. `place` is each link's index among them, or -1.
    """

    def __init__(self, space: Space, base: Choice, free: Ints) -> None:
        self.space, self.free = space, free
        self.whole = len(free) == len(space)
        self._base = base.copy()
        self._base[:, free] = OPEN
        self.base_room, self.settled = space.room_of(base), space.contention(self._base)
        pairs = space.pairs[:, np.isin(space.pairs, free).any(axis=0)]
        self.links: Ints = np.union1d(pairs, free)
        self.place: Ints = np.full(len(space), -1)
        self.place[self.links] = np.arange(len(self.links))
        self.pairs: Ints = self.place[pairs]
        self.root: Choice = self._base[:, self.links, None]
        self._before = _earlier_twins(space) if self.whole else {}

    def variables(self) -> list[tuple[int, int]]:
        """(plane, link) in the order of branching."""
        return [(plane, link) for link in self.free.tolist() for plane in range(len(self._base))]

    def choice(self, candidate: Choice) -> Choice:
        whole = self._base.copy()
        whole[:, self.links] = candidate
        return whole

    def batch(self, candidates: Choice) -> Batch:
        same = self.space.contending(candidates, self.pairs, self.space.ends[self.links])
        return Batch(same.astype(float), self.space.room[self.links[:, None], candidates[0]])

    def summing(self, values: Floats) -> Callable[[Batch], Floats]:
        """Links × candidates: the sum of `values` over each link and its contenders."""
        places = self.pairs.ravel(), np.tile(np.arange(self.pairs.shape[1]), 2)
        shape = len(self.links), self.pairs.shape[1]
        spread = sparse.csr_array(
            (values[self.links][self.pairs[::-1].ravel()], places), shape=shape
        )
        settled = (self.settled @ values)[self.links, None]
        return lambda batch: np.asarray(spread @ batch.same + settled)

    def branch(self, candidates: Choice, plane: int, link: int) -> Choice:
        """Every way to set one more variable that (1) and the radios allow."""
        options = (
            self._radios(candidates, plane, link) if plane else self._channels(candidates, link)
        )
        children = [candidates[:, :, :0]]
        for value, allowed in options.items():
            children.append(candidates[:, :, allowed])
            children[-1][plane, self.place[link]] = value
        return np.concatenate(children, axis=2)

    def _channels(self, candidates: Choice, link: int) -> dict[int, Bools]:
        space = self.space
        options = {
            # Interchangeable channels come into use in order, so each partition appears once.
            k: (candidates[0] == self._before[k]).any(axis=0)
            if k in self._before
            else np.ones(candidates.shape[2], dtype=bool)
            for k in np.flatnonzero(space.problem.link_allows[space.links[link]]).tolist()
        }
        if space.locked[link] >= 0:
            island = candidates[0, space.locked[self.links] == space.locked[link]].max(axis=0)
            options = {k: allowed & np.isin(island, (k, OPEN)) for k, allowed in options.items()}
        for node in () if space.hopping else space.ends[link].tolist():
            held = np.sort(candidates[0, [self.place[e] for _, e in space.at_node[node]]], axis=0)
            fits = self._fitting(node, held)
            options = {k: allowed & fits(k) for k, allowed in options.items()}
        return options

    def _fitting(self, node: int, held: Choice) -> Callable[[int], Bools]:
        """Whether the node can add a channel to those in each sorted column of `held`."""
        problem = self.space.problem
        radios = problem.radio_channels[node]
        if len(set(radios)) == 1:
            spare = (np.diff(held, axis=0, prepend=OPEN) != 0).sum(axis=0) < len(radios)
            return lambda k: spare | (held == k).any(axis=0)
        kinds, kind = np.unique(held, axis=1, return_inverse=True)
        sets = [set(column) - {OPEN} for column in kinds.T.tolist()]
        return lambda k: np.array([problem.fits(node, {k, *s}) for s in sets])[kind.ravel()]

    def _radios(self, candidates: Choice, plane: int, link: int) -> dict[int, Bools]:
        space = self.space
        node = space.ends[link, plane - 1]
        radios, uses = space.problem.radio_channels[node], space.at_node[node]
        if not (self.whole and len(set(radios)) == 1):
            channel = candidates[0, self.place[link]]
            return {r: np.isin(channel, list(allowed)) for r, allowed in enumerate(radios)}
        # Like radios come into use in order, and with enough of them none is shared.
        fresh = np.max([candidates[p, self.place[e]] for p, e in uses], axis=0) + 1
        return {
            r: fresh == r if len(uses) <= len(radios) else fresh >= r for r in range(len(radios))
        }


def _earlier_twins(space: Space) -> dict[int, int]:
    """For each channel, the one before it that could be swapped with it in any plan."""
    problem = space.problem
    lists = list({allowed for radios in problem.radio_channels for allowed in radios})
    latest: dict[object, int] = {}
    before = {}
    for k in np.flatnonzero(problem.overlaps.sum(axis=1) == 1).tolist():
        kind = (
            tuple(k in allowed for allowed in lists),
            problem.link_allows[:, k].tobytes(),
            space.room[:, k].tobytes(),
        )
        if kind in latest:
            before[k] = latest[kind]
        latest[kind] = k
    return before
