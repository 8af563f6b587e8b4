"""New paths and channels for flow that was lifted."""

import math

from algorithms.auto.flows.layout import MAX_CHANGES, Flows, Graph
from algorithms.auto.flows.steps import (
    across,
    below,
    open_at,
    price_of,
    put,
    uniform,
)
from algorithms.auto.jit import lowest_bit, step

# Pieces are between this share of a demand and all of it.
_LEAST_PIECE = 0.15
# Of equal paths, the one that takes fewer spare radios wins.
_OPENING = 0.01
# The chance to pass over a channel, so that the second best gets its turn.
_OVERLOOK = 0.02


@step
def recreate(g: Graph, s: Flows) -> bool:
    """Send every excess to a gateway again, piece by piece along the cheapest path."""
    d = s.dials[0]
    piece = d.piece * (_LEAST_PIECE + (1 - _LEAST_PIECE) * uniform(s))
    while d.waiting:
        i = below(s, d.waiting)
        node = s.waiting[i]
        own = s.nodes[node]
        if own.excess > d.dust:
            mbps = own.excess / math.ceil(own.excess / piece)
            if d.changes == MAX_CHANGES or not _send(g, s, node, mbps):
                return False
            own.excess -= mbps
        if own.excess <= d.dust:
            d.waiting -= 1
            s.waiting[i], own.excess, own.listed = s.waiting[d.waiting], 0.0, 0
    return True


@step
def _send(g: Graph, s: Flows, source: int, mbps: float) -> bool:
    d, goal = s.dials[0], _cheapest(g, s, source, mbps)
    node = goal
    while goal >= 0 and node != source:
        link, k = s.nodes[node].link, s.nodes[node].channel
        node = across(g, link, node)
        put(g, s, link, k, mbps / g.links[link].rate, node)
    return goal >= 0 and bool(d.delta < d.allowance)


@step
def _cheapest(g: Graph, s: Flows, source: int, mbps: float) -> int:
    """Dijkstra's search for a gateway, or -1 if each costs more than the move may."""
    d = s.dials[0]
    d.search += 1
    start, goal, most = s.nodes[source], -1, d.allowance - d.delta + 2 * _OPENING
    start.seen, start.cost, start.link, start.path = d.search, 0.0, -1, 0
    s.frontier[0], size = source, 1
    while size:
        node, size = _pop(s, size), size - 1
        for i in range(g.nodes[node].first_link, g.nodes[node].last_link):
            link = g.links_at[i]
            head = across(g, link, node)
            fresh = s.nodes[head].seen != d.search
            ahead = g.nodes[head].distance * mbps * d.scale * d.thrift
            limit = most - ahead if fresh else min(most - ahead, s.nodes[head].cost)
            if s.nodes[head].done != d.search and _relax(g, s, node, link, mbps, limit):
                if g.nodes[head].gateway:
                    goal, most = head, s.nodes[head].cost
                elif fresh:
                    s.frontier[size], size = head, size + 1
    return goal


@step
def _pop(s: Flows, size: int) -> int:
    """The frontier is a handful of nodes, too few for a heap."""
    nearest = 0
    for i in range(1, size):
        if s.nodes[s.frontier[i]].cost < s.nodes[s.frontier[nearest]].cost:
            nearest = i
    node = s.frontier[nearest]
    s.frontier[nearest], s.nodes[node].done = s.frontier[size - 1], s.dials[0].search
    return int(node)


@step
def _relax(g: Graph, s: Flows, node: int, link: int, mbps: float, most: float) -> bool:
    """Reach the other end on the link's cheapest channel, if that costs less than `most`."""
    d, head, airtime = s.dials[0], across(g, link, node), mbps / g.links[link].rate
    here, there, found = s.nodes[node], s.nodes[head], False
    least = here.cost + airtime * d.scale * d.thrift
    if least >= most or (s.links[link].used and s.links[link].tail != node):
        return False
    on = here.used | (1 << here.channel if here.link >= 0 else 0)
    mask = g.links[link].allows & open_at(g, node, on) & open_at(g, head, there.used)
    while mask:
        k, mask = lowest_bit(mask), mask & (mask - 1)
        opening = _OPENING * (2 - (on >> k & 1) - (there.used >> k & 1))
        if least + opening >= most or uniform(s) < _OVERLOOK:
            continue
        # Earlier hops on this channel are priced again with this one, as if on this link.
        earlier, paid, back = 0.0, 0.0, node
        while s.nodes[back].path >> k & 1:
            hop = s.nodes[back]
            if hop.channel == k:
                earlier, paid = earlier + mbps / g.links[hop.link].rate, paid + hop.price
            back = across(g, hop.link, back)
        price = price_of(g, s, link, k, airtime + earlier, most - here.cost + paid, False) - paid
        cost = max(least, here.cost + price) + opening
        if cost < most:
            there.seen, there.link, there.channel, there.price = d.search, link, k, price
            there.cost, there.path, most, found = cost, here.path | 1 << k, cost, True
    return found
