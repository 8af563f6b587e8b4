"""When to plan, and whether to apply. No I/O, and time is passed in.

Only `add` changes the state. What `step` and `verdict` return takes effect when it
comes back through `add`, so a decision that could not be stored was never made, and a replay of
the stored events passes through the same states.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from algorithms import Plan, plan_from_json, plan_to_json, score
from controller.service import delivery
from controller.service.decisions import Decision, Entry, Notice, Result, entry_of
from controller.service.gain import BY_LOAD, Question, gain, sure_gain
from controller.service.layout import Layout, cut_off, fingerprint, retuned
from controller.service.memory import BARRED_S, Memory, Start
from controller.service.policy import Policy
from controller.service.times import duration
from inventory import InputError
from measurement.estimate import Estimator
from measurement.events import Event, Note, RouterSeen, Tick

# Each frame costs two scorings of the whole mesh.
_MOST_FRAMES = 30


class Planner:
    """The caller feeds the same events to `estimator`, which several planners may share."""

    def __init__(self, estimator: Estimator) -> None:
        self.estimator, self.layout = estimator, Layout()
        self._start(Start(time=0.0, reason="", policy=Policy()))

    def add(self, event: Event) -> None:
        if isinstance(event, RouterSeen):
            if moves := self.layout.see(event):
                self._moves.setdefault(event.router, []).extend(moves)
        elif isinstance(event, Note) and event.topic == Start.topic:
            self._start(Start.of(event))
        elif entry := entry_of(event):
            self._enter(entry)

    def step(self, tick: Tick, searching: bool) -> tuple[list[Entry], Question | None]:
        """A round's records, and what to search if it is time. A revert is the last record."""
        stale = self._stale(tick.time)
        entries: list[Entry] = list(self._notices(tick.time, stale))
        outcome = None if searching else self._think(tick, stale)
        if isinstance(outcome, Question):
            return entries, outcome
        return [*entries, outcome] if outcome else entries, None

    def verdict(self, question: Question, found: Plan | str, tick: Tick) -> Decision:
        """What to do with the outcome of a search."""
        decide = partial(self._decision, tick.time, question.stale, question.airtime)
        if isinstance(found, str):
            return decide("skip", f"{self.policy.algorithm} found no plan: {found}")
        if found.hopping:
            return decide("skip", "the plan's radios hop between channels, which drivers cannot do")
        if self._moved_on(question, tick):
            return decide("skip", "the mesh changed during the search")
        try:
            return self._weigh(question, found, tick.time)
        except InputError as error:
            return decide("skip", f"the plan cannot be scored: {error}")

    def _start(self, start: Start) -> None:
        self.policy, self._memory = start.policy, start.memory
        self.layout.plan = plan_from_json(start.plan) if start.plan else None
        self._started = self._decided = self._calm = start.time
        self._due = (
            self.policy.due_after(start.time, start.time) if self.policy.cron else start.time
        )
        self._asked: Decision | None = None
        self._left_out: set[str] = set()
        self._moves: dict[str, list[str]] = {}

    def _enter(self, entry: Entry) -> None:
        if isinstance(entry, Decision):
            self._decided, self._asked = entry.time, entry
            self._due = self.policy.due_after(entry.time, self._started)
        elif isinstance(entry, Result) and self._asked:
            standing = fingerprint(self.layout.plan) if self.layout.plan else ""
            self._memory = self._memory.after(self._asked, entry, standing)
            if entry.action == "confirmed":
                plan = entry.plan or self._asked.plan
                self.layout.adopt(plan_from_json(plan) if plan else None)
            self._calm, self._asked = entry.time, None
        elif entry.action == "held":
            self._memory = Memory(changed=self._memory.changed, barred=self._memory.barred)
        elif isinstance(entry, Notice) and entry.router:
            if entry.action == "stale":
                self._left_out.add(entry.router)
            elif entry.action == "returned":
                self._left_out.discard(entry.router)
            elif entry.action == "retuned":
                self._moves.pop(entry.router, None)
                self._calm = entry.time

    def _stale(self, now: float) -> tuple[str, ...]:
        estimator, limit = self.estimator, self.policy.stale_after
        names = set(estimator.settings.routers or estimator.routers)
        unheard = names - estimator.last_seen.keys() if abs(now - self._started) > limit else set()
        return tuple(sorted(unheard | (names & estimator.stale(now, limit))))

    def _notices(self, now: float, stale: Sequence[str]) -> Iterator[Notice]:
        notice, limit = partial(Notice, time=now), duration(self.policy.stale_after)
        for name in (name for name in stale if name not in self._left_out):
            why = f"{name} has sent nothing for {limit}: its data is stale and plans leave it out"
            yield notice(action="stale", router=name, reason=why)
        for name in sorted(self._left_out.difference(stale)):
            yield notice(action="returned", router=name, reason=f"{name} is sending again")
        for name, moves in sorted(self._moves.items()):
            why = f"{name} {' and '.join(moves)}, which no plan of this service asked for"
            yield notice(action="retuned", router=name, reason=why)

    def _think(self, tick: Tick, stale: tuple[str, ...]) -> Entry | Question | None:
        now, policy, watched = tick.time, self.policy, self._memory.watched
        decide = partial(self._decision, now, stale, None)
        live = self.estimator.names.difference(stale)
        measured = self._measured(live, now)
        if watched is not None and measured and not policy.observe:
            after = delivery.traffic(self.estimator, live)
            worse, words = delivery.compare(watched, after, policy.revert_drop)
            if not worse:
                return Notice(time=now, action="held", reason=f"the change holds: {words}")
            if self._memory.may_revert(policy, now):
                return decide("revert", f"since the change, {words}")
        if self._decided <= now < self._due:  # a clock that was set back makes it due too
            return None
        # A rollout needs every router that is not left out, so wait to see which these are.
        silent = sorted(live.intersection(tick.silent))
        if measured and not silent:
            return self._ask(now, stale)
        if abs(now - self._due) <= max(2 * policy.stale_after, policy.interval):
            return None
        if not live:
            return decide("skip", "no router is sending samples")
        why = f"{_some(silent)} did not answer" if silent else "too few steady samples so far"
        return decide("wait", why)

    def _measured(self, live: set[str], now: float) -> bool:
        """Whether most routers' estimates rest wholly on frames since the channels last changed."""
        windows = [self.estimator.recent(name) for name in live]
        fresh = sum(
            len(frames) == self.estimator.frames
            and (frames[0].time > self._calm or now < self._calm)
            for frames in windows
        )
        return not self._moves and 2 * fresh > len(windows)

    def _ask(self, now: float, stale: tuple[str, ...]) -> Decision | Question:
        try:
            network = self.layout.tuned(self.estimator.network(stale))
            present = self.layout.present(network, self.estimator.by_channel)
            airtime = score(network, present)["max_airtime"] if network.loaded else 0.0
        except InputError as error:
            return self._decision(now, stale, None, "skip", f"cannot plan: {error}")
        decide = partial(self._decision, now, stale, airtime)
        by_load = self.policy.goal() in BY_LOAD and not cut_off(network, present)
        if by_load and not network.loaded:
            return decide("keep", "no link carries any load")
        if by_load and airtime < self.policy.min_airtime:
            return decide("keep", f"airtime {airtime:.3f} is too low to be worth a change")
        if why := self._not_now(now):
            return decide("wait", f"airtime {airtime:.2f}; {why}")
        count = min(self.estimator.frames, _MOST_FRAMES) * by_load
        frames = tuple(self.estimator.frame(network, ago) for ago in range(count))
        return Question(network, present, airtime, frames, stale)

    def _not_now(self, now: float) -> str | None:
        policy, memory = self.policy, self._memory
        if not policy.open_at(now):
            return f"changes are made only within {policy.hours} {policy.timezone}"
        if left := memory.rest_left(policy, now):
            return (
                f"the last change failed or was reverted, so the next waits {duration(left)} more"
            )
        if memory.changed is not None and 0 <= now - memory.changed < policy.min_gap:
            ago, gap = duration(now - memory.changed), duration(policy.min_gap)
            return f"the last change was {ago} ago, and changes are {gap} apart"
        return None

    def _moved_on(self, question: Question, tick: Tick) -> bool:
        network = question.network
        return (
            self._stale(tick.time) != question.stale
            or not network.index.keys().isdisjoint(tick.silent)
            or self.layout.tuned(network).nodes != network.nodes
        )

    def _weigh(self, question: Question, plan: Plan, now: float) -> Decision:
        policy, network, present = self.policy, question.network, question.present
        objective, parted = policy.goal(), cut_off(network, present)
        after = score(network, plan, "airtime")["max_airtime"] if network.loaded else 0.0
        share, moves = gain(network, present, plan, objective), len(retuned(present, plan))
        decide = partial(
            self._decision,
            *(now, question.stale, question.airtime),
            airtime_after=round(after, 6),
            gain=round(share, 6),
        )
        # Rounded down, so that a gain under the threshold never reads as equal to it.
        words = f"airtime {question.airtime:.2f} to {after:.2f}, a gain of {int(share * 100)}%"
        words += f" in {objective}" * (objective != "airtime")
        if parted:
            words = f"{_some(parted)} must rejoin the mesh; {words}"
        elif share <= 0:
            return decide("keep", f"airtime {question.airtime:.2f}; no better plan was found")
        elif share < policy.threshold:
            return decide("keep", f"{words}, under the threshold of {policy.threshold:.0%}")
        elif sure_gain(question, plan, objective) < policy.threshold:
            return decide("keep", f"{words}, but it does not hold from frame to frame")
        at = self._memory.barred.get(fingerprint(plan))
        if at is not None and now - at < BARRED_S:
            return decide(
                "keep", f"{words}, but this plan was rolled back {duration(now - at)} ago"
            )
        if why := self._not_now(now):
            return decide("wait", f"{words}; {why}")
        return decide(
            "propose" if policy.observe else "apply",
            f"{words}, by retuning {moves} radio{'s' * (moves != 1)}",
            radios_retuned=moves,
            plan=plan_to_json(plan),
            traffic=None if policy.observe else delivery.traffic(self.estimator, network.index),
        )

    def _decision(
        self,
        now: float,
        stale: Sequence[str],
        airtime: float | None,
        action: Any,
        reason: str,
        **more: Any,
    ) -> Decision:
        return Decision(
            time=now,
            action=action,
            reason=reason + (f"; without {_some(stale)}" if stale else ""),
            algorithm=self.policy.algorithm,
            airtime_before=airtime and round(airtime, 6),
            stale=tuple(stale),
            **more,
        )


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
