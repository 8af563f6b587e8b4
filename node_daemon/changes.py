"""The apply-or-revert state machine. No I/O: time is passed in, and must be monotonic.

    steady --stage--> staged --switch--> trial --settle--> steady, on the new or old channels
    staged, trial --no word in time--> steady, on the old channels, with the change still pending
    steady --out of touch--> hunting --in touch--> steady, on whichever channels worked

Only the controller's `settle` ends a pending change.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from node_daemon.records import Fence, Progress, Setup, Tuning
from node_daemon.rescue import Hello, Timing, Touch, sweep


class Refused(Exception):
    """A request that must not be carried out."""


@dataclass(frozen=True)
class Stored:
    """What survives a reboot. A settled setup numbered 0 only remembers where to revert to."""

    fence: Fence = field(default_factory=Fence)
    highest: int = 0
    settled: Setup | None = None
    pending: Setup | None = None


class ChangeMachine:
    """`save` is called before any stored state changes. If it raises, nothing has changed."""

    def __init__(
        self,
        stored: Stored,
        save: Callable[[Stored], None],
        wired: bool,
        timing: Timing,
        now: float,
    ) -> None:
        self.stored, self._save, self._timing = stored, save, timing
        self.touch = Touch(wired, timing)
        self.phase = "steady"
        self._target: Tuning = {}
        self._owed: dict[str, float] = {}  # radios not yet on target, and when to try next
        self._move: tuple[float, Tuning] | None = None
        self._deadline = self._hunt_at = math.inf
        self._tries: list[Tuning] = []
        self._swept = self._forget_at = now
        self._seen: Tuning = {}
        self._asked: Tuning = {}  # retunes that were handed out, and are not yet seen done
        self._confirmed = self._settled
        self._before = self._home
        self._go(self._home, now)

    def stage(self, fence: Fence, setup: Setup, base: int, actual: Tuning, now: float) -> None:
        """Store a change that follows change `base`. Nothing is retuned yet."""
        self._admit(fence)
        actual = self._held(actual, setup)
        setup = replace(setup, channels=actual | setup.channels)
        pending = self.stored.pending
        if pending == setup and self.phase != "steady":
            return
        if pending:
            raise Refused(f"change {pending.number} is still pending")
        if setup.number <= self.stored.highest or base != self._settled:
            raise Refused(f"change {setup.number} is stale: this router is on {self._settled}")
        # Where someone else has put a radio counts as home. Where a hunt left it does not.
        ours = {r: c for r, c in self._home.items() if r in self._owed or self._target.get(r) != c}
        home = replace(self.stored.settled or Setup(0), channels=self._home | actual | ours)
        self._store(Stored(fence, setup.number, home, setup))
        self._before = self._target = home.channels | actual
        self._owed = {radio: at for radio, at in self._owed.items() if radio in self._target}
        self.phase, self._move, self._deadline = "staged", None, now + self._timing.lost_s

    def switch(self, fence: Fence, number: int, delay: float, trial: float, now: float) -> None:
        """Move after `delay`, and go back `trial` later. A repeat only extends the trial."""
        self._admit(fence)
        pending = self.stored.pending
        if pending is None or pending.number != number or self.phase not in ("staged", "trial"):
            raise Refused(f"change {number} is not staged")
        if self.phase == "staged":
            self.phase, self._move = "trial", (now + delay, pending.channels)
        self._deadline = now + delay + trial

    def settle(
        self, fence: Fence, setup: Setup, through: int, delay: float, actual: Tuning, now: float
    ) -> None:
        """Every change up to `through` is decided, and `setup` is what stands.

        This confirms, reverts, catches up a router that was gone, and calls one home.
        """
        self._admit(fence)
        old = self.stored
        if through < old.highest or setup.number < self._settled:
            raise Refused(f"stale decision: this router has seen change {old.highest}")
        settled, target = old.settled, self._before if old.pending else self._home
        if setup.number > self._settled:
            known = (
                old.pending.channels if old.pending and old.pending.number == setup.number else {}
            )
            settled = replace(setup, channels=self._held(actual, setup) | known | setup.channels)
            target = settled.channels
        self._store(Stored(fence, through, settled, None))
        self._confirmed = self._settled
        self.phase, self._move, self._deadline = "steady", (now + delay, target), math.inf

    def contact(self, now: float) -> None:
        """The controller got through, so these channels work."""
        self.touch.contact(now)
        if self.phase == "hunting":
            self.phase = "steady"

    def hear(self, radio: str, hello: Hello, now: float) -> None:
        in_touch, pending = self.touch.hear(radio, hello, now), self.stored.pending
        leaving = radio in self._owed and self._target[radio][0] != hello.freq_mhz
        if pending and self._confirmed < hello.confirmed == pending.number:
            # Hearsay is enough to follow the others, though not to store the change.
            self._confirmed = pending.number
            self.phase, self._move, self._deadline = "steady", None, math.inf
            self._go(pending.channels, now)
        elif in_touch and self.phase == "hunting" and not leaving:
            self.phase = "steady"
            if not (pending and self._target == pending.channels) and radio in self._target:
                self._go(self._home | {radio: self._target[radio]}, now)

    def hello(self, name: str, freq_mhz: int, now: float) -> Hello:
        age = self.touch.age(now)
        known = round(age, 2) if age < math.inf else None
        return Hello(name, freq_mhz, self._settled, self._confirmed, known)

    def tick(self, now: float, actual: Tuning, allowed: Mapping[str, Sequence[int]]) -> Tuning:
        """Advance to `now`, and return the radios to retune. `allowed` is where they may hunt."""
        # An owner can take seconds to move a radio, which meanwhile hears its old neighbours.
        for radio, _ in self._seen.items() - actual.items():
            self.touch.moved(radio)
        self._seen = dict(actual)
        if self._move and now >= self._move[0]:
            self._go(self._move[1], now)
            self._move = None
        if now >= self._deadline:
            self.phase, self._deadline = "steady", math.inf
            self._go(self._before, now)
        if now >= self._hunt_at:
            self._hunt(now, allowed)
        if self._owed:
            return self._retunes(now, actual)
        if self.at_rest and self.stored.settled and not self._settled and now >= self._forget_at:
            self._forget_at = now + self._timing.retry_s
            self._store(replace(self.stored, settled=None))
            self._target = {}
        return {}

    def move_due(self, now: float) -> bool:
        return self._move is not None and now >= self._move[0]

    @property
    def at_rest(self) -> bool:
        """On the settled channels, with nothing pending."""
        idle = self.phase == "steady" and not (self._owed or self._move or self.stored.pending)
        return idle and self._target == self._home

    @property
    def in_force(self) -> Setup | None:
        """The setup whose blocks and routes apply."""
        pending = self.stored.pending
        if pending and self._target == pending.channels:
            on_trial = self.phase == "trial" and not self._move
            if on_trial or self._confirmed == pending.number:
                return pending
        at_home = self._target == self._home and self.phase != "hunting"
        return self.stored.settled if at_home else None

    def progress(self, now: float) -> Progress:
        stored = self.stored
        return Progress(
            phase=self.phase,
            fence=stored.fence,
            highest=stored.highest,
            settled=self._settled,
            pending=stored.pending.number if stored.pending else None,
            away=(self._move[1] if self._move else self._target) != self._home,
            arrived=not (self._owed or self._move),
            heard=self.touch.heard(now),
            home=self._home,
        )

    @property
    def _settled(self) -> int:
        return self.stored.settled.number if self.stored.settled else 0

    @property
    def _home(self) -> Tuning:
        return self.stored.settled.channels if self.stored.settled else {}

    def _held(self, actual: Tuning, setup: Setup) -> Tuning:
        """A pinned radio stays the operator's, unless a change put it where it is."""
        ours = self._home.keys() | setup.channels.keys()
        return {r: c for r, c in actual.items() if r in ours or setup.search.get(r) != ()}

    def _admit(self, fence: Fence) -> None:
        held = self.stored.fence
        if fence.term <= held.term and fence != held:
            raise Refused("another controller commands this router")

    def _store(self, stored: Stored) -> None:
        if stored != self.stored:
            self._save(stored)
            self.stored = stored

    def _go(self, target: Tuning, now: float) -> None:
        self._target, self._owed = target, dict.fromkeys(target, now)
        self._hunt_at = now + self._timing.lost_s

    def _retunes(self, now: float, actual: Tuning) -> Tuning:
        """A radio that has arrived is left alone, also when someone else then moves it."""
        self._asked = {r: c for r, c in self._asked.items() if actual.get(r) != c}
        # A move that is still under way must be taken back, though the radio is on target now.
        self._owed = {
            r: at
            for r, at in self._owed.items()
            if r in self._asked or actual.get(r) != self._target[r]
        }
        due = {radio: self._target[radio] for radio, at in self._owed.items() if now >= at}
        self._asked |= due
        for radio in due:
            self._owed[radio] = now + self._timing.retry_s
            self.touch.moved(radio)
        return due

    def _hunt(self, now: float, allowed: Mapping[str, Sequence[int]]) -> None:
        timing, stored = self._timing, self.stored
        if self.phase == "steady" and not self._move:
            if not (self._settled or stored.pending):
                # With no plan there is nothing to hunt for, but a reverted one can leave us away.
                if self._target != self._home and self.touch.age(now) >= timing.lost_s:
                    self._go(self._home, now)
                return
            waited = min(self.touch.age(now), now - self._swept)
            if self.touch.age(now) < timing.lost_s or (
                waited < timing.patience_s and self.touch.surrounded(stored.settled, now)
            ):
                return
            new = stored.pending.channels if stored.pending else None
            limits = (stored.pending or stored.settled or Setup(0)).search
            allowed = {r: [f for f in fs if f in limits.get(r, fs)] for r, fs in allowed.items()}
            self.phase, self._tries = "hunting", sweep(self._home, new, allowed)
        if self.phase != "hunting":
            return
        if self._tries:
            self._go(self._tries.pop(0), now)
            self._hunt_at = now + timing.dwell_s
        else:
            self.phase, self._swept, self._hunt_at = "steady", now, now + timing.rest_s
