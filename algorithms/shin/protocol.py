"""One router's part in SAFE (section IV). A set of channels is a bit mask.

Its random choices all come from one private order of the channels, so running the algorithm
again changes only what has to change.
"""

import random
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from algorithms.colouring import Room, mask_of
from algorithms.shin.lmst import lmst_neighbours

Strategy = Literal["random", "nested", "skeleton"]


@dataclass(frozen=True)
class OwnLink:
    weight: float
    allowed: int
    default: int


@dataclass(frozen=True)
class View:
    """All that a router knows unasked: the mesh's settings, its radios and its own links."""

    strategy: Strategy
    channels: tuple[int, ...]
    keep_links: bool
    room: Room
    links: Mapping[str, OwnLink]


@dataclass(frozen=True)
class State:
    """What a router tells its neighbours. `first` is its set after line 1 of Algorithm 1."""

    radios: int
    weights: Mapping[str, float]
    first: int
    chosen: int
    skeleton: frozenset[str]


@dataclass(frozen=True)
class Hello:
    """`version` is the round in which the state arose, and `heard` has the neighbours' versions."""

    sender: str
    version: int
    state: State
    heard: Mapping[str, int]
    awaited: frozenset[str]


class Router:
    """Repeats its Hello until every neighbour has shown that it has the latest one."""

    def __init__(self, name: str, view: View, seed: int) -> None:
        self.name, self._seed = name, seed
        self._heard: dict[str, Hello] = {}
        self._version = -1
        self.observe(view)

    def observe(self, view: View) -> None:
        """Take note of its links and radios, as after a join, a leave or a move nearby."""
        self.view = view
        self._order = list(range(len(view.channels)))
        random.Random(f"{self._seed} {self.name}").shuffle(self._order)
        self._heard = {name: hello for name, hello in self._heard.items() if name in view.links}
        self._awaited, self._unsent = set(view.links), True
        self.state = self._assign()

    @property
    def settled(self) -> bool:
        return not self._awaited

    def step(self, now: int, inbox: list[Hello]) -> list[Hello]:
        inbox = [hello for hello in inbox if hello.sender in self.view.links]
        if sum(map(self._record, inbox)):
            before, self.state = self.state, self._assign()
            self._unsent |= self.state != before
        if self._unsent:
            self._version, self._awaited, self._unsent = now, set(self.view.links), False
        self._awaited -= {h.sender for h in inbox if h.heard.get(self.name) == self._version}
        if not self._awaited and not any(self.name in hello.awaited for hello in inbox):
            return []
        heard = {name: hello.version for name, hello in self._heard.items()}
        return [Hello(self.name, self._version, self.state, heard, frozenset(self._awaited))]

    def _record(self, hello: Hello) -> bool:
        """Keep a Hello if it is news. A late one must not replace a newer one."""
        known = self._heard.get(hello.sender)
        if known and known.version >= hello.version:
            return False
        self._heard[hello.sender] = hello
        return True

    def _assign(self) -> State:
        view = self.view
        weights = {name: link.weight for name, link in view.links.items()}
        if view.strategy != "skeleton":
            chosen = self._fill(0) if view.strategy == "random" else self._nested()
            return State(view.room.radios, weights, chosen, chosen, frozenset(view.links))
        tables = {name: hello.state.weights for name, hello in self._heard.items()}
        skeleton = (
            frozenset(weights) if view.keep_links else lmst_neighbours(self.name, weights, tables)
        )
        return State(view.room.radios, weights, *self._skeleton_assisted(skeleton), skeleton)

    def _skeleton_assisted(self, skeleton: Iterable[str]) -> tuple[int, int]:
        """Algorithm 1: the first set and the final one. It reads the neighbours' first sets."""
        links = self.view.links
        defaults = mask_of(link.default for link in links.values())
        first = self._fill(defaults) & ~defaults
        # A neighbour not yet heard offers nothing, which leads to the default channel.
        offers = {
            name: self._heard[name].state.first & links[name].allowed if name in self._heard else 0
            for name in skeleton
        }
        unconnected = [name for name, offer in offers.items() if not offer & first]  # T
        if not unconnected:
            return first, self._fill(first, ~defaults)
        common = self.view.room.beside(first)  # U
        for name in unconnected:
            common &= offers[name]
        if common:
            return first, self._fill(first, common, first.bit_count() + 1)
        return first, first | mask_of(links[name].default for name in unconnected)

    def _nested(self) -> int:
        """Section IV-C.4: K of the first 2K − 1 channels, for its own K and each smaller one."""
        own, chosen = self.view.room.radios, 0
        counts = {own, *(hello.state.radios for hello in self._heard.values())}
        if len(self._heard) < len(self.view.links):
            counts = set(range(1, own + 1))  # an unheard neighbour may have any
        for count in sorted(count for count in counts if 0 < count <= own):
            chosen = self._fill(chosen, (1 << 2 * count - 1) - 1, count)
        return chosen

    def _fill(self, chosen: int, pool: int = -1, most: int | None = None) -> int:
        """Add channels from the pool while radios are free, up to `most` in all."""
        for k in self._order:
            if chosen.bit_count() != most:
                chosen |= 1 << k & pool & self.view.room.beside(chosen)
        return chosen
