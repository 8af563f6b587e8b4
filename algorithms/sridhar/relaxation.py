"""The Lagrangian problem of section IV, with (5), (1), (2) and the clean-link limits dualised."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from algorithms.problem import DROPPED, Bools, Floats, Ints, Problem
from algorithms.sridhar.inequalities import Inequalities

# As in the paper, each family of multipliers has its own step: λ, then β and γ, then μ. Full
# steps in the first two can swamp μ, from which the bound comes.
_STEP_SHARES = (0.1, 0.1, 1.0)


@dataclass(frozen=True)
class Relaxed:
    """The minimiser for one set of multipliers. `value` is a lower bound on (6)."""

    value: float
    channel: Ints  # C, as a channel for each link
    tuned: Bools  # X
    interfered: Bools  # Y
    phi: Floats  # φ of (19): what each channel is worth to each node


class Relaxation:
    """Holds the multipliers. Links that a plan may drop are left out, which keeps the bound."""

    def __init__(self, problem: Problem, limits: Inequalities) -> None:
        self.problem, self.limits = problem, limits
        self._links, self._channels = problem.link_allows.shape
        pairs = problem.conflicts.tocoo()
        both = problem.required[pairs.row] & problem.required[pairs.col]
        self._victim, self._rival = pairs.row[both], pairs.col[both]
        self._radios = np.array([len(radios) for radios in problem.radio_channels])
        # λ has a value for each conflicting pair and channel. Few are above 0, so only those
        # are stored, under the key pair × channels + channel.
        self._keys: Ints = np.zeros(0, dtype=np.int64)
        self.lam: Floats = np.zeros(0)
        # β and γ: one for each end of a link and each channel.
        self.beta_gamma: Floats = np.zeros((self._links, 2, self._channels))
        # μ: one for each clean-link limit.
        self.mu: Floats = np.zeros(len(limits.caps))
        ends = (np.ones(2 * self._links), (problem.ends.ravel(), np.arange(2 * self._links)))
        self._ends_at = sparse.csr_array(ends, shape=(len(self._radios), 2 * self._links))

    def solve(self, preferred: Ints) -> Relaxed:
        """Solve (13), (21) and (22). Ties go to the `preferred` channel of each link."""
        problem, links = self.problem, np.arange(self._links)
        victim, rival, k = self._unpack(self._keys)
        own, theirs = self._table(victim, k), self._table(rival, k)
        reduced = problem.load - own.sum(axis=1) - self.limits.members.T @ self.mu
        theta = own + theirs @ problem.overlaps + self.beta_gamma.sum(axis=1)
        theta[~problem.link_allows] = np.inf
        least = theta.min(axis=1)
        channel = np.where(theta[links, preferred] <= least, preferred, theta.argmin(axis=1))
        channel[~problem.required] = DROPPED
        phi = self._ends_at @ self.beta_gamma.reshape(-1, self._channels)
        tuned = self._best_channels(phi, channel)
        value = (
            np.minimum(reduced, 0).sum()
            - self.lam.sum()
            + self.mu @ (np.diff(self.limits.members.indptr) - self.limits.caps)
            + least[problem.required].sum()
            - phi[tuned].sum()
        )
        return Relaxed(float(value), channel, tuned, reduced < 0, phi)

    def step(self, at: Relaxed, reach: float) -> bool:
        """Move along the projected subgradient by `reach` ÷ its squared norm. False if it is 0."""
        of_lam = self._slope_of_lambda(at)
        on = at.channel[:, None] == np.arange(self._channels)
        of_ends = on[:, None, :].astype(float) - at.tuned[self.problem.ends]
        of_mu = self.limits.members @ (1.0 - at.interfered) - self.limits.caps
        families = ((self.lam, of_lam), (self.beta_gamma, of_ends), (self.mu, of_mu))
        for multipliers, slope in families:
            slope[(multipliers <= 0) & (slope < 0)] = 0
        norms = [float((slope**2).sum()) for _, slope in families]
        for (multipliers, slope), norm, share in zip(families, norms, _STEP_SHARES, strict=True):
            if norm:
                np.maximum(multipliers + share * reach / norm * slope, 0, out=multipliers)
        self._keys, self.lam = self._keys[self.lam > 0], self.lam[self.lam > 0]
        return any(norms)

    def _slope_of_lambda(self, at: Relaxed) -> Floats:
        """C + C′ − 1 − Y, after making room for the multipliers of newly violated rows."""
        overlaps, channel = self.problem.overlaps, at.channel
        clean = np.flatnonzero(~at.interfered[self._victim])
        mine = channel[self._victim[clean]]
        violated = (clean * self._channels + mine)[overlaps[mine, channel[self._rival[clean]]]]
        keys = np.sort(np.concatenate([self._keys, violated]), kind="stable")
        keys = keys[np.diff(keys, prepend=-1) > 0]  # np.union1d is many times slower
        lam = np.zeros(len(keys))
        lam[np.searchsorted(keys, self._keys)] = self.lam
        self._keys, self.lam = keys, lam
        victim, rival, k = self._unpack(keys)
        slope = (channel[victim] == k).astype(float) + overlaps[k, channel[rival]]
        return np.asarray(slope - 1 - at.interfered[victim])

    def _best_channels(self, phi: Floats, channel: Ints) -> Bools:
        """(22): each node's M channels of largest φ. Ties go to those that its links use."""
        wanted = np.zeros(phi.shape, dtype=bool)
        kept = channel != DROPPED
        wanted[self.problem.ends[kept], channel[kept, None]] = True
        rank = np.lexsort((~wanted, -phi), axis=1).argsort(axis=1)
        return np.asarray(rank < self._radios[:, None])

    def _unpack(self, keys: Ints) -> tuple[Ints, Ints, Ints]:
        pair, k = np.divmod(keys, self._channels)
        return self._victim[pair], self._rival[pair], k

    def _table(self, links: Ints, k: Ints) -> Floats:
        """λ summed for each link and channel: (9) or (10)."""
        sums = np.bincount(links * self._channels + k, self.lam, self._links * self._channels)
        return sums.reshape(self._links, self._channels).astype(float)
