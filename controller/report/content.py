"""What a report is about, and the facts that its figures share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from algorithms import Plan, Problem, Row, Schedule
from algorithms.metrics import around, row_airtimes
from algorithms.problem import Floats
from algorithms.scoring import with_network_loads
from controller.compare import Comparison, on_common_traffic
from controller.report.colours import Style, channel_styles
from controller.report.layout import Layout, lay_out
from controller.service.decisions import Entry
from inventory import Network


@dataclass(frozen=True)
class Report:
    """A valid plan for a network. Without `schedule`, one is made. `notes` go under the title."""

    title: str
    network: Network
    plan: Plan
    schedule: Schedule | None = None
    comparison: Comparison | None = None
    decisions: Sequence[Entry] = ()
    notes: Sequence[str] = ()

    @classmethod
    def of(cls, title: str, network: Network, comparison: Comparison) -> Self:
        """A comparison, with its best plan in detail."""
        best = next(attempt.plan for attempt in comparison.attempts if attempt.plan)
        plan = on_common_traffic(Problem(network), best, comparison.objective)
        return cls(title, network, plan, comparison=comparison)

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.network)

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        return with_network_loads(self.problem, self.plan).links

    @cached_property
    def airtimes(self) -> Floats:
        """Of each row, and 0 for an idle one."""
        loaded = np.array([row.load_mbps > 0 for row in self.rows], dtype=bool)
        return np.where(loaded, row_airtimes(self.problem, self.rows), 0.0)

    @cached_property
    def bottleneck(self) -> int | None:
        """The first row with the worst airtime."""
        return int(self.airtimes.round(9).argmax()) if self.airtimes.any() else None

    @cached_property
    def contenders(self) -> list[int]:
        """The loaded rows that share the air with the bottleneck."""
        alone = (np.arange(len(self.rows)) == self.bottleneck).astype(float)
        near = (around(self.problem, self.rows, alone) > alone) & (self.airtimes > 0)
        return [int(row) for row in np.flatnonzero(near)]

    @cached_property
    def styles(self) -> dict[int, Style]:
        """Of the channels in use."""
        return channel_styles(sorted({row.freq_mhz for row in self.rows}))

    @cached_property
    def layout(self) -> Layout:
        ends = [(a, b) for a, b in self.problem.ends.tolist()]
        return lay_out([node.position for node in self.network.nodes], ends)
