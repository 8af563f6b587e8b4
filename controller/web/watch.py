"""Follows a trace and a journal that others write, keeping only what the page shows."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import Self

from controller.rollout.journal import Journal
from controller.service.decisions import Decision, Entry, entry_of
from controller.web import models
from controller.web.history import History
from inventory import InputError
from inventory.files import FilePath
from measurement.events import Event, RouterSeen, Sample, Settings
from measurement.trace import Trace

Tunings = Mapping[str, Mapping[str, int | None]]
MOST_DECISIONS, _MOST_CHANGES = 300, 30
# Samples further back than this many events are passed over, so that an old trace opens at once.
BACKLOG = 30_000
_SILENT_S, _SILENT_FRAMES = 60.0, 3
_RARE = ("settings", "router", "note")


class Watch:
    """Read the attributes within `current()`. Either file may be missing for now."""

    def __init__(
        self,
        trace_path: FilePath,
        journal_path: FilePath | None,
        wall: Callable[[], float] = time.time,
    ) -> None:
        self._trace_path, self._journal_path, self.wall = trace_path, journal_path, wall
        self._lock, self._after = threading.Lock(), 0
        self._journal_at: object = None
        self.settings = Settings(time=0.0)
        self.routers: dict[str, RouterSeen] = {}
        self.samples: dict[str, Sample] = {}
        self.history = History()
        self.decisions: deque[models.Decision] = deque(maxlen=MOST_DECISIONS)
        self.counts: Counter[tuple[str, str]] = Counter()
        self.max_airtime: float | None = None
        self.proposed: Tunings = {}
        self.planned: Tunings = {}
        self.changes: list[models.Change] = []
        self.problems: list[str] = []

    @contextmanager
    def current(self) -> Iterator[Self]:
        """Catch up with the files, and hold still."""
        with self._lock:
            self.problems = []
            for path, read in (
                (self._trace_path, self._read_trace),
                (self._journal_path, self._read_journal),
            ):
                try:
                    if path is not None and Path(path).exists() and Path(path).stat().st_size:
                        read(path)
                except (InputError, OSError) as error:
                    self.problems.append(str(error))
            yield self

    @property
    def patience_s(self) -> float:
        """How long a router may go without a sample before it counts as silent."""
        return max([_SILENT_S, *(_SILENT_FRAMES * s.seconds for s in self.samples.values())])

    def _read_trace(self, path: FilePath) -> None:
        with Trace(path) as trace:
            horizon = trace.last_id - BACKLOG
            if horizon > self._after:
                for kind in _RARE:  # one at a time, which uses the index
                    old = takewhile(
                        lambda at: at[0] <= horizon, trace.numbered([kind], self._after)
                    )
                    for _, event in old:
                        self._add(event)
                self._after = horizon
            for self._after, event in trace.numbered((*_RARE, "sample"), self._after):  # noqa: B020
                self._add(event)

    def _add(self, event: Event) -> None:
        if isinstance(event, Sample):
            self.samples[event.router] = event
            self.history.add(event)
        elif isinstance(event, RouterSeen):
            self.routers[event.router] = event
        elif isinstance(event, Settings):
            self.settings = event
        elif entry := _entry(event):
            self._add_entry(entry)

    def _add_entry(self, entry: Entry) -> None:
        shown = entry.model_dump(include=set(models.Decision.model_fields))
        self.decisions.append(models.Decision(topic=entry.topic, **shown))
        self.counts[entry.topic, entry.action] += 1
        if not isinstance(entry, Decision):
            return
        if entry.airtime_before is not None:
            self.max_airtime = entry.airtime_before
        if entry.action not in ("wait", "skip"):
            proposal = entry.plan if entry.action == "propose" else None
            self.proposed = (proposal or {}).get("radios", {})

    def _read_journal(self, path: FilePath) -> None:
        with Journal(path) as journal:
            pending = journal.last("pending")
            at = journal.highest, pending and pending.number
            if at == self._journal_at:
                return
            standing = journal.last("confirmed")
            self.planned = standing.plan["radios"] if standing and standing.plan else {}
            self.changes = [models.Change(**vars(c)) for c in journal.changes(_MOST_CHANGES)]
            self._journal_at = at


def _entry(event: Event) -> Entry | None:
    try:
        return entry_of(event)
    except InputError:
        return None  # a kind of record that a later version writes
