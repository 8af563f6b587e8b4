"""The check that spare radios can keep the mesh in one piece after a move."""

from algorithms.auto.flows.layout import Flows, Graph
from algorithms.auto.flows.steps import across, open_at
from algorithms.auto.jit import step

# Nodes that the search for a detour may visit.
_NEARBY = 100


@step
def rejoin(g: Graph, s: Flows) -> bool:
    """Whether spare radios can keep the mesh joined. If so, `held` says on which channels."""
    if _retune_nearby(g, s):
        return True
    for attempt in range(2):
        for node in range(len(g.nodes)):
            own = s.nodes[node]
            own.trial, own.parent = own.used if attempt else _covering(g, s, node), node
        if _join(g, s):
            for node in range(len(g.nodes)):
                s.nodes[node].held = s.nodes[node].trial
            return True
    return False


@step
def _covering(g: Graph, s: Flows, node: int) -> int:
    """The channels that a node's load uses, and as many of those it held as still fit."""
    on, spare = s.nodes[node].used, s.nodes[node].held & ~s.nodes[node].used
    while spare:
        on |= spare & -spare & open_at(g, node, on)
        spare &= spare - 1
    return int(on)


@step
def _retune_nearby(g: Graph, s: Flows) -> bool:
    """The common case, in time that does not grow with the mesh: only the move's nodes retune."""
    retuned, joined = 0, True
    for i in range(s.dials[0].changes):
        for node in (g.links[s.changes[i].link].a, g.links[s.changes[i].link].b):
            own = s.nodes[node]
            if joined and own.used & ~own.held:
                own.trial, own.held = own.held, _covering(g, s, node)
                s.waiting[retuned], retuned = node, retuned + 1
                joined = _has_detours(g, s, node)
    for i in range(0 if joined else retuned):
        s.nodes[s.waiting[i]].held = s.nodes[s.waiting[i]].trial
    return joined


@step
def _has_detours(g: Graph, s: Flows, node: int) -> bool:
    """Whether a short search finds the neighbours that the node had on its `trial` channels."""
    d, own, lost = s.dials[0], s.nodes[node], 0
    d.search += 1
    for i in range(g.nodes[node].first_link, g.nodes[node].last_link):
        other = s.nodes[across(g, g.links_at[i], node)]
        shared = g.links[g.links_at[i]].allows & other.held
        if shared & own.trial and not shared & own.held:
            other.done, lost = d.search, lost + 1
    s.frontier[0], own.seen, size = node, d.search, 1
    for visited in range(0 if d.keep_links else _NEARBY):
        if visited == size or not lost:
            break
        here = s.frontier[visited]
        for i in range(g.nodes[here].first_link, g.nodes[here].last_link):
            there = across(g, g.links_at[i], here)
            shared = g.links[g.links_at[i]].allows & s.nodes[here].held & s.nodes[there].held
            if shared and s.nodes[there].seen != d.search:
                s.frontier[size], s.nodes[there].seen, size = there, d.search, size + 1
                lost -= int(s.nodes[there].done == d.search)
    return lost == 0


@step
def _join(g: Graph, s: Flows) -> bool:
    """Take links that cost no spare radio, then those that cost one, then one that costs two."""
    count, radios = len(g.links), 0
    for link in range(count):
        s.unjoined[link] = link
    while count and radios <= 2:
        left, progress = 0, False
        for link in s.unjoined[:count]:
            a, b = g.links[link].a, g.links[link].b
            one, other = _root(s, a), _root(s, b)
            if one == other and not s.dials[0].keep_links:
                continue
            here, there = s.nodes[a].trial, s.nodes[b].trial
            mask = g.links[link].allows & here & there
            if not mask and radios:
                mask = g.links[link].allows & open_at(g, a, here) & open_at(g, b, there)
                mask &= -1 if radios == 2 and not progress else here | there
            if mask:
                s.nodes[a].trial, s.nodes[b].trial = here | (mask & -mask), there | (mask & -mask)
                s.nodes[one].parent, progress = other, True
            else:
                s.unjoined[left], left = link, left + 1
        count, radios = left, 1 if progress else radios + 1
    return count == 0


@step
def _root(s: Flows, node: int) -> int:
    while s.nodes[node].parent != node:
        s.nodes[node].parent = s.nodes[s.nodes[node].parent].parent
        node = s.nodes[node].parent
    return node
