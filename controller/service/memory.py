"""What the service remembers of earlier changes. It follows from the records in the trace."""

from collections.abc import Sequence
from typing import Any

from pydantic import Field

from algorithms import plan_from_json
from controller.rollout.journal import Change
from controller.service.decisions import Decision, Delivered, Entry, Notice, Record, Result
from controller.service.layout import fingerprint
from controller.service.policy import Policy
from inventory.schema import Open

# How long a plan that was rolled back is not tried again.
BARRED_S = 86400.0
_MOST_DOUBLINGS = 5
# Traffic from longer ago says nothing about a change.
_COMPARABLE_S = 3600.0


class Memory(Open):
    """`changed` and `failed` are the times of the last change and of the last setback.

    `setbacks` counts failed and reverted changes since one last held. `watched` is the traffic
    before a change that is yet to be judged. `barred` has the time of each plan's rollback.
    """

    changed: float | None = None
    failed: float | None = None
    setbacks: int = 0
    watched: dict[str, Delivered] | None = None
    barred: dict[str, float] = Field(default_factory=dict)

    def but(self, **changes: object) -> "Memory":
        return self.model_copy(update=changes)

    def after(self, asked: Decision, result: Result, standing: str) -> "Memory":
        """`standing` is the fingerprint of the plan that was in force."""
        now = result.time
        setback = self.but(failed=now, setbacks=self.setbacks + 1)
        if result.action == "failed":
            return setback
        if asked.action == "apply":
            return self.but(changed=now, watched=asked.traffic)
        barred = {plan: at for plan, at in self.barred.items() if now - at < BARRED_S}
        return setback.but(changed=now, watched=None, barred=barred | {standing: now})

    def rest_left(self, policy: Policy, now: float) -> float:
        """How much longer to leave the mesh alone after a setback. The rest doubles with each."""
        if not self.setbacks or self.failed is None or now < self.failed:
            return 0.0
        base = max(policy.min_gap, policy.interval)
        return max(self.failed + base * 2.0 ** min(self.setbacks, _MOST_DOUBLINGS) - now, 0.0)

    def may_revert(self, policy: Policy, now: float) -> bool:
        """The first attempt waits for nothing. One that failed is a setback like any other."""
        tried = self.failed is not None and self.changed is not None and self.failed > self.changed
        return not (tried and self.rest_left(policy, now))


class Start(Record):
    """Begins a run, with all that its decisions need besides the measurements that follow."""

    topic = "run"
    policy: Policy
    memory: Memory = Memory()
    plan: dict[str, Any] | None = None


def recall(changes: Sequence[Change], entries: Sequence[Entry], now: float) -> Memory:
    """From the journal, which also knows of changes by hand, and the trace's last records."""
    memory, standing = Memory(), None
    for change in changes:
        if change.kind not in ("plan", "rollback"):
            continue
        action = "apply" if change.kind == "plan" else "revert"
        verdict = "confirmed" if change.state == "confirmed" else "failed"
        if (action, verdict) == ("apply", "confirmed"):
            memory = memory.but(setbacks=0)
        memory = memory.after(
            Decision.model_validate({"time": change.time, "reason": "", "action": action}),
            Result.model_validate({"time": change.time, "reason": "", "action": verdict}),
            fingerprint(plan_from_json(standing.plan)) if standing else "",
        )
        standing = change if change.state == "confirmed" else standing
    recent = standing and now - standing.time < _COMPARABLE_S
    return memory.but(watched=_unjudged(entries, standing) if standing and recent else None)


def _unjudged(entries: Sequence[Entry], standing: Change) -> dict[str, Delivered] | None:
    """The traffic before the change in force, if the service made it and stopped too soon."""
    asked = watched = None
    for entry in entries:
        if isinstance(entry, Decision):
            asked = entry.traffic
        elif isinstance(entry, Result) and entry.change == standing.number:
            watched = asked
        elif isinstance(entry, Notice) and entry.action == "held":
            watched = None
    return watched


def unanswered(entries: Sequence[Entry], changes: Sequence[Change], now: float) -> list[Result]:
    """The result that a controller killed in mid-rollout never wrote."""
    last = next((e for e in reversed(entries) if not isinstance(e, Notice)), None)
    if not isinstance(last, Decision) or last.action not in ("apply", "revert"):
        return []
    change = next((change for change in changes if change.time >= last.time), None)
    if change and change.state == "confirmed":
        reason = f"change {change.number} was confirmed before the controller stopped"
        return [Result(time=now, action="confirmed", change=change.number, reason=reason)]
    reason = "the controller stopped before it confirmed the change, so the old channels stand"
    number = change.number if change else None
    return [Result(time=now, action="failed", change=number, reason=reason)]
