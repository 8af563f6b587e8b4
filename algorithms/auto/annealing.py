"""The compiled local search.

A move gives a link a channel. An end with no radio to spare retunes one, whose links move too,
and so the move ripples on. Only then is it priced, over the conflicting links on the channels
concerned, which one AND of two bitsets finds. `d` is always the state's dials.

Links above a target airtime cost more the longer they stay there, as in Morris's "The breakout
method for escaping from local minima". That drives the search off plateaus and keeps it on the
worst neighbourhood. With the weights off and the heat on, it is plain annealing.
"""

import math
from typing import Any

from algorithms.auto.jit import kernel, lowest_bit, step
from algorithms.auto.layout import MAX_MOVED, TOLERANCE, UNMOVED, Mesh, State
from algorithms.auto.rules import UNKNOWN

# Shares of moves: to a channel that an end has, trading with a rival, and along a Kempe chain.
_NEARBY, _TRADE, _CHAIN = 0.5, 0.3, 0.03
# Moves between two rises of the weights: at least a period, and a pace for each link that rises.
_PERIOD, _PACE = 32, 4
# The size of a rise, and the share of a weight that fades in a period.
_BUMP, _FADE = 0.3, 0.0015


@step
def _below(d: Any, limit: int) -> int:
    """A random integer, from the high bits of Knuth's 64-bit linear congruential generator."""
    d.random = d.random * 6364136223846793005 + 1442695040888963407
    return int((((d.random >> 33) & 0x7FFFFFFF) * limit) >> 31)


@step
def _uniform(d: Any) -> float:
    return (_below(d, 1 << 30) + 1) / (1 << 30)


@step
def _tune(m: Mesh, s: State, d: Any, radio: int, channel: int) -> None:
    entry, old, home = s.retunings[d.retunings], s.tuned[radio], m.homes[radio]
    entry.index, entry.integer = radio, old
    d.retunings += 1
    s.tuned[radio] = channel
    if home != UNKNOWN:
        d.retunes += int((channel >= 0) & (channel != home)) - int((old >= 0) & (old != home))


@step
def _move(m: Mesh, s: State, d: Any, link: int, channel: int) -> bool:
    """Put a link on a channel and free the radios it leaves. Its ends may yet lack a radio."""
    use, ends = s.uses[link], m.links[link]
    if use.was != UNMOVED or d.moved == MAX_MOVED or not m.link_allows[link, channel]:
        return False
    old = use.channel
    use.was, use.channel = old, channel
    s.moved[d.moved] = link
    d.moved += 1
    for node in (ends.a, ends.b):
        s.counts[node, channel] += 1
        s.counts[node, old] -= 1
        if s.counts[node, old] == 0:
            for radio in range(m.nodes[node].first_radio, m.nodes[node].last_radio):
                if s.tuned[radio] == old:
                    _tune(m, s, d, radio, -1)
    return True


@step
def _radio_for(m: Mesh, s: State, d: Any, node: int, channel: int) -> int:
    """The radio that is on the channel, or else the one to put there, or -1."""
    chosen, least = -1, 1 << 30
    for radio in range(m.nodes[node].first_radio, m.nodes[node].last_radio):
        now, home = s.tuned[radio], m.homes[radio]
        if now == channel:
            return radio
        if m.radio_allows[radio, channel]:
            rank = _below(d, 64)
            if now >= 0:
                rank += 256 + 16 * s.counts[node, now] - 4096 * m.too_close[now, channel]
            rank -= 300 if home == channel and rank & 3 else 64 * (home == UNKNOWN)
            if rank < least:
                chosen, least = radio, rank
    return chosen


@step
def _refuge(m: Mesh, s: State, d: Any, node: int, link: int, channel: int) -> int:
    """Where an evicted link goes: mostly to a channel that both its ends have."""
    other = m.links[link].a + m.links[link].b - node
    chosen, most = channel, -1
    for radio in range(m.nodes[node].first_radio, m.nodes[node].last_radio):
        k = s.tuned[radio]
        if k >= 0 and m.link_allows[link, k]:
            rank = _below(d, 64) + 64 * (s.counts[other, k] > 0) + 16 * (k == channel)
            if rank > most:
                chosen, most = k, rank
    return chosen


@step
def _serve(m: Mesh, s: State, d: Any, node: int, channel: int) -> bool:
    """Give a node a radio on the channel, and move whatever that radio served."""
    radio, own = _radio_for(m, s, d, node, channel), m.nodes[node]
    if radio < 0:
        return False
    old = s.tuned[radio]
    if old == channel:
        return True
    _tune(m, s, d, radio, channel)
    if d.spaced:
        for other in range(own.first_radio, own.last_radio):
            if s.tuned[other] >= 0 and m.too_close[s.tuned[other], channel]:
                return False
    if old < 0:
        return True
    for other in range(own.first_radio, own.last_radio):
        if s.tuned[other] < 0 and m.radio_allows[other, old] and not m.too_close[old, channel]:
            _tune(m, s, d, other, old)
            return True
    for i in range(own.first_link, own.last_link):
        link = m.links_at[i]
        if s.uses[link].channel == old:
            refuge = _refuge(m, s, d, node, link, channel)
            if not _move(m, s, d, link, refuge):
                return False
    return bool(s.counts[node, old] == 0)


@step
def _rival(m: Mesh, s: State, d: Any, link: int, channel: int) -> int:
    """A random conflicting link that is heard on the channel, or the link itself if none is."""
    chosen, seen = link, 0
    for w in range(m.links[link].first_word, m.links[link].last_word):
        word = m.words[w]
        bits = word.bits & s.heard[channel, word.index]
        while bits:
            seen += 1
            if _below(d, seen) == 0:
                chosen = word.index * 64 + lowest_bit(bits)
            bits &= bits - 1
    return chosen


@step
def _pick_link(m: Mesh, s: State, d: Any) -> int:
    """Any link, or one that adds to the airtime of a link above the target."""
    if d.hot == 0 or _uniform(d) >= d.focus:
        return int(s.movable[_below(d, len(s.movable))])
    link: int = s.hot[_below(d, d.hot)]
    for hop in range(_below(d, 3)):
        link = _rival(m, s, d, link, _below(d, len(s.heard)) if hop else s.uses[link].channel)
    return link


@step
def _pick_channel(m: Mesh, s: State, d: Any, link: int) -> int:
    """Any channel, or one that an end has already."""
    if _uniform(d) < _NEARBY:
        own = m.nodes[m.links[link].a if _below(d, 2) else m.links[link].b]
        channel: int = s.tuned[own.first_radio + _below(d, own.last_radio - own.first_radio)]
        if channel >= 0 and channel != s.uses[link].channel:
            return channel
    return _below(d, len(s.heard))


@step
def _exchange(m: Mesh, s: State, d: Any, one: int, other: int) -> bool:
    """Swap two channels over all that is joined to the moved links by them (a Kempe chain)."""
    done = 0
    while done < d.moved:
        ends = m.links[s.moved[done]]
        done += 1
        for node in (ends.a, ends.b):
            for i in range(m.nodes[node].first_link, m.nodes[node].last_link):
                use = s.uses[m.links_at[i]]
                joined = (use.was == UNMOVED) & ((use.channel == one) | (use.channel == other))
                if joined and not _move(m, s, d, m.links_at[i], one + other - use.channel):
                    return False
    return True


@step
def _propose(m: Mesh, s: State, d: Any) -> bool:
    """Make a random move in channels and radios. False if it came to a dead end."""
    link = _pick_link(m, s, d)
    old, channel = s.uses[link].channel, _pick_channel(m, s, d, link)
    if channel == old or not _move(m, s, d, link, channel):
        return False
    kind = _uniform(d)
    if kind < _TRADE:
        _move(m, s, d, _rival(m, s, d, link, channel), old)
    if kind < _CHAIN and not _exchange(m, s, d, old, channel):
        return False
    done = 0
    while done < 2 * d.moved:
        link = s.moved[done >> 1]
        node = m.links[link].a if done & 1 else m.links[link].b
        if not _serve(m, s, d, node, s.uses[link].channel):
            return False
        done += 1
    return True


@step
def _cost(d: Any, airtime: float, weight: float) -> float:
    excess = airtime - d.target
    over = d.step + d.slope * excess if excess > 0 else 0.0
    return float(weight * over + d.linear * airtime + (d.power * airtime) ** 8)


@step
def _set_airtime(s: State, d: Any, link: int, airtime: float) -> None:
    use, entry = s.uses[link], s.changes[d.changes]
    entry.index, entry.real = link, use.airtime
    d.changes += 1
    d.delta += _cost(d, airtime, use.weight) - _cost(d, use.airtime, use.weight)
    d.over += int(airtime > d.target) - int(use.airtime > d.target)
    use.airtime = airtime


@step
def _mark(m: Mesh, s: State, link: int, channel: int, present: bool) -> None:
    i, bit = 0, 1 << (link & 63)
    while m.overlapping[channel, i] >= 0:
        word = s.heard[m.overlapping[channel, i], link >> 6]
        s.heard[m.overlapping[channel, i], link >> 6] = word | bit if present else word & ~bit
        i += 1


@step
def _account(m: Mesh, s: State, d: Any, link: int, channel: int, joins: bool) -> None:
    """Add a link's airtime to a channel, or take it off."""
    own = m.links[link]
    if own.amount == 0:
        return
    total, change = own.amount + m.busy[link, channel], own.amount if joins else -own.amount
    for w in range(own.first_word, own.last_word):
        word = m.words[w]
        bits = word.bits & s.heard[channel, word.index]
        while bits:
            rival = word.index * 64 + lowest_bit(bits)
            bits &= bits - 1
            total += m.links[rival].amount
            _set_airtime(s, d, rival, s.uses[rival].airtime + change)
    _set_airtime(s, d, link, total if joins else 0.0)
    _mark(m, s, link, channel, joins)


@step
def _affordable(m: Mesh, s: State, d: Any, allowance: float) -> bool:
    """Price the move. All its links leave first, so that from then on the cost only rises."""
    for i in range(2 * d.moved):
        joins = i >= d.moved
        link = s.moved[i - d.moved * joins]
        _account(m, s, d, link, s.uses[link].channel if joins else s.uses[link].was, joins)
        if joins and d.delta > allowance:
            return False
    return True


@step
def _undo(m: Mesh, s: State, d: Any) -> None:
    for i in range(d.changes - 1, -1, -1):
        s.uses[s.changes[i].index].airtime = s.changes[i].real
    for i in range(d.retunings - 1, -1, -1):
        s.tuned[s.retunings[i].index] = s.retunings[i].integer
    for i in range(d.moved):
        link = s.moved[i]
        use, own = s.uses[link], m.links[link]
        for channel, change in ((use.channel, -1), (use.was, 1)):
            s.counts[own.a, channel] += change
            s.counts[own.b, channel] += change
            if d.changes and own.amount > 0:
                _mark(m, s, link, channel, change > 0)
        use.channel = use.was


@step
def _enlist(s: State, d: Any, link: int) -> None:
    use = s.uses[link]
    if use.airtime > d.target and not use.listed:
        use.listed, s.hot[d.hot] = 1, link
        d.hot += 1


@step
def _attempt(m: Mesh, s: State, d: Any) -> None:
    """One Metropolis step."""
    retunes, over = d.retunes, d.over
    d.moved = d.retunings = d.changes = 0
    kept = _propose(m, s, d) and d.retunes <= max(d.cap, retunes)
    if kept:
        d.delta = d.retune_cost * (d.retunes - retunes)
        kept = _affordable(m, s, d, -d.heat * math.log(_uniform(d)))
    if kept:
        for i in range(d.changes):
            _enlist(s, d, s.changes[i].index)
    else:
        _undo(m, s, d)
        d.retunes, d.over = retunes, over
    for i in range(d.moved):
        s.uses[s.moved[i]].was = UNMOVED


@step
def _reweigh(s: State, d: Any) -> None:
    """Links that are still above the target weigh more, and so do retunes at their cap."""
    listed, d.hot = d.hot, 0
    for i in range(listed):
        use = s.uses[s.hot[i]]
        use.listed = 0
        _enlist(s, d, s.hot[i])
        use.weight += _BUMP * d.weighing * use.listed
    # Weights that rise faster than their links get moves push the trouble on to ever more links.
    d.reweigh_at = d.clock + max(_PERIOD, _PACE * d.hot)
    if d.weighing and d.retune_cost > 0:
        d.retune_cost = min(max(d.retune_cost * (1.02 if d.retunes >= d.cap else 0.98), 0.05), 1e3)


@step
def _review(s: State, d: Any, fade: float) -> None:
    """Keep the plan if it is the best yet, and aim below the best."""
    worst = 0.0
    for link in range(len(s.uses)):
        worst = max(worst, s.uses[link].airtime)
    score = worst + d.price * d.retunes
    if d.retunes <= d.cap and score < d.best * (1 - TOLERANCE / 2):
        d.best, d.found = score, 1
        for link in range(len(s.uses)):
            s.best[link] = s.uses[link].channel
        for radio in range(len(s.tuned)):
            s.best_tuned[radio] = s.tuned[radio]
    if d.tighten:
        d.target = d.best * (1 - TOLERANCE - d.stride) - d.price * d.cap
    d.hot = 0
    for link in range(len(s.uses)):
        use = s.uses[link]
        use.listed = 0
        use.weight -= fade * (use.weight - 1)
        _enlist(s, d, link)
    d.over = d.hot


@kernel
def search(m: Mesh, s: State, moves: int) -> None:
    """Try this many moves. A review visits every link, so the more links, the rarer it is."""
    d, periods = s.dials[0], 4 + len(s.uses) // 64
    for move in range(moves + 1):
        d.clock += 1
        due = d.clock % (_PERIOD * periods) == 0
        reached = d.over == 0 and d.tighten and d.retunes <= d.cap
        if due or reached or move == 0 or move == moves:
            _review(s, d, d.weighing * due * min(_FADE * periods, 0.5))
        if d.clock >= d.reweigh_at:
            _reweigh(s, d)
        if move < moves:
            _attempt(m, s, d)
