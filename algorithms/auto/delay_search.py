"""Annealing of `delay_bound`, with each link's load fixed.

A move gives one link a channel. An end that lacks it retunes a radio, whose other links go to
their best remaining common channel, or follow it and so ripple on.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from algorithms.auto.jit import kernel, prepare, step
from algorithms.feasible import channels_at
from algorithms.problem import DROPPED, Floats, Ints, Problem
from algorithms.run import Run

Array = NDArray[Any]

MOVES = 2000
# A move gives up once it has changed this many links and radios.
_MOST_CHANGES = 40


class _Mesh(NamedTuple):
    rival_start: Array
    rivals: Array
    load: Array
    airtime: Array
    ends: Array
    link_start: Array
    links_at: Array
    radio_start: Array
    radio_allows: Array
    link_allows: Array
    overlaps: Array


class _State(NamedTuple):
    held: Array  # each link's channel, then each radio's
    best: Array
    costs: Array  # now, and at best
    undo: Array  # (place in `held`, earlier channel)
    sizes: Array  # of `undo` and `waiting`
    waiting: Array
    met: Array  # scratch: a link's contention on each channel


@step
def _has(m: _Mesh, s: _State, node: int, k: int) -> bool:
    found = False
    for radio in range(m.radio_start[node], m.radio_start[node + 1]):
        found |= s.held[len(m.load) + radio] == k
    return found


@step
def _set(s: _State, place: int, k: int) -> None:
    s.undo[s.sizes[0], 0], s.undo[s.sizes[0], 1] = place, s.held[place]
    s.sizes[0] += 1
    s.held[place] = k


@step
def _listen(m: _Mesh, s: _State, link: int) -> None:
    for k in range(len(s.met)):
        s.met[k] = 0.0
    for i in range(m.rival_start[link], m.rival_start[link + 1]):
        rival = m.rivals[i]
        # A dropped link adds to the spare last entry.
        s.met[s.held[rival]] += m.load[link] * m.airtime[rival] + m.airtime[link] * m.load[rival]


@step
def _cost(m: _Mesh, s: _State, k: int) -> float:
    total = 0.0
    for other in range(len(m.overlaps)):
        total += s.met[other] * m.overlaps[k, other]
    return total


@step
def _rehome(m: _Mesh, s: _State, link: int) -> float:
    """Move a link to its best common channel and return the rise, or leave it waiting."""
    _listen(m, s, link)
    best, least = -1, math.inf
    for radio in range(m.radio_start[m.ends[link, 0]], m.radio_start[m.ends[link, 0] + 1]):
        k = s.held[len(m.load) + radio]
        shared = k >= 0 and m.link_allows[link, k] and _has(m, s, m.ends[link, 1], k)
        if shared and _cost(m, s, k) < least:
            best, least = k, _cost(m, s, k)
    if best < 0:
        s.waiting[s.sizes[1]] = link
        s.sizes[1] += 1
        return 0.0
    rise = least - _cost(m, s, s.held[link])
    _set(s, link, best)
    return rise


@step
def _retune(m: _Mesh, s: _State, node: int, k: int, link: int, draw: int) -> float:
    """Put a drawn radio on k for this link. Returns the rise, which is infinite on failure."""
    first, count = m.radio_start[node], m.radio_start[node + 1] - m.radio_start[node]
    radio = first + (draw ^ node * 40503) % 720720 % count
    if not m.radio_allows[radio, k] or s.sizes[0] + s.sizes[1] >= _MOST_CHANGES:
        return math.inf
    before, rise = s.held[len(m.load) + radio], 0.0
    _set(s, len(m.load) + radio, k)
    if before >= 0 and not _has(m, s, node, before):
        for i in range(m.link_start[node], m.link_start[node + 1]):
            if m.links_at[i] != link and s.held[m.links_at[i]] == before:
                rise += _rehome(m, s, m.links_at[i])
    return rise


@step
def _move(m: _Mesh, s: _State, link: int, k: int, draw: int) -> float:
    rise = 0.0
    s.sizes[0], s.sizes[1], s.waiting[0] = 0, 1, link
    while s.sizes[1] and rise < math.inf:
        s.sizes[1] -= 1
        link = s.waiting[s.sizes[1]]
        if not m.link_allows[link, k]:
            return math.inf
        for end in range(2):
            if not _has(m, s, m.ends[link, end], k):
                rise += _retune(m, s, m.ends[link, end], k, link, draw)
        _listen(m, s, link)
        rise += _cost(m, s, k) - _cost(m, s, s.held[link])
        _set(s, link, k)
    return rise


@kernel
def delay(m: _Mesh, s: _State, moves: Array, slack: Array) -> None:
    """Try each (link, channel, draw), and keep it if the cost rises by at most its slack."""
    for i in range(len(moves)):
        if s.held[moves[i, 0]] == moves[i, 1]:
            continue
        rise = _move(m, s, moves[i, 0], moves[i, 1], moves[i, 2])
        if rise > slack[i]:
            for entry in range(s.sizes[0] - 1, -1, -1):
                s.held[s.undo[entry, 0]] = s.undo[entry, 1]
            continue
        s.costs[0] += rise
        if s.costs[0] < s.costs[1] - 1e-12:
            s.costs[1] = s.costs[0]
            for link in range(len(s.best)):
                s.best[link] = s.held[link]


class Annealer:
    """Walks from a valid assignment. Links that it drops stay dropped."""

    def __init__(self, problem: Problem, load: Floats, start: Ints, run: Run) -> None:
        self._mesh, self._rng = _lay_out(problem, load), np.random.default_rng(run.seed)
        self._links = np.flatnonzero(start != DROPPED)
        used = enumerate(channels_at(problem, start))
        tuned = [DROPPED if k is None else k for v, ks in used for k in problem.match(v, ks) or ()]
        room = 2 * (_MOST_CHANGES + max(map(len, problem.links_at)) + 2)
        self._state = _State(
            held=np.array([*start.tolist(), *tuned], dtype=np.int64),
            best=start.copy(),
            costs=np.zeros(2),
            undo=np.zeros((2 * room, 2), dtype=np.int64),
            sizes=np.zeros(2, dtype=np.int64),
            waiting=np.zeros(room, dtype=np.int64),
            met=np.zeros(len(problem.channels) + 1),
        )
        prepare(run, delay, self._mesh, self._state, np.zeros((1, 3), dtype=np.int64), np.zeros(1))

    @property
    def best(self) -> Ints:
        return self._state.best.copy()

    @property
    def change(self) -> float:
        """The cost of `best` less that of the start."""
        return float(self._state.costs[1])

    def walk(self, heat: float) -> None:
        limits = (len(self._links), len(self._mesh.overlaps), 1 << 40)
        moves = self._rng.integers(limits, size=(MOVES, 3))
        moves[:, 0] = self._links[moves[:, 0]]
        delay(self._mesh, self._state, moves, heat * self._rng.exponential(size=MOVES))


def _lay_out(problem: Problem, load: Floats) -> _Mesh:
    channels = range(len(problem.channels))
    radios = [allowed for node in problem.radio_channels for allowed in node]
    return _Mesh(
        problem.conflicts.indptr.astype(np.int64),
        problem.conflicts.indices.astype(np.int32, copy=False),
        load,
        load / problem.rate,
        problem.ends,
        np.cumsum([0, *map(len, problem.links_at)]),
        np.array([link for links in problem.links_at for link in links], dtype=np.int64),
        np.cumsum([0, *map(len, problem.radio_channels)]),
        np.array([[k in allowed for k in channels] for allowed in radios]),
        np.ascontiguousarray(problem.link_allows),
        problem.overlaps.astype(float),
    )
