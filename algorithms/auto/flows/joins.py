"""The check that spare radios can keep the mesh in one piece after a move."""

from algorithms.auto.flows.layout import Flows, Graph
from algorithms.auto.flows.steps import open_at
from algorithms.auto.jit import step


@step
def rejoin(g: Graph, s: Flows) -> bool:
    """Whether spare radios can keep the mesh joined. If so, `held` says on which channels."""
    d, covered = s.dials[0], True
    for i in range(d.changes):
        for node in (g.links[s.changes[i].link].a, g.links[s.changes[i].link].b):
            covered &= s.nodes[node].used & ~s.nodes[node].held == 0
    if covered:
        return True
    for attempt in range(2):
        for node in range(len(g.nodes)):
            own = s.nodes[node]
            own.trial, own.parent, spare = own.used, node, own.held & ~own.used
            while attempt == 0 and spare:
                own.trial |= spare & -spare & open_at(g, node, own.trial)
                spare &= spare - 1
        if _join(g, s):
            for node in range(len(g.nodes)):
                s.nodes[node].held = s.nodes[node].trial
            return True
    return False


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
