"""Whether some links fit on the channels at all, radios aside: a compiled depth-first search.

Where channels bind, the question is one of bin packing, at which clause learning is poor because
it cannot add up the room that is left. Sets of links are the bits of one word, heaviest first.
"""

from typing import Any, NamedTuple

import numpy as np

from algorithms.auto.jit import kernel, lowest_bit, prepare, step
from algorithms.auto.layout import Array, record
from algorithms.auto.work import Work
from algorithms.conflict_sets import separate_channels
from algorithms.problem import DROPPED, Ints, Problem
from algorithms.run import Run

MOST_LINKS = 62
# Airtimes are whole multiples of limit ÷ this. They round down, so a refutation is sound.
_GRAIN = 1 << 44
_SLICE = 4_000_000
_OPEN, _PACKED, _REFUTED = 0, 1, 2

LINK = record("size rivals")
# At each depth: the links yet to place, the link in hand, its channel, and the channels in use.
LEVEL = record("waiting link channel opened")
# At each depth, for each channel: its links, those that still fit, and the most airtime that it
# can still take, of all links and of the clique's.
BIN = record("members fits room clique_room")
DIALS = record("status depth ticks clique")


class Packing(NamedTuple):
    dials: Array
    links: Array
    slack: Array  # channels × links: the limit, less the airtime that the link has or would have
    levels: Array
    bins: Array


@step
def _weight(p: Packing, d: Any, links: int) -> int:
    total = 0
    while links:
        total += p.links[lowest_bit(links)].size
        links &= links - 1
        d.ticks += 1
    return total


@step
def _shift(p: Packing, link: int, channel: int, change: int) -> None:
    rivals = p.links[link].rivals
    for other in range(len(p.links)):
        p.slack[channel, other] += change * ((rivals >> other) & 1)


@step
def _narrow(p: Packing, d: Any, own: Any, channel: int) -> None:
    """Work out what still fits on a channel, and how much of it together."""
    for link in range(len(p.links)):
        own.fits &= ~(int(p.slack[channel, link] < 0) << link)
    members = own.members
    while members:
        link, members = lowest_bit(members), members & (members - 1)
        rivals, slack = p.links[link].rivals, p.slack[channel, link]
        while own.fits & rivals and p.links[lowest_bit(own.fits & rivals)].size > slack:
            own.fits ^= 1 << lowest_bit(own.fits & rivals)
        apart = own.fits & ~rivals
        own.room = min(own.room, slack + _weight(p, d, apart))
        own.clique_room = min(own.clique_room, slack + _weight(p, d, apart & d.clique))
    own.room = min(own.room, _weight(p, d, own.fits))
    own.clique_room = min(own.clique_room, _weight(p, d, own.fits & d.clique))


@step
def _descend(p: Packing, d: Any, here: Any, below: Any) -> bool:
    """Place the link in hand and pick the next. False if the rest cannot fit."""
    below.waiting = here.waiting & ~(1 << here.link)
    below.opened, below.channel = max(here.opened, here.channel + 1), -1
    once = twice = room = clique_room = 0
    for channel in range(len(p.slack)):
        old, new = p.bins[d.depth, channel], p.bins[d.depth + 1, channel]
        new.members, new.fits = old.members, old.fits & below.waiting
        new.room, new.clique_room = old.room, old.clique_room
        if channel == here.channel:
            new.members |= 1 << here.link
            _narrow(p, d, new, channel)
        once, twice = once | new.fits, twice | (once & new.fits)
        room, clique_room = room + new.room, clique_room + new.clique_room
    below.link = lowest_bit((once & ~twice) or once or 1)
    return bool(
        once == below.waiting
        and room >= _weight(p, d, once)
        and clique_room >= _weight(p, d, once & d.clique)
    )


@kernel
def pack(p: Packing, ticks: int) -> None:
    """Work until the status is known or `ticks` have passed in all. It can be called again."""
    d = p.dials[0]
    while d.status == _OPEN and d.ticks < ticks:
        here = p.levels[d.depth]
        size, last = p.links[here.link].size, min(here.opened, len(p.slack) - 1)
        if here.channel >= 0:
            _shift(p, here.link, here.channel, size)
        here.channel += 1
        while here.channel <= last and not (p.bins[d.depth, here.channel].fits >> here.link) & 1:
            here.channel += 1
        d.ticks += 10
        if here.channel > last:
            d.depth -= 1
            d.status = _REFUTED if d.depth < 0 else _OPEN
        else:
            _shift(p, here.link, here.channel, -size)
            if _descend(p, d, here, p.levels[d.depth + 1]):
                d.depth += 1
                d.status = _PACKED if d.depth == len(p.links) else _OPEN


def can_pack(
    problem: Problem, links: Ints, limit: float, ticks: float
) -> Work[tuple[bool | None, Ints]]:
    """Whether these loaded links can stay within the limit, or None if `ticks` do not decide it.

    Overlapping channels count as one, and each link meets only its least outside busy time. If
    they can, the assignment that comes with the answer says which of them share a channel.
    """
    links = links[np.argsort(-problem.airtime[links], kind="stable")]
    busy = np.where(problem.link_allows[links], problem.busy[links], np.inf).min(axis=1)
    groups = np.full(len(problem.rate), DROPPED)
    if (problem.airtime[links] + busy > limit).any():
        return False, groups
    p = _empty(len(links), separate_channels(problem, links))
    rivals, bits = problem.conflicts[links][:, links].toarray(), 1 << np.arange(len(links))
    p.links["size"], p.links["rivals"] = problem.airtime[links] / limit * _GRAIN, rivals @ bits
    p.slack[:] = _GRAIN - p.links["size"] - (busy / limit * _GRAIN).astype(np.int64)
    p.levels["waiting"], p.levels["channel"], p.bins["fits"] = bits.sum(), -1, bits.sum()
    p.bins["room"], p.bins["clique_room"] = p.links["size"].sum(), _GRAIN
    dials, candidates = p.dials[0], np.ones(len(links), dtype=bool)
    for link in np.argsort(-(rivals @ p.links["size"] + p.links["size"]), kind="stable"):
        if candidates[link]:
            dials["clique"] |= bits[link]
            candidates &= rivals[link]
    while dials["status"] == _OPEN and (before := int(dials["ticks"])) < ticks:
        pack(p, int(min(before + _SLICE, ticks + 1)))
        yield int(dials["ticks"]) - before
    groups[links[p.levels["link"][:-1]]] = p.levels["channel"][:-1]
    return {_PACKED: True, _REFUTED: False}.get(int(dials["status"])), groups


def prepare_packing(run: Run) -> None:
    prepare(run, pack, _empty(1, 1), 0)


def _empty(links: int, channels: int) -> Packing:
    return Packing(
        np.zeros(1, DIALS),
        np.zeros(links, LINK),
        np.zeros((channels, links), np.int64),
        np.zeros(links + 1, LEVEL),
        np.zeros((links + 1, channels), BIN),
    )
