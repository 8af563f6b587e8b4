"""One router's part in the distributed algorithm of section VI.

Every link starts on a default channel, and a router keeps a radio for that channel until the link
is assigned. So a link always has a channel that both ends must approve, and the mesh is valid
after every round. An approval is final, and a router holds a radio for its own open request, so
two owners cannot both win a neighbour's last radio.
"""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from algorithms.colouring import Room, mask_of, members


class Message(NamedTuple):
    kind: Literal["request", "approve", "reject", "assign"]
    link: int
    channel: int


@dataclass(frozen=True)
class KnownLink:
    """`allowed` is a mask of channels."""

    owner: int
    peer: int
    load: float
    default: int
    allowed: int
    conflicts: frozenset[int]


@dataclass(frozen=True)
class View:
    """All that a router knows: its interference set I′, and the radios of itself and neighbours."""

    node: int
    links: Mapping[int, KnownLink]
    rooms: Mapping[int, Room]
    links_at: Mapping[int, Sequence[int]]
    overlaps: Sequence[int]


class Router:
    """`assigned` is C*: the channels of its own links, and those it has heard of."""

    def __init__(self, view: View, rng: random.Random, backoff: int) -> None:
        self.view, self._rng, self._backoff = view, rng, backoff
        self.assigned: dict[int, int] = {}
        self._on: list[set[int]] = [set() for _ in view.overlaps]  # links heard on each channel
        self._waiting = [e for e in view.links_at[view.node] if view.links[e].owner == view.node]
        rng.shuffle(self._waiting)
        self._request: Message | None = None
        self._rejected: set[tuple[int, int]] = set()
        self._relayed: set[int] = set()
        self._wake = rng.randrange(backoff)

    @property
    def settled(self) -> bool:
        return not self._waiting

    def step(self, now: int, inbox: list[Message]) -> list[Message]:
        out = [reply for message in inbox if (reply := self._receive(now, message))]
        if self._waiting and now >= self._wake:
            link = self._waiting[-1]
            self._request = self._request or Message("request", link, self.select_channel(link))
            self._wake = now + 2 + self._rng.randrange(self._backoff)
            out.append(self._request)
        return out

    def select_channel(self, link: int) -> int:
        """Algorithm 2: the feasible channel that adds least to the local objective."""
        known = self.view.links[link]
        feasible = known.allowed
        for end in (known.owner, known.peer):
            feasible &= self.view.rooms[end].beside(self._held(end, link))
        channels = [k for k in members(feasible) if (link, k) not in self._rejected]
        self._rng.shuffle(channels)
        return min(channels, key=lambda k: self._added(link, k), default=known.default)

    def _added(self, link: int, k: int) -> float:
        """The load that becomes interfered: the link's own, and that of its clean rivals."""
        links = self.view.links
        rivals = sorted(links[link].conflicts & self._on[k])
        spoiled = [e for e in rivals if self._on[self.assigned[e]].isdisjoint(links[e].conflicts)]
        return sum(links[e].load for e in [link, *spoiled]) if rivals else 0.0

    def _held(self, node: int, *but: int) -> int:
        """X*: the channels that a node needs for its other links, as far as is known here."""
        others = (e for e in self.view.links_at[node] if e not in but)
        return mask_of(self.assigned.get(e, self.view.links[e].default) for e in others)

    def _receive(self, now: int, message: Message) -> Message | None:
        kind, link, k = message
        if link not in self.view.links:
            return None
        if kind == "assign":
            return self._announce(link, k)
        if kind == "request":
            return self._answer(link, k) if self.view.links[link].peer == self.view.node else None
        if self._request != ("request", link, k):
            return None  # overheard, or a late copy
        self._request, self._wake = None, now + self._rng.randrange(self._backoff)
        if kind == "reject":
            self._rejected.add((link, k))
            return None
        self._waiting.pop()
        return self._announce(link, k)

    def _answer(self, link: int, k: int) -> Message:
        """A repeated request gets the same answer, as the owner may have acted on the first."""
        if link not in self.assigned and (link, k) not in self._rejected and self._fits(link, k):
            self._learn(link, k)
        if self.assigned.get(link) == k:
            return Message("approve", link, k)
        self._rejected.add((link, k))
        return Message("reject", link, k)

    def _fits(self, link: int, k: int) -> bool:
        """Whether the radios suffice, however this router's own open request ends."""
        node = self.view.node
        outcomes = [self._held(node, link)]
        if self._request:
            _, asked, wish = self._request
            outcomes.append(self._held(node, link, asked) | 1 << wish)
        return all(self.view.rooms[node].fits(held | 1 << k) for held in outcomes)

    def _announce(self, link: int, k: int) -> Message | None:
        """Channel-Assign spreads through the interference set, each router repeating it once."""
        if link in self._relayed:
            return None
        self._relayed.add(link)
        self._learn(link, k)
        return Message("assign", link, k)

    def _learn(self, link: int, k: int) -> None:
        self.assigned[link] = k
        for near in members(self.view.overlaps[k]):
            self._on[near].add(link)
