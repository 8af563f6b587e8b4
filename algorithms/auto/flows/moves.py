"""Moves that change channels, and those that take flow off its paths."""

import math

from algorithms.auto.flows.layout import MAX_CHANGES, Flows, Graph
from algorithms.auto.flows.steps import (
    across,
    any_of,
    below,
    put,
    uniform,
    usable,
)
from algorithms.auto.jit import lowest_bit, step

# A move starts at the most crowded of up to this many rows.
_FOCUS = 3
# Chances: that rivals swap channels; that a ruin takes part of a row, takes a whole radio, goes on
# nearby, and reaches back to the sources.
_SWAP, _PART, _RADIO, _MORE, _UPSTREAM = 0.7, 0.3, 0.4, 0.4, 0.3


@step
def pick(g: Graph, s: Flows) -> tuple[int, int]:
    """A loaded row on some source's way, more often a crowded one."""
    link, k = -1, 0
    for _ in range(1 + below(s, _FOCUS)):
        one = _link_at(g, s, g.sources[below(s, len(g.sources))], True, False)
        if one < 0:  # a demand so small that rounding lost it
            continue
        while uniform(s) < 0.5:
            onward = _link_at(g, s, across(g, one, s.links[one].tail), True, False)
            one = one if onward < 0 else onward
        j = any_of(s, s.links[one].used)
        if link < 0 or s.rows[one, j].steep > s.rows[link, k].steep:
            link, k = one, j
    return link, k


@step
def shift(g: Graph, s: Flows, link: int, k: int) -> bool:
    """Move a row, or part of it, to another channel."""
    airtime = s.rows[link, k].airtime * min(1.0, 1.5 * uniform(s) ** 2 + 1e-3)
    put(g, s, link, k, -airtime, s.links[link].tail)
    others = usable(g, s, link) & ~(1 << k)
    if others & s.links[link].used and uniform(s) < 0.5:
        others &= s.links[link].used
    if others:
        put(g, s, link, any_of(s, others), airtime, s.links[link].tail)
    return others != 0


@step
def recolour(g: Graph, s: Flows, link: int, k: int) -> bool:
    """Move the rows that share radios with this one to a channel, whose rivals may swap back."""
    d, j = s.dials[0], any_of(s, g.links[link].allows)
    if j == k:
        return False
    _clear(g, s, link, k)
    if uniform(s) < _SWAP:
        for w in range(g.links[link].first_word, g.links[link].last_word):
            bits = g.words[w].bits & s.active[j, g.words[w].index]
            while bits:
                _clear(g, s, 64 * g.words[w].index + lowest_bit(bits), j)
                bits &= bits - 1
    for i in range(MAX_CHANGES // 4):
        if i == d.changes:
            break
        for node in (g.links[s.changes[i].link].a, g.links[s.changes[i].link].b):
            for at in range(g.nodes[node].first_link, g.nodes[node].last_link):
                _clear(g, s, g.links_at[at], s.changes[i].channel)
    for i in range(d.changes):
        change = s.changes[i]
        if d.delta > d.allowance or not usable(g, s, change.link) >> (j + k - change.channel) & 1:
            return False
        put(g, s, change.link, j + k - change.channel, change.airtime, change.tail)
    return True


@step
def ruin(g: Graph, s: Flows, link: int, k: int) -> None:
    """Lift part of a row, a row or a radio; then perhaps more nearby."""
    kind = uniform(s)
    if kind < _PART:
        _lift(g, s, link, k, s.rows[link, k].airtime * g.links[link].rate * uniform(s) ** 2)
    while kind >= _PART and link >= 0:
        node = g.links[link].a if uniform(s) < 0.5 else g.links[link].b
        whole = uniform(s) < _RADIO
        for i in range(g.nodes[node].first_link, g.nodes[node].last_link):
            if (whole or g.links_at[i] == link) and s.rows[g.links_at[i], k].airtime > 0:
                _lift(g, s, g.links_at[i], k, math.inf)
        if uniform(s) > _MORE:
            break
        for _ in range(below(s, 3)):
            first, last = g.nodes[node].first_link, g.nodes[node].last_link
            node = across(g, g.links_at[first + below(s, last - first)], node)
        link = _link_at(g, s, node, True, True)
        if link >= 0:
            k = any_of(s, s.links[link].used)


@step
def drain(g: Graph, s: Flows) -> None:
    """Lift what no longer arrives, down to the gateways, and sometimes back to the sources."""
    d = s.dials[0]
    upstream, busy = uniform(s) < _UPSTREAM, True
    while busy and d.changes < MAX_CHANGES:
        busy = False
        for i in range(d.waiting):
            excess = s.nodes[s.waiting[i]].excess
            if excess < -d.dust or (upstream and excess > g.nodes[s.waiting[i]].demand + d.dust):
                link = _link_at(g, s, s.waiting[i], excess < 0, excess > 0)
                if link >= 0:
                    rest = -excess if excess < 0 else excess - g.nodes[s.waiting[i]].demand
                    _lift(g, s, link, any_of(s, s.links[link].used), rest)
                    busy = True


@step
def _link_at(g: Graph, s: Flows, node: int, leaving: bool, entering: bool) -> int:
    """A random loaded link of a node in the directions asked for, or -1."""
    chosen, seen = -1, 0
    for i in range(g.nodes[node].first_link, g.nodes[node].last_link):
        state = s.links[g.links_at[i]]
        if state.used and (leaving if state.tail == node else entering):
            seen += 1
            if seen == 1 or below(s, seen) == 0:
                chosen = g.links_at[i]
    return chosen


@step
def _clear(g: Graph, s: Flows, link: int, k: int) -> None:
    if s.rows[link, k].airtime > 0:
        put(g, s, link, k, -s.rows[link, k].airtime, s.links[link].tail)


@step
def _lift(g: Graph, s: Flows, link: int, k: int, mbps: float) -> None:
    """Take up to this much off a row, which leaves its tail an excess and its head a lack."""
    d, tail, rate = s.dials[0], s.links[link].tail, g.links[link].rate
    mbps = min(mbps, s.rows[link, k].airtime * rate)
    put(g, s, link, k, -mbps / rate, tail)
    for node, more in ((tail, mbps), (across(g, link, tail), -mbps)):
        if not g.nodes[node].gateway:
            s.nodes[node].excess += more
            if not s.nodes[node].listed:
                s.waiting[d.waiting], s.nodes[node].listed = node, 1
                d.waiting += 1
