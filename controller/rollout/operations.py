"""Applying and rolling back, from first look to read-back."""

from collections.abc import Callable
from dataclasses import replace

from algorithms.plans import Plan
from controller.rollout.drafts import Draft, plan_draft, rollback_draft
from controller.rollout.journal import Journal
from controller.rollout.recovery import prepare
from controller.rollout.transaction import Outcome, Pace, transact
from controller.steps import Procedure
from inventory.testbed import Testbed

Show = Callable[[Draft], None]


def apply(
    testbed: Testbed,
    journal: Journal,
    plan: Plan,
    *,
    force: bool = False,
    reason: str = "",
    show: Show = lambda _: None,
) -> Procedure[Outcome]:
    """Roll a plan out. Raises Unsafe if it is refused. A plan in force is not applied again."""
    pace = Pace.of(testbed)
    statuses = (yield from prepare(testbed, journal, pace)).statuses
    last = journal.last("confirmed")
    draft = replace(plan_draft(testbed, statuses, plan, last, force), reason=reason)
    show(draft)
    if last and draft.repeats(last):
        return Outcome(last.number, True, [], statuses, [])
    return (yield from transact(journal, draft, pace))


def roll_back(
    testbed: Testbed, journal: Journal, *, reason: str = "", show: Show = lambda _: None
) -> Procedure[Outcome]:
    """Undo the last confirmed change, as a change of its own."""
    pace = Pace.of(testbed)
    statuses = (yield from prepare(testbed, journal, pace)).statuses
    draft = rollback_draft(testbed, statuses, journal.last("confirmed"))
    show(draft)
    return (yield from transact(journal, replace(draft, reason=reason or draft.reason), pace))
