"""The cost of a flow, and the logged changes that every move is made of.

The cost is each row's own airtime times a steep function of the airtime it hears. So a row's cost
fades with its load, and a clique costs about the same however many rows share it.
"""

import math

from algorithms.auto.flows.layout import MAX_CHANGES, Flows, Graph
from algorithms.auto.jit import lowest_bit, step

# A row left with this share of its airtime is empty.
_DUST = 1e-12
# Any loaded row weighs this much airtime more, because however light it limits the scale.
_FLOOR = 0.02


@step
def uniform(s: Flows) -> float:
    d = s.dials[0]
    d.random = d.random * 6364136223846793005 + 1442695040888963407
    return float((d.random >> 11) & (2**53 - 1)) / 2**53


@step
def below(s: Flows, count: int) -> int:
    return int(uniform(s) * count)


@step
def any_of(s: Flows, mask: int) -> int:
    for _ in range(below(s, _size(mask))):
        mask &= mask - 1
    return lowest_bit(mask)


@step
def _size(mask: int) -> int:
    size = 0
    while mask:
        mask, size = mask & (mask - 1), size + 1
    return size


@step
def across(g: Graph, link: int, node: int) -> int:
    return int(g.links[link].a + g.links[link].b - node)


@step
def open_at(g: Graph, node: int, on: int) -> int:
    """The channels that a node can use while it stays `on` these."""
    mask = -1
    for i in range(g.nodes[node].first_limit, g.nodes[node].last_limit):
        if _size(on & g.limits[i].channels) >= g.limits[i].radios:
            mask &= ~g.limits[i].channels
    return mask | on


@step
def usable(g: Graph, s: Flows, link: int) -> int:
    a, b = g.links[link].a, g.links[link].b
    return int(
        g.links[link].allows & open_at(g, a, s.nodes[a].used) & open_at(g, b, s.nodes[b].used)
    )


@step
def _steep(s: Flows, level: float) -> float:
    """Close to exp(steepness × (level − 1)), with the level in units of the target."""
    d = s.dials[0]
    base = max(0.0, 1 + d.steepness * (level * d.scale - 1) / 8) ** 2
    return float((base * base) ** 2 + d.thrift)


@step
def price_of(g: Graph, s: Flows, link: int, k: int, more: float, most: float, keep: bool) -> float:
    """The cost of more airtime on a row; once that passes `most`, any figure above `most`."""
    own, cost, heard = s.rows[link, k], 0.0, more
    most, floor = most / s.dials[0].scale, _FLOOR / s.dials[0].scale
    for j in g.overlapping[k]:
        if j < 0:
            break
        for w in range(g.links[link].first_word, g.links[link].last_word):
            bits = g.words[w].bits & s.active[j, g.words[w].index]
            while bits:
                other = 64 * g.words[w].index + lowest_bit(bits)
                bits &= bits - 1
                row = s.rows[other, j]
                heard += row.airtime
                if other != link or j != k:
                    steep = _steep(s, (row.heard + more) * row.stretch)
                    cost += (row.airtime + floor) * (steep - row.steep)
                    if keep:
                        row.heard, row.steep = row.heard + more, steep
            if cost > most:
                return math.inf
    steep = _steep(s, heard * own.stretch)
    cost += (own.airtime + more + floor) * steep if own.airtime + more > 0 else 0.0
    cost -= (own.airtime + floor) * own.steep if own.airtime > 0 else 0.0
    if keep:
        own.heard, own.steep = heard, steep
    return float(cost * s.dials[0].scale)


@step
def _set(g: Graph, s: Flows, link: int, k: int, airtime: float, tail: int) -> None:
    row, state = s.rows[link, k], s.links[link]
    s.dials[0].delta += price_of(g, s, link, k, airtime - row.airtime, math.inf, True)
    if (airtime > 0) != (row.airtime > 0):
        s.active[k, link >> 6] ^= 1 << (link & 63)
        state.used ^= 1 << k
        for node in (g.links[link].a, g.links[link].b):
            s.counts[node, k] += 1 if airtime > 0 else -1
            s.nodes[node].used &= ~(1 << k)
            s.nodes[node].used |= int(s.counts[node, k] > 0) << k
    row.airtime, state.tail = airtime, tail


@step
def put(g: Graph, s: Flows, link: int, k: int, more: float, tail: int) -> None:
    """Add airtime to a row that flows from `tail`, unless the log is full."""
    d, before = s.dials[0], s.rows[link, k].airtime
    if d.changes < MAX_CHANGES:
        change = s.changes[d.changes]
        change.link, change.channel, change.airtime = link, k, before
        change.tail = s.links[link].tail
        d.changes += 1
        _set(g, s, link, k, before + more if before + more > _DUST * before else 0.0, tail)


@step
def undo(g: Graph, s: Flows) -> None:
    for i in range(s.dials[0].changes - 1, -1, -1):
        change = s.changes[i]
        _set(g, s, change.link, change.channel, change.airtime, change.tail)
    for i in range(s.dials[0].waiting):
        s.nodes[s.waiting[i]].excess, s.nodes[s.waiting[i]].listed = 0.0, 0


@step
def refresh(g: Graph, s: Flows) -> None:
    """Clear rounding errors, note a new best flow, and aim at the best peak."""
    d, peak = s.dials[0], 0.0
    for link in range(len(g.links)):
        mask = s.links[link].used
        while mask:
            k, mask = lowest_bit(mask), mask & (mask - 1)
            _set(g, s, link, k, s.rows[link, k].airtime, s.links[link].tail)
            peak = max(peak, s.rows[link, k].heard * s.rows[link, k].stretch)
    d.scale = max(d.scale, 1 / peak)
    if peak < d.peak:
        d.peak = peak
        for link in range(len(g.links)):
            mbps = g.links[link].rate * (1 if s.links[link].tail == g.links[link].a else -1)
            for k in range(s.best.shape[1]):
                s.best[link, k] = s.rows[link, k].airtime * mbps
        for node in range(len(g.nodes)):
            s.nodes[node].best = s.nodes[node].held
