"""The Schedule, its check and its JSON form."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from algorithms.metrics import contended
from algorithms.plans import Plan, Row
from algorithms.problem import Problem

FORMAT = 1


@dataclass(frozen=True)
class Grant:
    """The slots of one row, counted from 0, and the radio that it uses at its source and target.

    `served` is the share of the row's load that those slots carry.
    """

    row: Row
    radios: tuple[str, str]
    slots: tuple[int, ...]
    served: float

    @property
    def ends(self) -> tuple[tuple[str, str, str], ...]:
        """(router, radio, peer) at the source and at the target."""
        source, target = self.row.source, self.row.target
        return (source, self.radios[0], target), (target, self.radios[1], source)


@dataclass(frozen=True)
class Schedule:
    """One repeating frame of `frame_slots` slots.

    For this frame, no schedule serves the whole demand in fewer than `slots_bound` slots, and
    none gives every row more than `served_bound` of its load.
    """

    scheduler: str
    frame_slots: int
    slot_ms: float
    grants: tuple[Grant, ...]
    slots_bound: int
    served_bound: float
    hopping: bool = False

    @property
    def slots(self) -> list[list[Grant]]:
        """Who sends in each slot."""
        frame: list[list[Grant]] = [[] for _ in range(self.frame_slots)]
        for grant in self.grants:
            for slot in grant.slots:
                frame[slot].append(grant)
        return frame

    @property
    def slots_used(self) -> int:
        return len({slot for grant in self.grants for slot in grant.slots})

    @property
    def served(self) -> float:
        """The share of its load that the worst-served row can send."""
        return min((grant.served for grant in self.grants), default=1.0)

    @property
    def gap(self) -> float:
        """Distance from the bound: in slots if all demand is served, else in the share served."""
        if self.served < 1:
            return max(0.0, 1 - self.served / self.served_bound)
        return 1 - self.slots_bound / self.slots_used if self.grants else 0.0


def schedule_faults(problem: Problem, plan: Plan, schedule: Schedule) -> Iterator[str]:
    """Conflicts and misused radios, found without the graph that the schedulers work on."""
    for grant in schedule.grants:
        yield from _mistuned(problem, plan, grant)
    checked = set()
    for slot, grants in enumerate(schedule.slots):
        if (rows := tuple(grant.row for grant in grants)) in checked:
            continue
        checked.add(rows)
        uses = Counter(end[:2] for grant in grants for end in grant.ends)
        for (node, radio), count in uses.items():
            if count > 1:
                yield f"slot {slot} uses {node} {radio} {count} times"
        for r in np.flatnonzero(contended(problem, rows)):
            yield f"slot {slot} has a conflict at link {rows[r].source}–{rows[r].target}"


def _mistuned(problem: Problem, plan: Plan, grant: Grant) -> Iterator[str]:
    network, freq = problem.network, grant.row.freq_mhz
    for node, name, _ in grant.ends:
        able = any(r.name == name and freq in network.allowed(r) for r in network.node(node).radios)
        if not able or not (plan.hopping or plan.radios[node].get(name) == freq):
            yield f"{node} {name} is not on {freq} MHz"


def schedule_to_json(schedule: Schedule) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "slot_ms": schedule.slot_ms,
        "scheduler": schedule.scheduler,
        "served": schedule.served,
        "slots_used": schedule.slots_used,
        "bound": {
            "slots_used": schedule.slots_bound,
            "served": schedule.served_bound,
            "gap": schedule.gap,
        },
        "slots": [[_entry(grant, schedule.hopping) for grant in slot] for slot in schedule.slots],
    }


def _entry(grant: Grant, hopping: bool) -> dict[str, Any]:
    row = grant.row
    entry = {"source": row.source, "target": row.target, "freq_mhz": row.freq_mhz}
    if hopping:  # otherwise the channel names the radio
        entry["source_radio"], entry["target_radio"] = grant.radios
    return entry
