"""Channel assignment as edge colouring under radio limits. A set of channels is a bit mask."""

import random
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from algorithms.feasible import first_assignment, needed_links
from algorithms.problem import DROPPED, Bools, Problem


def mask_of(channels: Iterable[int]) -> int:
    return sum(1 << k for k in set(channels) if k != DROPPED)


@lru_cache(maxsize=1 << 16)
def members(mask: int) -> tuple[int, ...]:
    return tuple(k for k in range(mask.bit_length()) if mask >> k & 1)


class Room:
    """Which sets of channels one node's radios can cover."""

    def __init__(self, problem: Problem, node: int) -> None:
        self._problem, self._node, self._lists = problem, node, problem.radio_channels[node]
        self.radios = len(self._lists)
        self.allowed = mask_of(frozenset().union(*self._lists))
        self.beside = lru_cache(maxsize=1 << 16)(self._beside)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Room) and self._lists == other._lists

    def fits(self, used: int) -> bool:
        return not used or bool(self.beside(used))

    def _beside(self, used: int) -> int:
        """The channels that a further link may take, or none if `used` is already too much."""
        if used & ~self.allowed or used.bit_count() > self.radios:
            return 0
        if len(set(self._lists)) <= 1:
            return self.allowed if used.bit_count() < self.radios else used
        fits, node = self._problem.fits, self._node
        return mask_of(k for k in members(self.allowed) if fits(node, members(used | 1 << k)))


def rooms_of(problem: Problem) -> list[Room]:
    """Each node's Room. Nodes with the same radios share one."""
    kinds = [tuple(radios) for radios in problem.radio_channels]
    examples = {kind: node for node, kind in enumerate(kinds)}
    rooms = {kind: Room(problem, node) for kind, node in examples.items()}
    return [rooms[kind] for kind in kinds]


def masks_of(table: Bools) -> list[int]:
    """The true columns of each row."""
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(table, 1, "little")]


class Palette:
    """The links to colour, and a default channel for each that together make a valid plan.

    An idle link can only add interference, so it is left out unless the mesh needs it.
    """

    def __init__(self, problem: Problem, rng: random.Random) -> None:
        self.problem = problem
        self.ends: list[list[int]] = problem.ends.tolist()
        self.load: list[float] = problem.load.tolist()
        self.room, self.allowed = rooms_of(problem), masks_of(problem.link_allows)
        self.default: list[int] = needed_links(problem, first_assignment(problem)).tolist()
        self.links = [link for link, k in enumerate(self.default) if k != DROPPED]
        # Drawn, so that no channel is crowded more often than another.
        everywhere = np.flatnonzero(problem.link_allows[self.links].all(axis=0)).tolist()
        if everywhere:
            drawn = rng.choice(everywhere)
            self.default = [k if k == DROPPED else drawn for k in self.default]


class Colouring:
    """A channel for some of the links. `used` has the channels at each node."""

    def __init__(self, palette: Palette, channels: Iterable[int] = ()) -> None:
        self.palette = palette
        self.channel = [DROPPED] * len(palette.ends)
        self.used = [0] * len(palette.room)
        for link, k in enumerate(channels):
            if k != DROPPED:
                self.put(link, k)

    def choices(self, link: int) -> int:
        """The feasible channels of a link that has none."""
        palette, room, used = self.palette, self.palette.room, self.used
        a, b = palette.ends[link]
        return palette.allowed[link] & room[a].beside(used[a]) & room[b].beside(used[b])

    def put(self, link: int, k: int) -> None:
        """Give a channel to a link that has none."""
        a, b = self.palette.ends[link]
        self.channel[link] = k
        self.used[a] |= 1 << k
        self.used[b] |= 1 << k

    def lift(self, link: int) -> int:
        """Take a link's channel away, and return it."""
        before, self.channel[link] = self.channel[link], DROPPED
        for node in self.palette.ends[link]:
            self.used[node] = mask_of(map(self.channel.__getitem__, self.links_at(node)))
        return before

    def links_at(self, node: int) -> list[int]:
        return self.palette.problem.links_at[node]

    def links_on(self, node: int, k: int) -> list[int]:
        return [link for link in self.links_at(node) if self.channel[link] == k]

    def overloaded(self, node: int) -> bool:
        return not self.palette.room[node].fits(self.used[node])

    def relieve(self, nodes: Iterable[int]) -> None:
        """Send links to their default channels until these nodes, and all they upset, fit.

        This ends, because a link moves at most once and the defaults fit everywhere.
        """
        default, waiting = self.palette.default, list(nodes)
        while waiting:
            node = waiting.pop()
            while self.overloaded(node):
                here = self.links_at(node)
                away = [e for e in here if self.channel[e] not in (DROPPED, default[e])]
                held = [self.channel[e] for e in here]
                link = min(away, key=lambda e: held.count(self.channel[e]))
                self.lift(link)
                self.put(link, default[link])
                waiting += self.palette.ends[link]

    def force(self, link: int) -> None:
        """Put a link that has no feasible channel on its default, and make room for it."""
        self.put(link, self.palette.default[link])
        self.relieve(self.palette.ends[link])
