"""A plan or a schedule in a few lines."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from algorithms import Plan, Schedule


def plan_summary(plan: Plan) -> list[str]:
    channels = {row.freq_mhz for row in plan.links}
    lines = [
        f"{plan.algorithm}: {len(plan.links)} links on {len(channels)} channels",
        ", ".join(f"{name} {value:.4g}" for name, value in plan.metrics.items()),
    ]
    if plan.bound and plan.gap is not None:
        verdict = "optimal" if plan.gap < 1e-6 else f"gap {plan.gap:.1%}"
        lines.append(f"proven bound on {plan.bound.objective}: {plan.bound.value:.4g} ({verdict})")
    return [*lines, *plan.details.get("explanation", ())]


def schedule_summary(schedule: Schedule) -> list[str]:
    # Rounded down, so that 100% is never shown for less.
    served, most = (int(s * 1000 + 1e-9) / 1000 for s in (schedule.served, schedule.served_bound))
    bound = f"{schedule.slots_bound} slots" if schedule.served >= 1 else f"{most:.1%} served"
    verdict = "optimal" if schedule.gap < 1e-6 else f"gap {schedule.gap:.1%}"
    return [
        f"{schedule.scheduler}: {len(schedule.grants)} links in {schedule.slots_used} of "
        f"{schedule.frame_slots} slots of {schedule.slot_ms:g} ms, {served:.1%} of demand served",
        f"proven bound for this frame: {bound} ({verdict})",
    ]


def stretches(slots: tuple[int, ...]) -> list[tuple[int, int]]:
    """The first and last of each run of consecutive slots."""
    runs = (list(run) for _, run in groupby(enumerate(slots), lambda at: at[1] - at[0]))
    return [(run[0][1], run[-1][1]) for run in runs]
