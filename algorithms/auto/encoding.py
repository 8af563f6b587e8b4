"""Channel assignment on some of the links, as a formula."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from algorithms.auto.formula import FALSE, TRUE, Formula
from algorithms.auto.rules import UNKNOWN, Rules
from algorithms.auto.work import Work
from algorithms.feasible import open_cuts
from algorithms.problem import DROPPED, Bools, Floats, Ints

# Weights are whole multiples of limit ÷ this. They round down, so a refutation is sound.
_GRAIN = 2.0**44
# Alike channels are told apart by which comes first among this many links.
_ORDERED_LINKS = 40


class Encoding:
    """Links take channels that their ends' radios can cover, with at most `cap` retuned.

    Links that are left out impose nothing, so what is impossible here is impossible in the mesh.
    With all the links, the mesh must stay joined too. With `allowed`, each link, idle or not,
    takes one of its channels there.
    """

    def __init__(self, rules: Rules, links: Ints, cap: int, allowed: Bools | None = None) -> None:
        self.rules, self.formula = rules, Formula()
        # Heaviest first, which is the order that sums need.
        self.links = links = links[np.argsort(-rules.airtime[links], kind="stable")]
        self._row = np.zeros(len(rules.rate), dtype=np.int64)
        self._row[links] = np.arange(len(links))
        self.allowed = (rules.link_allows if allowed is None else allowed)[links]
        self.nodes, ends = np.unique(rules.ends[links], return_inverse=True)
        self.capped = cap < rules.tuned_radios
        if self.capped:  # a reserved channel can cost a retune at a node with no link here
            self.nodes = np.append(self.nodes, np.setdiff1d(rules.forced_to_retune, self.nodes))
        self.x = self.formula.variables(self.allowed)
        self.on = self.formula.variables(rules.node_allows[self.nodes])
        self.formula.imply(self.x[:, None], self.on[ends.reshape(-1, 2)])
        self.formula.at_most(self.x, 1)
        self.formula.require(self.x[rules.required[links] | (allowed is not None)])
        self._limit_radios(cap)

    def limit_airtime(self, limits: Floats, background: Floats) -> None:
        """Keep each link within its limit, when it meets `background` on each channel anyway."""
        rules, links = self.rules, self.links
        own, grain = rules.airtime[links], limits.max() / _GRAIN
        room = np.floor((limits[:, None] - own[:, None] - background) / grain).clip(-1)
        weights = _in_grains(own, limits.max())
        loaded = self.allowed & (own > 0)[:, None]
        self.formula.imply(self.x[loaded & (room < 0)])
        usable = loaded & (room >= 0)
        matrix = self._contenders(usable)
        matrix.data = weights[np.nonzero(usable)[0]][matrix.indices]
        self.formula.limit(matrix, self.x[usable], room[usable].astype(np.int64), self.x[usable])

    def limit_interfered_load(self, most: float) -> Ints:
        """Returns the variables that say a link is alone on a channel, by link and channel."""
        formula, load = self.formula, self.rules.load[self.links]
        clean, crowded = formula.variables(self.allowed), formula.variables(load > 0)
        formula.imply(clean, self.x)
        formula.require(np.column_stack([crowded, clean])[load > 0])
        rivals, nobody = self._contenders(self.allowed), np.zeros(self.allowed.sum(), np.int64)
        formula.limit(rivals.astype(np.int64), self.x[self.allowed], nobody, clean[self.allowed])
        order = np.argsort(-load, kind="stable")[: np.count_nonzero(load)]
        weights = sparse.csr_array(_in_grains(load[order], most)[None])
        formula.limit(weights, crowded[order], np.array([int(_GRAIN)]), np.array([TRUE]))
        return np.asarray(clean[self._row])

    def _contenders(self, usable: Bools) -> sparse.csr_array:
        """Which (link, channel) choices contend with which, in the order of `x[usable]`."""
        rivals = self.rules.conflicts[self.links][:, self.links]
        both = sparse.kron(rivals, sparse.csr_array(self.rules.overlaps), format="csr")
        chosen = np.flatnonzero(usable)
        both = sparse.csr_array(both)[chosen][:, chosen]
        both.eliminate_zeros()
        return both

    def break_symmetry(self, leading: Ints) -> None:
        """Of channels that could swap names, each comes into use after the one before."""
        x = self.x[self._row[leading[:_ORDERED_LINKS]]]
        earlier = np.tri(len(x), k=-1, dtype=bool)
        for alike in self.rules.alike_channels(self.links, self.nodes, self.capped):
            for before, after in pairwise(alike):
                options = np.where(earlier, x[:, before], FALSE)
                self.formula.require(np.column_stack([x[:, after] ^ 1, options]))

    def solve(self, ticks: float, hint: Ints | None = None) -> Work[bool | None]:
        """Whether an assignment exists, or None if that is still open. It starts from `hint`."""
        wished = np.zeros(0, np.int64)
        if hint is not None:
            wished = self.x[hint[self.links, None] == np.arange(self.x.shape[1])]
        urgency = np.linspace(1, 0.5, len(self.links))[:, None] + np.zeros(self.x.shape)
        urgency += np.isin(self.x, wished)
        self._join(np.where(self.rules.required, 0, DROPPED))
        while found := (yield from self.formula.solve(ticks, wished, (self.x, urgency))):
            if not self._join(self.assignment()):
                break
            if self.formula.spent > ticks:
                return None
            wished = self.x[self.formula.holds(self.x)]
        return found

    def assignment(self, others: Ints | None = None) -> Ints:
        """The solution. Links outside it have their channel in `others`, or are dropped."""
        result = np.full(len(self.rules.rate), DROPPED) if others is None else others.copy()
        chosen = self.formula.holds(self.x)
        result[self.links] = np.where(chosen.any(axis=1), chosen.argmax(axis=1), DROPPED)
        return result

    def _join(self, assignment: Ints) -> bool:
        """Require a link out of each part that the assignment cuts off. False if there is none."""
        cuts = open_cuts(self.rules, assignment) if len(self.links) == len(assignment) else []
        for cut in cuts:
            self.formula.require(self.x[self._row[cut]].reshape(1, -1))
        return bool(cuts)

    def _limit_radios(self, cap: int) -> None:
        rules, formula, on = self.rules, self.formula, self.on
        formula.require(on[rules.reserves[self.nodes]].reshape(-1, 1))
        one, other = np.nonzero(np.triu(rules.too_close))
        formula.imply(on[:, one], on[:, other] ^ 1)
        allows, homes = rules.radio_allows[self.nodes], rules.radio_homes[self.nodes]
        fitted = np.asarray(allows.any(axis=2))
        formula.at_most(on, fitted.sum(axis=1))
        # Counting is enough for radios that are all alike. The others are matched to channels.
        narrower = fitted[..., None] & (allows != rules.node_allows[self.nodes, None])
        unlike = np.asarray(narrower.any(axis=(1, 2))) | self.capped
        tuned = formula.variables(allows[unlike])
        formula.at_most(tuned.reshape(-1, on.shape[1]), 1)
        formula.imply(on[unlike], *tuned.swapaxes(0, 1))
        if self.capped:
            away = (homes[..., None] != np.arange(on.shape[1])) & (homes != UNKNOWN)[..., None]
            moved = formula.variables(homes != UNKNOWN)
            formula.imply(np.where(away, tuned, FALSE), moved[..., None])
            formula.at_most(moved.reshape(1, -1), cap)


def _in_grains(amounts: Floats, limit: float) -> Ints:
    return np.floor(amounts / limit * _GRAIN).clip(max=_GRAIN + 1).astype(np.int64)
