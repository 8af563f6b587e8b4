"""Exact solving beside the local search: it raises the bound, and finds what the search misses."""

import numpy as np

from algorithms.auto.encoding import Encoding
from algorithms.auto.layout import TOLERANCE
from algorithms.auto.packing import MOST_LINKS, can_pack
from algorithms.auto.starts import with_free_links
from algorithms.auto.walker import Candidate, Landscape
from algorithms.auto.work import Left, Work
from algorithms.feasible import is_valid
from algorithms.problem import DROPPED, Floats, Ints

# Ticks for one question at first, and how that grows with each pass over the questions.
_EFFORT, _GROWTH = 6e6, 1.35
# Links in the regions that are tried in turn, and the most conflicts × channels in any formula.
_REGIONS, _MOST_TERMS = (16, 32, 64, 128, 256), 1_500_000
# Up to this many loaded links, bin packing takes on the whole mesh and gets the most effort.
_PACKED_WHOLE = 36
# Worst links that are repaired in a row.
_REPAIRS = 12
# What a pass over the whole mesh costs, in the solver's ticks.
_TICKS_PER_LINK = 100


class Prover:
    """Between calls of `advance`, set `best`, and `blame` to how hard each link has been."""

    def __init__(self, land: Landscape, best: Candidate, bound: float, seed: int) -> None:
        self.land, self.rules, self.best, self.bound = land, land.rules, best, bound
        self.blame: Floats = np.ones(len(land.amounts))
        self._rng = np.random.default_rng(seed)
        # No plan that scores better retunes fewer radios than this.
        self._level = 0
        # Where between the bound and the best plan the next bound is sought.
        self._reach = 0.5
        self._credit = 0.0
        self._work = self._questions()

    @property
    def closed(self) -> bool:
        least = self.bound + self.rules.price * self._level
        return self._level > self.rules.cap or least >= self.best.score * (1 - 2 * TOLERANCE)

    def advance(self, ticks: float, left: Left) -> None:
        self._credit += ticks
        while self._credit > 0 and not self.closed and left() > 0:
            self._credit -= next(self._work)

    def _questions(self) -> Work[None]:
        effort = _EFFORT
        while True:
            yield from self._close(effort)
            yield from self._raise(effort)
            yield from self._repair(effort)
            effort *= _GROWTH
            yield 1

    def _close(self, effort: float) -> Work[None]:
        """Ask for a better plan until that becomes too hard. A refusal is the proof."""
        price = self.rules.price
        while not self.closed:
            before, cap = self.best, self._level if price else self.rules.cap
            limit = before.score * (1 - TOLERANCE) - price * cap
            if (yield from self._refutes(limit, cap, effort)):
                self._level = cap + 1 if price else 0
            elif self.best is before:
                return

    def _raise(self, effort: float) -> Work[None]:
        for _ in range(4):
            limit = self.bound + self._reach * (self.best.worst - self.bound)
            refuted = yield from self._refutes(limit, self.rules.cap, effort / 2)
            self._reach = min(0.5, self._reach * 1.5) if refuted else max(0.03, self._reach / 2)
            if not refuted:
                return

    def _refutes(self, limit: float, cap: int, effort: float) -> Work[bool]:
        """Whether no plan stays within `limit`: not in ever larger regions, or not as a whole."""
        rules, ranked, doubts = self.rules, self._around_a_hard_link(), 0
        yield _TICKS_PER_LINK * len(rules.rate)
        if (settled := (yield from self._pack(ranked, limit, effort))) is not None:
            return settled
        regions = [ranked[:size] for size in _REGIONS if size <= len(ranked) / 2]
        whole = np.append(ranked, np.delete(np.arange(len(rules.rate)), ranked))
        for links in (*regions, whole):
            if self._too_large(links, effort) or (doubts > 1 and links is not whole):
                continue
            encoding = Encoding(rules, links, cap)
            encoding.limit_airtime(np.full(len(links), limit), rules.busy[encoding.links])
            encoding.break_symmetry(self._leading(links, limit))
            found = yield from encoding.solve(effort)
            doubts += found is None
            if found is False:
                self.bound = max(self.bound, limit) if cap == rules.cap else self.bound
                return True
            if found and links is whole:
                self._offer(encoding.assignment())
        return False

    def _pack(self, ranked: Ints, limit: float, effort: float) -> Work[bool | None]:
        """True if the channels alone refute the limit, False if that gave a better plan."""
        rules, loaded = self.rules, np.flatnonzero(self.rules.airtime)
        few = len(loaded) <= _PACKED_WHOLE
        links = loaded if few else ranked[:MOST_LINKS]
        found, groups = yield from can_pack(rules, links, limit, effort * (2 if few else 0.1))
        if found is False:
            self.bound = max(self.bound, limit)
            return True
        if found and few:
            assignment = with_free_links(rules, groups)
            if is_valid(rules, assignment) and self._offer(assignment):
                return False
        return None

    def _leading(self, links: Ints, limit: float) -> Ints:
        """The links that tell alike channels apart. Those that can least share one come first."""
        links = links[: _REGIONS[2]]
        own = self.rules.airtime[links] / limit
        rivals = self.rules.conflicts[links][:, links].toarray()
        repulsion = rivals * np.minimum(own[:, None] + own, 1.0) ** 4
        pull, order = 1e-3 * (np.arange(len(links)) == 0) + 1e-4 * repulsion.sum(axis=1), []
        for _ in links:
            order.append(int(pull.argmax()))
            pull += repulsion[order[-1]]
            pull[order[-1]] = -np.inf
        return links[order]

    def _repair(self, effort: float) -> Work[None]:
        """Bring down one worst link after another, each in the least region that allows it."""
        draft, limit = self.best.point.assignment, self.best.worst * (1 - TOLERANCE)
        airtimes = self.land.airtimes(draft)
        for _ in range(_REPAIRS):
            yield 4 * _TICKS_PER_LINK * len(draft)
            mended = yield from self._mend(draft, airtimes, limit, effort)
            if mended is None:
                return
            draft, airtimes = mended, self.land.airtimes(mended)
            if airtimes.max() <= limit:
                self._offer(draft)
                limit = airtimes.max() * (1 - TOLERANCE)
            if self.best.worst < limit:  # the local search has gone further meanwhile
                return

    def _mend(
        self, draft: Ints, airtimes: Floats, limit: float, effort: float
    ) -> Work[Ints | None]:
        """Plan the links around the worst one afresh, with all others held where they are."""
        rules, ranked = self.rules, self._around(int(airtimes.argmax()))
        for size in _REGIONS[1:]:
            free = ranked[:size]
            links = np.union1d(free, rules.conflicts[free].indices)
            links = links[draft[links] != DROPPED]
            if size > min(len(draft) / 2, 2 * len(ranked)) or self._too_large(links, 2 * effort):
                break
            allowed = draft[:, None] == np.arange(len(rules.channels))
            allowed[free] = rules.link_allows[free]
            encoding = Encoding(rules, links, rules.tuned_radios, allowed)
            limits = np.maximum(airtimes * (1 + TOLERANCE / 4), limit)
            limits[free] = limit
            encoding.limit_airtime(limits[encoding.links], self._heard(encoding.links, draft))
            found = yield from encoding.solve(effort, draft)
            if found is not False:
                return encoding.assignment(draft) if found else None
        return None

    def _heard(self, links: Ints, assignment: Ints) -> Floats:
        """What these links meet on each channel from outsiders and from all other links."""
        rules = self.rules
        others = rules.overlaps[assignment] * rules.airtime[:, None]
        others[links] = 0.0
        return np.asarray(rules.conflicts[links] @ others + rules.busy[links])

    def _offer(self, assignment: Ints) -> bool:
        near = None if self.rules.tuned_radios else self.best.point
        found = self.land.judge(self.land.point(assignment, near))
        better = found.retunes <= self.rules.cap and found.beats(self.best)
        self.best = found if better else self.best
        return better

    def _too_large(self, links: Ints, effort: float) -> bool:
        rivals = np.diff(self.rules.conflicts.indptr)[links].clip(max=len(links)).sum()
        return bool(rivals * self.rules.overlaps.sum() > min(_MOST_TERMS, effort / 20))

    def _around_a_hard_link(self) -> Ints:
        odds = (self.blame * self.rules.airtime / self.land.unit) ** 2
        return self._around(self._rng.choice(len(odds), p=odds / odds.sum()))

    def _around(self, centre: int) -> Ints:
        """Loaded links near one: first it, then the heavy ones that share most of its rivals."""
        rules = self.rules
        rivals = np.append(rules.conflicting(centre), centre)
        weight = rules.airtime[rivals] / self.land.unit
        shared = weight @ rules.conflicts[rivals]
        shared[rivals] += weight
        # Links that meet it at a router compete for radios too.
        nodes = np.zeros(len(rules.homes))
        nodes[rules.ends[centre]] = 1.0
        nodes[rules.ends[nodes[rules.ends].any(axis=1)]] += 1.0
        merit = (shared / weight.sum()) ** 2 * (rules.airtime / self.land.unit) * self.blame**0.5
        merit *= (1 + nodes[rules.ends].sum(axis=1)) ** self._rng.choice([0, 1, 2])
        merit[centre] = np.inf
        near = np.flatnonzero(merit > 0)
        return near[np.argsort(-merit[near], kind="stable")]
