"""Margins, rates and outage of any plan."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from algorithms.hua.demands import FLOOR_DB, Demands, in_db
from algorithms.hua.primal import Allocation, allocate, max_min, shortfall
from algorithms.hua.signals import FADING_DB, draw, rounded_up
from algorithms.metrics import outside_busy
from algorithms.plans import Plan
from algorithms.problem import Bools, Floats, Problem
from algorithms.tdma.contention import contention_graph, row_radios
from inventory.propagation import NOISE_DBM

_NAMED_LINKS = 5


def room_beside(busy: Floats) -> Floats:
    """The right side of (3). A sliver is left even on a channel that outsiders fill."""
    return np.maximum(1 - busy, 1e-3)


class Margins:
    """A plan's radios and channels, with the time shares that suit them best (section V-B)."""

    def __init__(self, problem: Problem, plan: Plan, fair: bool = False) -> None:
        """With `fair`, time is shared for the largest least margin."""
        self.problem, self._fair = problem, fair
        self.rows = [row for row in plan.links if row.load_mbps > 0]
        self.demands = Demands(problem, self.rows, plan.routed)
        graph = contention_graph(problem, self.rows, row_radios(problem, plan, self.rows))
        self.contention = sparse.csr_array(graph + sparse.eye_array(len(self.rows), dtype=bool))
        self.room = room_beside(outside_busy(problem, self.rows))

    @cached_property
    def allocation(self) -> Allocation:
        if self._fair and self.rows:
            return self.fairest
        return allocate(self.demands, self.contention, self.room)

    @cached_property
    def fairest(self) -> Allocation:
        given = self.demands, self.contention, self.room
        return shortfall(*given, FLOOR_DB) or max_min(*given)

    @cached_property
    def co_channel(self) -> Bools:
        """Which columns of `demands.hidden` share spectrum under this plan."""
        index = self.problem.channel_index
        channel = np.array([index[row.freq_mhz] for row in self.rows], dtype=np.int64)
        victim, culprit = channel[self.demands.row[self.demands.hidden[:2]]]
        return np.asarray(self.problem.overlaps[victim, culprit])

    @cached_property
    def margins_db(self) -> Floats:
        """Each demand's margin over the noise floor, with only the true co-channel interferers."""
        demands = self.demands
        noise = 1 + demands.heard(self.co_channel) @ demands.interferer_power
        return in_db(demands.tolerated(self.allocation.shares) - noise)

    @cached_property
    def rates_mbps(self) -> Floats:
        """Each demand's C_l, rounded up to an 802.11a rate (for each stream of a faster link)."""
        demands = self.demands
        return rounded_up(demands.load / self.allocation.shares / demands.streams) * demands.streams

    @cached_property
    def at_fault(self) -> list[str]:
        """The links whose constraint (3) fails even with no margin, the worst first."""
        if self.allocation.carried >= 1:
            return []
        use = self.contention @ self.demands.per_row(self.demands.least) / self.room
        rows = [self.rows[r] for r in np.argsort(-use, kind="stable") if self.allocation.prices[r]]
        return list(dict.fromkeys(f"{row.source}–{row.target}" for row in rows))

    def outage(self, samples: int = 1000, seed: int = 0, fading_db: float = FADING_DB) -> float:
        """The share of constraints (3) that fail when every RSS is drawn from its distribution."""
        if not self.rows:
            return 0.0
        demands, rng = self.demands, np.random.default_rng(seed)
        signal = draw(demands.profiles, samples, rng, fading_db)
        noise = 1 + demands.heard(self.co_channel) @ draw(
            demands.interferers, samples, rng, fading_db
        )
        shares = demands.share_at((signal / noise).T).T
        return float((self.contention[:, demands.row] @ shares > self.room[:, None] + 1e-9).mean())

    def details(self) -> dict[str, Any]:
        """For `Plan.details`."""
        shares, margins = self.allocation.shares.tolist(), (self.margins_db + NOISE_DBM).tolist()
        listed = zip(self.demands.ends, shares, margins, self.rates_mbps.tolist(), strict=True)
        return {
            "margins": [
                {"source": s, "target": t, "time_share": x, "margin_dbm": m, "rate_mbps": rate}
                for (s, t), x, m, rate in listed
            ],
            "carried_share": self.allocation.carried,
            "links_at_fault": self.at_fault,
            "explanation": self._explanation(),
        }

    def _explanation(self) -> list[str]:
        if self.at_fault:
            more = len(self.at_fault) - _NAMED_LINKS
            return [
                f"the demands cannot be met: {int(self.allocation.carried * 1000) / 10:g}% "
                "of each can be carried",
                f"links at fault: {', '.join(self.at_fault[:_NAMED_LINKS])}"
                + (f" and {more} more" if more > 0 else ""),
            ]
        if not self.rows:
            return []
        worst = int(self.margins_db.argmin())
        sender, receiver = self.demands.ends[worst]
        dbm = self.margins_db[worst] + NOISE_DBM
        return [f"least margin: {sender} to {receiver} tolerates {dbm:.1f} dBm of interference"]
