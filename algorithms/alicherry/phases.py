"""The three phases of channel assignment, section 4. Amounts are airtimes, f ÷ c."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from algorithms.problem import Bools, Floats, Ints
from algorithms.throughput.routing import Seconds
from algorithms.throughput.traffic import Traffic

_TINY = 1e-9


@dataclass(frozen=True)
class Split:
    """G′: for each edge, the link it is a copy of, its two nodes in G′, and μ(e)."""

    links: Ints
    ends: Ints
    mu: Floats


@dataclass(frozen=True)
class Group:
    """Components of one Phase 2 channel that will share a channel, as airtime on each link."""

    origin: int
    airtime: Floats


def split_nodes(traffic: Traffic, mu: Floats, radios: Ints, least: int) -> Split:
    """Phase 1: a node with r₁·I + r₂ radios becomes r₁ nodes that share out its edges."""
    links = np.flatnonzero(mu).tolist()
    ends, amounts = traffic.ends[links].tolist(), mu[links].tolist()
    at: list[list[tuple[int, int]]] = [[] for _ in radios]
    for edge, nodes in enumerate(ends):
        for side, node in enumerate(nodes):
            at[node].append((edge, side))
    first = len(radios)
    for node, stack in enumerate(at):
        copies, rest = divmod(int(radios[node]), least)
        if copies < 2:
            continue
        room, taken = np.full(copies, float(least)), np.zeros(copies)
        room[0] += rest
        while stack:
            edge, side = stack.pop()
            copy = int(np.where(room - taken > _TINY, taken, np.inf).argmin())
            left = room[copy] - taken[copy]
            if _TINY < left < amounts[edge] - _TINY and (room - taken).sum() > left + _TINY:
                other = int(traffic.ends[links[edge], 1 - side])
                stack.append((len(links), side))
                if other > node:
                    at[other].append((len(links), 1 - side))
                links.append(links[edge])
                ends.append(list(ends[edge]))
                amounts.append(amounts[edge] - left)
                amounts[edge] = left
            taken[copy] += amounts[edge]
            ends[edge][side] = first + copy
        first += copies
    return Split(np.array(links), np.array(ends), np.array(amounts))


class _Channel:
    """One of Phase 2's I channels, as flow is added to it."""

    def __init__(self, split: Split, rivals: sparse.csr_array, among: sparse.csr_array) -> None:
        self.split, self.rivals, self.among = split, rivals, among
        self.airtime = np.zeros(len(split.mu))
        self.heard = np.zeros(rivals.shape[0])  # Int(e, i), for every link
        self.component = np.arange(split.ends.max() + 1)
        self.worst = 0.0  # CompInt(i)

    def room(self, edge: int, limit: float) -> float:
        return float(limit - self.heard[self._around(edge)].max())

    def interference_with(self, edge: int, amount: float) -> float:
        """Int(i, A) of the component A that the edge would be in."""
        inside = np.isin(self.component[self.split.ends[:, 0]], self._sides(edge))
        airtime = self.airtime * inside
        airtime[edge] += amount
        return float((self.among @ airtime)[airtime > 0].max())

    def add(self, edge: int, amount: float) -> None:
        self.worst = max(self.worst, self.interference_with(edge, amount))
        self.airtime[edge] += amount
        self.heard[self._around(edge)] += amount
        one, other = self._sides(edge)
        self.component[self.component == other] = one

    def _sides(self, edge: int) -> Ints:
        return np.asarray(self.component[self.split.ends[edge]])

    def _around(self, edge: int) -> Ints:
        link, starts = self.split.links[edge], self.rivals.indptr
        return np.asarray(self.rivals.indices[starts[link] : starts[link + 1]])


def spread(
    traffic: Traffic, split: Split, least: int, limit: float, seconds: Seconds
) -> list[Group]:
    """Phase 2: put the flow on I channels, in small components, with Int(i) within `limit`.

    Where the greedy order runs out of room or time, an even split keeps the limit instead.
    """
    among = traffic.rivals[split.links][:, split.links].astype(float)
    channels = [_Channel(split, traffic.rivals, among) for _ in range(least)]
    if not all(seconds() > 0 and _place(channels, e, split.mu[e], limit) for e in _order(split)):
        even = np.bincount(split.links, split.mu, len(traffic.rate)) / least
        return [Group(i, even) for i in range(least)]
    groups = []
    for i, channel in enumerate(channels):
        labels = channel.component[split.ends[:, 0]]
        for label in dict.fromkeys(labels[channel.airtime > 0].tolist()):
            inside = channel.airtime * (labels == label)
            airtime = np.bincount(split.links, inside, len(traffic.rate))
            groups.append(Group(i, airtime.astype(float)))
    return groups


def _order(split: Split) -> list[int]:
    """Nodes by falling μ(v), and each node's edges by falling μ(e)."""
    at_node = np.bincount(split.ends.ravel(), np.repeat(split.mu, 2)).round(6)
    rank = np.argsort(np.argsort(-at_node, kind="stable"))
    return list(np.lexsort((-split.mu.round(6), rank[split.ends].min(axis=1))).tolist())


def _place(channels: list[_Channel], edge: int, left: float, limit: float) -> bool:
    while left > 0:
        rooms = {c: min(1.0, room) for c in channels if (room := c.room(edge, limit)) > _TINY}
        if not rooms:
            return False
        # γ(e(i)), rounded so as to leave no crumb for another channel.
        gains = {c: left if left < room + 1e-6 else room for c, room in rooms.items()}
        worst, gain = max(c.worst for c in gains), min(gains.values())
        own = {c: round(c.interference_with(edge, gain), 6) for c in gains}
        best = min(gains, key=lambda c: (max(round(worst, 6), own[c]), own[c]))
        best.add(edge, gains[best])
        left -= gains[best]
    return True


class Grouping:
    """Phase 3: merges groups of one channel, always the pair that then interferes least."""

    def __init__(self, traffic: Traffic, groups: list[Group]) -> None:
        self.size = len(traffic.rate)
        self.links = np.flatnonzero(sum(group.airtime for group in groups))
        self.origins = np.array([group.origin for group in groups])
        self.airtime = np.array([group.airtime[self.links] for group in groups])
        self.heard = self.airtime @ traffic.rivals[self.links][:, self.links].astype(float)
        self.alive = np.ones(len(groups), dtype=bool)
        # [g, h]: the worst interference on g's links if g and h shared a channel.
        self.worst = np.array([self._worst_on(g) for g in range(len(groups))])

    def __len__(self) -> int:
        return int(self.alive.sum())

    def airtimes(self) -> Floats:
        """Links × groups."""
        airtime = np.zeros((self.size, len(self)))
        airtime[self.links] = self.airtime[self.alive].T
        return airtime

    def merge(self, among: Bools | None = None) -> bool:
        """Merge one pair, of those true in groups × groups `among`. False if there is none."""
        alive = np.flatnonzero(self.alive)
        pairs = np.triu(self.origins[alive, None] == self.origins[alive], 1)
        pairs = pairs if among is None else pairs & among
        if not pairs.any():
            return False
        worst = self.worst[np.ix_(alive, alive)]
        cost = np.where(pairs, np.maximum(worst, worst.T).round(6), np.inf)
        g, h = alive[list(np.unravel_index(cost.argmin(), cost.shape))]
        self._absorb(g, np.array([h]))
        return True

    def merge_all(self) -> bool:
        """Leave one group for each channel, at once. False if that is so already."""
        before = len(self)
        for origin in np.unique(self.origins):
            groups = np.flatnonzero(self.alive & (self.origins == origin))
            self._absorb(groups[0], groups[1:])
        return len(self) < before

    def _absorb(self, g: int, others: Ints) -> None:
        self.airtime[g] += self.airtime[others].sum(axis=0)
        self.heard[g] += self.heard[others].sum(axis=0)
        self.alive[others] = False
        self.worst[g] = self._worst_on(g)
        self.worst[:, g] = np.where(self.airtime > 0, self.heard + self.heard[g], 0).max(axis=1)

    def _worst_on(self, g: int) -> Floats:
        own = self.airtime[g] > 0
        return np.asarray((self.heard[:, own] + self.heard[g, own]).max(axis=1))
