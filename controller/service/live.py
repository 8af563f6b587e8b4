"""The service on real routers: collect, decide, roll out."""

import fcntl
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from algorithms import plan_from_json
from controller.collector import Collector
from controller.errors import OperationError
from controller.fleet import Fleet
from controller.rollout import operations
from controller.rollout.journal import Change, Journal
from controller.rollout.recovery import Fenced, reconcile
from controller.rollout.transaction import Outcome, Pace
from controller.service.decisions import TOPICS, Decision, Entry, Notice, Result, entries
from controller.service.gain import Question
from controller.service.memory import Start, recall, unanswered
from controller.service.planner import Planner
from controller.service.policy import Policy
from controller.service.search import Background, Search, Searched, searched
from controller.steps import Answer, Interrupted, look
from inventory import Network
from measurement.estimate import HISTOGRAMS, Estimator
from measurement.events import Event, Note, Tick
from measurement.retention import thin_once
from measurement.trace import Trace

_RECALLED = 200


class Service:
    """`journal` must be in command, unless the policy only observes. Then it may be None.

    The planner learns only what is read back from the trace, as it does in a replay. `report`
    gets each record once it is stored. Samples older than `retention_s` are thinned.
    """

    def __init__(
        self,
        fleet: Fleet,
        trace: Trace,
        journal: Journal | None,
        policy: Policy,
        *,
        retention_s: float | None = None,
        report: Callable[[Entry], None] = lambda _: None,
        searcher: Callable[[Network, Policy], Search] = Background,
        stop: threading.Event | None = None,
    ) -> None:
        policy.goal()
        self._fleet, self._trace, self._policy = fleet, trace, policy
        self._journal = None if policy.observe else journal
        self._retention_s, self._report, self._searcher = retention_s, report, searcher
        self._stop = stop or threading.Event()
        self._collector = Collector(fleet.testbed, trace)
        self._search: tuple[Question, Search] | None = None
        self._trouble: Notice | None = None
        self._read = trace.last_id
        self._planner = Planner(Estimator(policy.frames))
        for event in trace.lasting(HISTOGRAMS):
            self._planner.estimator.add(event)
            self._planner.add(event)
        # What has happened must be stored before anything else, however long the disk is full.
        self._owed = self._opening(journal.changes(_RECALLED) if journal else [], journal)

    def run(self, rounds: int | None = None) -> None:
        """Until stopped. Raises Fenced if another controller takes the routers."""
        clock, period = self._fleet.clock, self._fleet.testbed.daemon.sample_s
        try:
            while not self._stop.is_set() and rounds != 0:
                began, rounds = clock.now(), rounds and rounds - 1
                self.round()
                if rounds != 0:
                    clock.sleep(max(began + period - clock.now(), 0.0), self._stop)
        except Fenced as error:
            self._close(str(error))
            raise
        except BaseException:
            self._cancel()
            raise
        self._close("the service was stopped")

    def round(self) -> None:
        """A disk that fails stops decisions, and the daemons keep their samples meanwhile."""
        try:
            try:
                self._work()
            except OSError as error:
                self._complain(error)
                self._reconcile(self._fleet.run(look(self._fleet.names), self._stop))
        except Interrupted:
            pass
        except OSError as error:
            self._complain(error)

    def _work(self) -> None:
        self._store([])
        answer = self._fleet.run(self._collector.collect(), self._stop).answer
        self._catch_up()
        self._reconcile(answer)
        tick = Tick(time=answer.wall, silent=tuple(sorted(answer.failures)))
        made, question = self._planner.step(tick, self._search is not None)
        self._store([tick, *(entry.note() for entry in made)])
        if question:
            self._search = question, self._searcher(question.network, self._policy)
        if self._search and (found := self._search[1].found) is not None:
            record = searched(found, tick.time)
            made = [self._planner.verdict(self._search[0], record.found, tick)]
            self._store([record.note(), made[0].note()])
            self._search = None
        if made and isinstance(made[-1], Decision) and made[-1].action in ("apply", "revert"):
            self._owed.append(self._carry_out(made[-1]).note())
            self._store([])
        if self._retention_s is not None:
            thin_once(self._trace, tick.time - self._retention_s, [Searched.topic])
        if self._trouble:
            why = f"working again; before, {self._trouble.reason}"
            self._store([Notice(time=tick.time, action="trouble", reason=why).note()])
            self._trouble = None

    def _reconcile(self, answer: Answer) -> None:
        if self._journal:
            testbed = self._fleet.testbed
            work = reconcile(testbed, self._journal, answer.statuses, Pace.of(testbed))
            self._fleet.run(work, self._stop)

    def _carry_out(self, decision: Decision) -> Result:
        testbed, journal = self._fleet.testbed, self._journal
        assert journal
        if decision.plan:
            plan = plan_from_json(decision.plan)
            procedure = operations.apply(testbed, journal, plan, reason=decision.reason)
        else:
            procedure = operations.roll_back(testbed, journal, reason=decision.reason)
        try:
            outcome = self._fleet.run(procedure, self._stop)
        except (OperationError, OSError) as error:
            why = " ".join(_words(error).split())
            return Result(time=self._fleet.clock.wall(), action="failed", reason=why)
        standing = None if decision.plan else journal.last("confirmed")
        return Result(
            time=self._fleet.clock.wall(),
            action="confirmed" if outcome.confirmed else "failed",
            reason=_told(outcome),
            change=outcome.number,
            plan=standing.plan if standing and outcome.confirmed else None,
        )

    def _opening(self, changes: Sequence[Change], journal: Journal | None) -> list[Event]:
        now, policy = self._fleet.clock.wall(), self._policy
        past = list(entries(self._trace.notes(TOPICS, _RECALLED)))
        results = unanswered(past, changes, now)
        standing = journal.last("confirmed") if journal else None
        start = Start(
            time=now,
            reason=str(policy),
            policy=policy,
            memory=recall(changes, [*past, *results], now),
            plan=standing.plan if standing else None,
        )
        started = Notice(time=now, action="started", reason=str(policy))
        return [record.note() for record in (*results, start, started)]

    def _store(self, events: list[Event]) -> None:
        if self._owed or events:
            self._trace.append([*self._owed, *events])
            self._owed = []
        self._catch_up()

    def _catch_up(self) -> None:
        for number, event in self._trace.numbered(after=self._read):
            if isinstance(event, Note) and event.topic == Start.topic:
                self._planner.estimator.restart(self._policy.frames)
            self._planner.estimator.add(event)
            self._planner.add(event)
            self._read = number
            for entry in entries([event]):
                self._report(entry)

    def _complain(self, error: OSError) -> None:
        if self._trouble is None:
            why = f"{_words(error)}; decisions pause, and the routers keep their samples"
            self._trouble = Notice(time=self._fleet.clock.wall(), action="trouble", reason=why)
            self._report(self._trouble)

    def _cancel(self) -> None:
        if self._search:
            self._search[1].cancel()
            self._search = None

    def _close(self, reason: str) -> None:
        self._cancel()
        try:
            self._store(
                [Notice(time=self._fleet.clock.wall(), action="stopped", reason=reason).note()]
            )
        except OSError as error:
            self._complain(error)


@contextmanager
def sole_writer(trace_file: Path) -> Iterator[None]:
    """Two services in one trace would read each other's decisions as their own."""
    with Path(f"{trace_file}.lock").open("ab") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OperationError(f"{trace_file}: another `meshtune run` writes here") from None
        yield


def _told(outcome: Outcome) -> str:
    if not outcome.confirmed:
        return f"change {outcome.number} was undone: {'; '.join(outcome.problems[:3])}"
    late = f"; {', '.join(outcome.untold)} will be told later" if outcome.untold else ""
    return f"change {outcome.number} is confirmed{late}"


def _words(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"cannot use {error.filename}: {error.strerror}"
    return str(error)
