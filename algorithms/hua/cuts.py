"""Benders cuts: upper bounds on the score of any choice, from the multipliers of one primal.

They are the constraints of the master problem (10) as they stand. The paper's (11) replaces them
with tangents, which lie below a convex function and can remove the optimum. More contention
never raises a true score, so a cut also bounds every completion of a partial choice.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse

from algorithms.hua.demands import FLOOR_DB, Demands, shortfall_score
from algorithms.hua.primal import SLACK, Allocation
from algorithms.hua.region import Batch, Region
from algorithms.problem import Floats

Bounder = Callable[[Batch], Floats]


class Cut(Protocol):
    def on(self, region: Region) -> Bounder:
        """Bounds for candidates that differ only inside the region from where the cut was made."""


class OptimalityCut:
    """β ≤ max over σ of L(x, y, z, σ, λ), which is Σ λ_l plus each link's maximum in (13)."""

    def __init__(
        self, demands: Demands, contention: sparse.csr_array, room: Floats, prices: Floats
    ) -> None:
        self._demands, self._prices = demands, prices
        self._gamma = (contention @ prices)[demands.row]
        self._surplus = demands.surplus(self._gamma)
        self._terms = demands.per_row(self._surplus) + prices * (room + SLACK)
        self.here = float(self._terms.sum())

    def on(self, region: Region) -> Bounder:
        demands, gamma = self._demands, region.summing(self._prices)
        inside = np.flatnonzero(region.place[demands.row] >= 0).tolist()
        curves = [(region.place[demands.row[d]], *self._curve(d)) for d in inside]
        outside = self._terms[region.place < 0].sum() + SLACK * self._prices[region.links].sum()

        def bound(batch: Batch) -> Floats:
            prices = gamma(batch)
            total = outside + (self._prices[region.links, None] * batch.room).sum(axis=0)
            for link, knots, values in curves:
                total = total + np.interp(prices[link], knots, values)
            # A choice that cannot carry the demand is scored by the feasibility cuts.
            return np.asarray(np.maximum(total, FLOOR_DB * len(demands)))

        return bound

    def _curve(self, demand: int) -> tuple[Floats, Floats]:
        """Chords of a convex function lie above it. A knot at this cut's γ makes it exact there."""
        prices, _, values = (table[:, demand] for table in self._demands.knots)
        at = np.searchsorted(prices, self._gamma[demand])
        return (
            np.concatenate([prices[:at], self._gamma[demand, None], prices[at:]]),
            np.concatenate([values[:at], self._surplus[demand, None], values[at:]]),
        )


class FeasibilityCut:
    """0 ≥ min over σ of G, for μ on each overloaded link. A choice that fails it is scored by
    the share that it can carry, so the best share is found when no choice carries everything."""

    def __init__(self, demands: Demands, short: Allocation, floor: float) -> None:
        self._least, self._floor = demands.per_row(demands.least), floor
        self._overloaded = short.prices > 0

    def on(self, region: Region) -> Bounder:
        used, watched = region.summing(self._least), self._overloaded[region.links]
        fits = (region.base_room + SLACK / 2) / (region.settled @ self._least)
        outside = fits[self._overloaded & (region.place < 0)].min(initial=1.0)

        def bound(batch: Batch) -> Floats:
            carried = ((batch.room + SLACK / 2) / used(batch))[watched].min(axis=0, initial=outside)
            return np.where(carried < 1, shortfall_score(self._floor, carried), np.inf)

        return bound


class FairCut:
    """For max-min fairness: the common margin at which one link's T_l reaches 1.

    Time shares are convex in the margin, so their tangents put that point no lower than it is.
    """

    def __init__(self, demands: Demands, found: Allocation) -> None:
        self._level, self._link = found.value, int(found.prices.argmax())
        binding = demands.margin(found.shares) < found.value + 1e-9
        self._shares = demands.per_row(found.shares)
        self._growth = demands.per_row(binding / demands.slopes(found.shares)[0])

    def on(self, region: Region) -> Bounder:
        link = region.place[self._link]
        used, growth = region.summing(self._shares), region.summing(self._growth)

        def bound(batch: Batch) -> Floats:
            if link < 0:
                return np.full(batch.same.shape[1], self._level)
            spare = batch.room[link] + SLACK - used(batch)[link]
            rise = spare / np.maximum(growth(batch)[link], 1e-30)
            return np.asarray(np.maximum(self._level + rise, FLOOR_DB))

        return bound
