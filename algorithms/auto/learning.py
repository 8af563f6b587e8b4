"""The compiled exact solver: conflict-driven clause learning over clauses and guarded sums.

It follows Eén and Sörensson, "An extensible SAT-solver". A sum says that while its guard is true,
the weights of its true variables stay within a capacity. Variable v has the literals 2v and, for
its negation, 2v + 1. `d` is always the state's dials.
"""

from typing import Any, NamedTuple

from algorithms.auto.jit import kernel, step
from algorithms.auto.layout import Array, record

OPEN, SATISFIED, REFUTED = 0, 1, 2
# A clause in the arena is its size, its life, the next clause in two watch lists, then literals.
HEADER, FOR_EVER = 4, 1 << 30
# A reason is a clause's place in the arena, or -2 - s for sum s, or this.
_NONE = -1

VARIABLE = record("level position reason phase seen first last", "activity")
SUM = record("slack heaviest guard capacity first last")
TERM = record("index weight")
DIALS = record(
    "status assigned head level end ticks conflicts restart_at tidy_at tidies luby_u luby_v", "bump"
)


class Solver(NamedTuple):
    dials: Array
    variables: Array
    truth: Array  # of each literal: 1, -1, or 0 while it is open
    trail: Array
    arena: Array
    watches: Array  # each literal's first link: 2 × clause + which of its two watches, or -1
    sums: Array
    terms: Array  # of each sum, heaviest first
    places: Array  # the sums that each variable is in; it weighs nothing in those it guards
    ranking: Array  # a binary tree of maxima over the activities of open variables
    cause: Array
    learnt: Array


@step
def _rank(s: Solver, variable: int, activity: float) -> None:
    node = len(s.ranking) // 2 + variable
    s.ranking[node] = activity
    while node > 1:
        node >>= 1
        s.ranking[node] = max(s.ranking[2 * node], s.ranking[2 * node + 1])


@step
def _most_active(s: Solver) -> int:
    """An open variable, or -1. Assigned ones leave the ranking only when they reach its top."""
    leaves = len(s.ranking) // 2
    while s.ranking[1] >= 0:
        node = 1
        while node < leaves:
            node = 2 * node + (s.ranking[2 * node + 1] > s.ranking[2 * node])
        if s.truth[2 * (node - leaves)] == 0:
            return node - leaves
        _rank(s, node - leaves, -1.0)
    return -1


@step
def _assign(s: Solver, d: Any, literal: int, reason: int) -> None:
    own = s.variables[literal >> 1]
    own.level, own.position, own.reason = d.level, d.assigned, reason
    s.truth[literal], s.truth[literal ^ 1], s.trail[d.assigned] = 1, -1, literal
    d.assigned += 1
    d.ticks += 8
    if not literal & 1:
        for i in range(own.first, own.last):
            s.sums[s.places[i].index].slack -= s.places[i].weight


@step
def _backtrack(s: Solver, d: Any, level: int) -> None:
    while d.assigned and s.variables[s.trail[d.assigned - 1] >> 1].level > level:
        d.assigned -= 1
        literal = s.trail[d.assigned]
        own = s.variables[literal >> 1]
        s.truth[literal], s.truth[literal ^ 1], own.phase = 0, 0, literal & 1
        if s.ranking[len(s.ranking) // 2 + (literal >> 1)] != own.activity:
            _rank(s, literal >> 1, own.activity)
        if not literal & 1:
            for i in range(own.first, own.last):
                s.sums[s.places[i].index].slack += s.places[i].weight
    d.level, d.head = level, min(d.head, d.assigned)


@step
def _watch(s: Solver, clause: int, side: int) -> None:
    literal = s.arena[clause + HEADER + side]
    s.arena[clause + 2 + side], s.watches[literal] = s.watches[literal], 2 * clause + side


@step
def _check_clauses(s: Solver, d: Any, false: int) -> int:
    """Visit the clauses that watch a literal which has become false. Returns a conflict."""
    link, conflict = s.watches[false], _NONE
    s.watches[false] = -1
    while link >= 0:
        clause, side = link >> 1, link & 1
        link, first = s.arena[clause + 2 + side], clause + HEADER
        other = s.arena[first + 1 - side]
        d.ticks += 3
        if conflict == _NONE and s.truth[other] <= 0:
            i, end = first + 2, first + s.arena[clause]
            while i < end and s.truth[s.arena[i]] < 0:
                i += 1
            if i < end:
                s.arena[first + side], s.arena[i] = s.arena[i], false
            elif s.truth[other] < 0:
                conflict = clause
            else:
                _assign(s, d, other, clause)
        _watch(s, clause, side)
    return conflict


@step
def _check_sums(s: Solver, d: Any, variable: int) -> int:
    """Visit the sums of a variable which has become true. Returns a conflict."""
    own = s.variables[variable]
    d.ticks += own.last - own.first
    for i in range(own.first, own.last):
        total, reason = s.sums[s.places[i].index], -2 - s.places[i].index
        guard = s.truth[2 * total.guard]
        if total.slack < 0 and guard == 0:
            _assign(s, d, 2 * total.guard + 1, reason)
        elif guard > 0 and total.slack < total.heaviest:
            if total.slack < 0:
                return int(reason)
            j = total.first
            while j < total.last and s.terms[j].weight > total.slack:
                if s.truth[2 * s.terms[j].index] == 0:
                    _assign(s, d, 2 * s.terms[j].index + 1, reason)
                j += 1
            d.ticks += j - total.first
    return _NONE


@step
def _explain(s: Solver, d: Any, reason: int, implied: int) -> int:
    """List in `cause` the variables that forced `implied`, or the conflict if that is -1."""
    count = 0
    if reason >= 0:
        s.arena[reason + 1] = max(s.arena[reason + 1], 2)
        for i in range(reason + HEADER, reason + HEADER + s.arena[reason]):
            s.cause[count] = s.arena[i] >> 1
            count += s.cause[count] != implied
        return count
    total = s.sums[-2 - reason]
    room, before = total.capacity, s.variables[implied].position if implied >= 0 else d.assigned
    d.ticks += total.last - total.first
    if implied != total.guard:
        s.cause[0], count = total.guard, 1
        for j in range(total.first, total.last):
            room -= s.terms[j].weight * (s.terms[j].index == implied)
    for j in range(total.first, total.last):
        variable = s.terms[j].index
        if room >= 0 and s.truth[2 * variable] > 0 and s.variables[variable].position < before:
            s.cause[count] = variable
            count += 1
            room -= s.terms[j].weight
    return count


@step
def _analyse(s: Solver, d: Any, reason: int) -> int:
    """Resolve a conflict back to its first unique implication point, into `learnt`."""
    size, pending, implied, position = 1, 0, -1, d.assigned
    while implied < 0 or pending:
        for i in range(_explain(s, d, reason, implied)):
            own = s.variables[s.cause[i]]
            if own.seen != d.conflicts and own.level > 0:
                own.seen = d.conflicts
                own.activity += d.bump
                pending += own.level == d.level
                s.learnt[size] = s.trail[own.position] ^ 1
                size += own.level < d.level
        position -= 1
        while s.variables[s.trail[position] >> 1].seen != d.conflicts:
            position -= 1
        implied = s.trail[position] >> 1
        reason = s.variables[implied].reason
        pending -= 1
    s.learnt[0] = s.trail[position] ^ 1
    return size


@step
def _learn(s: Solver, d: Any, size: int) -> None:
    """Store `learnt` without the literals that the others imply, jump back, and apply it."""
    clause, first, kept, level = d.end, d.end + HEADER, 1, 0
    s.arena[first] = s.learnt[0]
    for i in range(1, size):
        own = s.variables[s.learnt[i] >> 1]
        needed = own.reason == _NONE
        for j in range(0 if needed else _explain(s, d, own.reason, s.learnt[i] >> 1)):
            other = s.variables[s.cause[j]]
            needed |= other.seen != d.conflicts and other.level > 0
        if needed:
            s.arena[first + kept] = s.learnt[i]
            if own.level > level:
                level = own.level
                s.arena[first + kept], s.arena[first + 1] = s.arena[first + 1], s.learnt[i]
            kept += 1
    _backtrack(s, d, level)
    if kept > 1:
        s.arena[clause], s.arena[clause + 1] = kept, 1 + 64 // (kept * kept) + (kept < 16)
        d.end = first + kept
        for side in range(2):
            _watch(s, clause, side)
    _assign(s, d, s.learnt[0], clause)


@step
def _tidy(s: Solver, d: Any) -> None:
    """At level 0, drop clauses that are true or long unused, and watch the others afresh."""
    for literal in range(len(s.watches)):
        s.watches[literal] = -1
    clause, end, d.end = 0, d.end, 0
    d.ticks += end
    while clause < end:
        size, life, kept = s.arena[clause], s.arena[clause + 1] - 1, 0
        for i in range(clause + HEADER, clause + HEADER + size):
            literal = s.arena[i]
            life *= s.truth[literal] <= 0
            s.arena[d.end + HEADER + kept] = literal
            kept += s.truth[literal] == 0
        clause += HEADER + size
        if life > 0 and kept == 0:
            d.status = REFUTED
        elif life > 0 and kept == 1:
            _assign(s, d, s.arena[d.end + HEADER], _NONE)
        elif life > 0:
            s.arena[d.end], s.arena[d.end + 1] = kept, life
            for side in range(2):
                _watch(s, d.end, side)
            d.end += HEADER + kept
    d.tidies += 1
    d.tidy_at = d.conflicts + 1000 + 100 * d.tidies


@step
def _restart(s: Solver, d: Any) -> None:
    """Start again, at intervals that follow Luby's sequence, with activities scaled down."""
    _backtrack(s, d, 0)
    if d.luby_u & -d.luby_u == d.luby_v:
        d.luby_u, d.luby_v = d.luby_u + 1, 1
    else:
        d.luby_v *= 2
    d.restart_at = d.conflicts + 100 * min(d.luby_v, 64)
    if d.bump > 1e60 or d.conflicts == 0:
        for variable in range(len(s.variables)):
            s.variables[variable].activity /= d.bump
            _rank(s, variable, s.variables[variable].activity)
        d.bump = 1.0


@step
def _decide(s: Solver, d: Any) -> None:
    variable = _most_active(s)
    if variable < 0:
        d.status = SATISFIED
    else:
        d.level += 1
        _assign(s, d, 2 * variable + s.variables[variable].phase, _NONE)


@kernel
def prove(s: Solver, ticks: int) -> None:
    """Work until the status is known or `ticks` have passed in all. It can be called again."""
    d = s.dials[0]
    while d.status == OPEN and d.ticks < ticks:
        full = d.end + HEADER + len(s.variables) >= len(s.arena)
        if full or d.conflicts >= d.restart_at:
            _restart(s, d)
            if full or d.conflicts >= d.tidy_at:
                _tidy(s, d)
        elif d.head < d.assigned:
            literal = s.trail[d.head]
            d.head += 1
            conflict = _check_clauses(s, d, literal ^ 1)
            if conflict == _NONE and not literal & 1:
                conflict = _check_sums(s, d, literal >> 1)
            if conflict != _NONE and d.level == 0:
                d.status = REFUTED
            elif conflict != _NONE:
                d.conflicts += 1
                d.bump *= 1.05
                _learn(s, d, _analyse(s, d, conflict))
        else:
            _decide(s, d)
