"""The compiled search for throughput: annealing over flows on links × channels.

The cost is each row's own airtime times a steep function of the airtime it hears. So a row's cost
fades with its load, and a clique costs the same however many rows share it. Every change goes
through `_put`, whose log undoes a move. Sets of channels are bit masks.
"""

import math

from algorithms.auto.flow_layout import MAX_CHANGES, Flows, Graph
from algorithms.auto.jit import kernel, lowest_bit, step

_DUST = 1e-12


@kernel
def reroute(g: Graph, s: Flows, moves: int) -> None:
    """Try this many moves, and keep the flow of least peak in `s.best`."""
    d = s.dials[0]
    for move in range(moves + 1):
        if move % d.period == 0 or move == moves:
            _refresh(g, s)
        if move == moves:
            break
        d.changes, d.waiting, d.delta = 0, 0, 0.0
        d.allowance = -d.heat * math.log(1 - _uniform(s))
        link, k = _pick(g, s)
        kind = _uniform(s)
        if link < 0:
            continue
        if kind < d.x0:
            made = _recolour(g, s, link, k)
        elif kind < d.x0 + d.x1:
            made = _shift(g, s, link, k)
        else:
            _ruin(g, s, link, k)
            made = _recreate(g, s)
        if not (made and d.delta < d.allowance and d.changes < MAX_CHANGES and _rejoin(g, s)):
            _undo(g, s)


@step
def _uniform(s: Flows) -> float:
    d = s.dials[0]
    d.random = d.random * 6364136223846793005 + 1442695040888963407
    return float((d.random >> 11) & (2**53 - 1)) / 2**53


@step
def _below(s: Flows, count: int) -> int:
    return int(_uniform(s) * count)


@step
def _any_of(s: Flows, mask: int) -> int:
    for _ in range(_below(s, _size(mask))):
        mask &= mask - 1
    return lowest_bit(mask)


@step
def _size(mask: int) -> int:
    size = 0
    while mask:
        mask, size = mask & (mask - 1), size + 1
    return size


@step
def _open(g: Graph, node: int, on: int) -> int:
    """The channels that a node can use while it stays `on` these."""
    mask = -1
    for i in range(g.nodes[node].first_limit, g.nodes[node].last_limit):
        if _size(on & g.limits[i].channels) >= g.limits[i].radios:
            mask &= ~g.limits[i].channels
    return mask | on


@step
def _usable(g: Graph, s: Flows, link: int) -> int:
    a, b = g.links[link].a, g.links[link].b
    return int(g.links[link].allows & _open(g, a, s.nodes[a].used) & _open(g, b, s.nodes[b].used))


@step
def _steep(s: Flows, level: float) -> float:
    """Close to exp(steepness × (level − 1)), with the level in units of the target."""
    d = s.dials[0]
    base = max(0.0, 1 + d.steepness * (level * d.scale - 1) / 8) ** 2
    return float((base * base) ** 2 + d.thrift)


@step
def _price(g: Graph, s: Flows, link: int, k: int, more: float, most: float, keep: bool) -> float:
    """The cost of more airtime on a row; once that passes `most`, any figure above `most`."""
    own, cost, heard = s.rows[link, k], 0.0, more
    most, floor = most / s.dials[0].scale, s.dials[0].floor / s.dials[0].scale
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
    s.dials[0].delta += _price(g, s, link, k, airtime - row.airtime, math.inf, True)
    if (airtime > 0) != (row.airtime > 0):
        s.active[k, link >> 6] ^= 1 << (link & 63)
        state.used ^= 1 << k
        for node in (g.links[link].a, g.links[link].b):
            s.counts[node, k] += 1 if airtime > 0 else -1
            s.nodes[node].used &= ~(1 << k)
            s.nodes[node].used |= int(s.counts[node, k] > 0) << k
    row.airtime, state.tail = airtime, tail


@step
def _put(g: Graph, s: Flows, link: int, k: int, more: float, tail: int) -> None:
    """Add airtime to a row that flows from `tail`, unless the log is full."""
    d, before = s.dials[0], s.rows[link, k].airtime
    if d.changes < MAX_CHANGES:
        change = s.changes[d.changes]
        change.link, change.channel, change.airtime = link, k, before
        change.tail = s.links[link].tail
        d.changes += 1
        _set(g, s, link, k, before + more if before + more > _DUST * before else 0.0, tail)


@step
def _undo(g: Graph, s: Flows) -> None:
    for i in range(s.dials[0].changes - 1, -1, -1):
        change = s.changes[i]
        _set(g, s, change.link, change.channel, change.airtime, change.tail)
    for i in range(s.dials[0].waiting):
        s.nodes[s.waiting[i]].excess, s.nodes[s.waiting[i]].listed = 0.0, 0


@step
def _refresh(g: Graph, s: Flows) -> None:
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


@step
def _across(g: Graph, link: int, node: int) -> int:
    return int(g.links[link].a + g.links[link].b - node)


@step
def _link_at(g: Graph, s: Flows, node: int, leaving: bool, entering: bool) -> int:
    """A random loaded link of a node in the directions asked for, or -1."""
    chosen, seen = -1, 0
    for i in range(g.nodes[node].first_link, g.nodes[node].last_link):
        state = s.links[g.links_at[i]]
        if state.used and (leaving if state.tail == node else entering):
            seen += 1
            if seen == 1 or _below(s, seen) == 0:
                chosen = g.links_at[i]
    return chosen


@step
def _pick(g: Graph, s: Flows) -> tuple[int, int]:
    """A loaded row on some source's way, more often a crowded one."""
    link, k = -1, 0
    for _ in range(1 + _below(s, s.dials[0].focus)):
        one = _link_at(g, s, g.sources[_below(s, len(g.sources))], True, False)
        if one < 0:  # a demand so small that rounding lost it
            continue
        while _uniform(s) < 0.5:
            onward = _link_at(g, s, _across(g, one, s.links[one].tail), True, False)
            one = one if onward < 0 else onward
        j = _any_of(s, s.links[one].used)
        if link < 0 or s.rows[one, j].steep > s.rows[link, k].steep:
            link, k = one, j
    return link, k


@step
def _shift(g: Graph, s: Flows, link: int, k: int) -> bool:
    """Move a row, or part of it, to another channel."""
    airtime = s.rows[link, k].airtime * min(1.0, 1.5 * _uniform(s) ** 2 + 1e-3)
    _put(g, s, link, k, -airtime, s.links[link].tail)
    others = _usable(g, s, link) & ~(1 << k)
    if others & s.links[link].used and _uniform(s) < 0.5:
        others &= s.links[link].used
    if others:
        _put(g, s, link, _any_of(s, others), airtime, s.links[link].tail)
    return others != 0


@step
def _recolour(g: Graph, s: Flows, link: int, k: int) -> bool:
    """Move the rows that share radios with this one to a channel, whose rivals may swap back."""
    d, j = s.dials[0], _any_of(s, g.links[link].allows)
    if j == k:
        return False
    _clear(g, s, link, k)
    if _uniform(s) < 0.7:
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
        if d.delta > d.allowance or not _usable(g, s, change.link) >> (j + k - change.channel) & 1:
            return False
        _put(g, s, change.link, j + k - change.channel, change.airtime, change.tail)
    return True


@step
def _clear(g: Graph, s: Flows, link: int, k: int) -> None:
    if s.rows[link, k].airtime > 0:
        _put(g, s, link, k, -s.rows[link, k].airtime, s.links[link].tail)


@step
def _lift(g: Graph, s: Flows, link: int, k: int, mbps: float) -> None:
    """Take up to this much off a row, which leaves its tail an excess and its head a lack."""
    d, tail, rate = s.dials[0], s.links[link].tail, g.links[link].rate
    mbps = min(mbps, s.rows[link, k].airtime * rate)
    _put(g, s, link, k, -mbps / rate, tail)
    for node, more in ((tail, mbps), (_across(g, link, tail), -mbps)):
        if not g.nodes[node].gateway:
            s.nodes[node].excess += more
            if not s.nodes[node].listed:
                s.waiting[d.waiting], s.nodes[node].listed = node, 1
                d.waiting += 1


@step
def _ruin(g: Graph, s: Flows, link: int, k: int) -> None:
    """Lift part of a row, a row or a radio; then more nearby; then the flows that used them."""
    d, kind = s.dials[0], _uniform(s)
    if kind < d.x2:
        _lift(g, s, link, k, s.rows[link, k].airtime * g.links[link].rate * _uniform(s) ** 2)
    while kind >= d.x2 and link >= 0:
        node = g.links[link].a if _uniform(s) < 0.5 else g.links[link].b
        whole = _uniform(s) < d.x3
        for i in range(g.nodes[node].first_link, g.nodes[node].last_link):
            if (whole or g.links_at[i] == link) and s.rows[g.links_at[i], k].airtime > 0:
                _lift(g, s, g.links_at[i], k, math.inf)
        if _uniform(s) > d.x4:
            break
        for _ in range(_below(s, 3)):
            first, last = g.nodes[node].first_link, g.nodes[node].last_link
            node = _across(g, g.links_at[first + _below(s, last - first)], node)
        link = _link_at(g, s, node, True, True)
        if link >= 0:
            k = _any_of(s, s.links[link].used)
    upstream, busy = _uniform(s) < d.x5, True
    while busy and d.changes < MAX_CHANGES:
        busy = False
        for i in range(d.waiting):
            excess = s.nodes[s.waiting[i]].excess
            if excess < -d.dust or (upstream and excess > g.nodes[s.waiting[i]].demand + d.dust):
                link = _link_at(g, s, s.waiting[i], excess < 0, excess > 0)
                if link >= 0:
                    rest = -excess if excess < 0 else excess - g.nodes[s.waiting[i]].demand
                    _lift(g, s, link, _any_of(s, s.links[link].used), rest)
                    busy = True


@step
def _recreate(g: Graph, s: Flows) -> bool:
    """Send every excess to a gateway again, piece by piece along the cheapest path."""
    d = s.dials[0]
    piece = d.piece * (d.x6 + d.x7 * _uniform(s))
    d.opening = d.x8 * _uniform(s) ** 2
    while d.waiting:
        i = _below(s, d.waiting)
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
    """Dijkstra's search, given up at the cost that the move may still incur."""
    d = s.dials[0]
    d.search += 1
    start, goal, most = s.nodes[source], -1, d.allowance - d.delta + 2 * d.opening
    start.seen, start.cost, start.link, start.path = d.search, 0.0, -1, 0
    s.frontier[0], size = source, 1
    while size:
        nearest = 0
        for i in range(1, size):
            if s.nodes[s.frontier[i]].cost < s.nodes[s.frontier[nearest]].cost:
                nearest = i
        node, size = s.frontier[nearest], size - 1
        s.frontier[nearest], s.nodes[node].done = s.frontier[size], d.search
        for i in range(g.nodes[node].first_link, g.nodes[node].last_link):
            link = g.links_at[i]
            head = _across(g, link, node)
            fresh = s.nodes[head].seen != d.search
            ahead = g.nodes[head].distance * mbps * d.scale * d.thrift
            limit = most - ahead if fresh else min(most - ahead, s.nodes[head].cost)
            if s.nodes[head].done != d.search and _relax(g, s, node, link, mbps, limit):
                if g.nodes[head].gateway:
                    goal, most = head, s.nodes[head].cost
                elif fresh:
                    s.frontier[size], size = head, size + 1
    node = goal
    while goal >= 0 and node != source:
        link, k = s.nodes[node].link, s.nodes[node].channel
        node = _across(g, link, node)
        _put(g, s, link, k, mbps / g.links[link].rate, node)
    return goal >= 0 and bool(d.delta < d.allowance)


@step
def _relax(g: Graph, s: Flows, node: int, link: int, mbps: float, most: float) -> bool:
    """Reach the other end on the link's cheapest channel, if that costs less than `most`."""
    d, head, airtime = s.dials[0], _across(g, link, node), mbps / g.links[link].rate
    here, there, found = s.nodes[node], s.nodes[head], False
    least = here.cost + airtime * d.scale * d.thrift
    if least >= most or (s.links[link].used and s.links[link].tail != node):
        return False
    on = here.used | (1 << here.channel if here.link >= 0 else 0)
    mask = g.links[link].allows & _open(g, node, on) & _open(g, head, there.used)
    while mask:
        k, mask = lowest_bit(mask), mask & (mask - 1)
        opening = d.opening * (2 - (on >> k & 1) - (there.used >> k & 1))
        if least + opening >= most or _uniform(s) < d.x9:
            continue
        # Earlier hops on this channel are priced again with this one, as if on this link.
        earlier, paid, back = 0.0, 0.0, node
        while s.nodes[back].path >> k & 1:
            hop = s.nodes[back]
            if hop.channel == k:
                earlier, paid = earlier + mbps / g.links[hop.link].rate, paid + hop.price
            back = _across(g, hop.link, back)
        price = _price(g, s, link, k, airtime + earlier, most - here.cost + paid, False) - paid
        cost = max(least, here.cost + price) + opening
        if cost < most:
            there.seen, there.link, there.channel, there.price = d.search, link, k, price
            there.cost, there.path, most, found = cost, here.path | 1 << k, cost, True
    return found


@step
def _rejoin(g: Graph, s: Flows) -> bool:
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
                own.trial |= spare & -spare & _open(g, node, own.trial)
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
                mask = g.links[link].allows & _open(g, a, here) & _open(g, b, there)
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
