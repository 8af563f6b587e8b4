"""The histories that a replay follows side by side, and what each would have cost."""

from collections.abc import Callable
from dataclasses import dataclass, field

from algorithms import Plan, Problem, plan_from_json, solve
from algorithms.metrics import measure
from algorithms.scoring import with_network_loads
from controller.service.decisions import Decision, Entry, Result, entry_of
from controller.service.gain import Question
from controller.service.layout import Layout, retuned
from controller.service.memory import Start
from controller.service.planner import Planner
from controller.service.policy import Policy
from controller.service.search import Searched, searched
from inventory import Network
from measurement.estimate import Estimator
from measurement.events import Event, Note, RouterSeen, Tick

Searcher = Callable[[Network, Policy], Plan | str]


@dataclass(frozen=True)
class Point:
    """`max_airtime` of the channels in force, under the load of the `seconds` up to `time`."""

    time: float
    seconds: float
    airtime: float


@dataclass(frozen=True)
class Switch:
    """A change. `load_mbps` was on the links whose channel it took away."""

    time: float
    radios_retuned: int
    load_mbps: float


@dataclass
class History:
    """`plan` is how the channels stood at the last point."""

    name: str
    plan: Plan | None = None
    points: list[Point] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)


class Lane:
    """Channels that never change. Subclasses change them.

    `before_change` lets the replay score the old channels up to that moment.
    """

    def __init__(self, name: str, estimator: Estimator, before_change: Callable[[], None]) -> None:
        self.history, self.planner = History(name), Planner(estimator)
        self._estimator, self._before_change = estimator, before_change
        self.begun = False

    def begin(self, time: float, layout: Layout) -> None:
        """Take over from the channels as they were recorded."""
        self.planner.layout, self.begun = layout.copy(), True

    def add(self, event: Event) -> None:
        """Later retunes belong to the recorded history, but a new router's channels count."""
        if isinstance(event, RouterSeen) and event.router not in self.planner.layout.tunings:
            self.planner.add(event)

    def tick(self, tick: Tick) -> None:
        """Nothing is decided."""

    def measure(self, problem: Problem, time: float, seconds: float) -> None:
        """The lanes share `problem`, and so its conflict graph."""
        network = problem.network
        present = self.planner.layout.present(network, self._estimator.by_channel)
        carried = with_network_loads(problem, present)
        airtime = measure(problem, carried)["max_airtime"] if network.loaded else 0.0
        self.history.plan = present
        self.history.points.append(Point(time, seconds, round(airtime, 6)))

    def _enter(self, entry: Entry) -> None:
        """Give a record to the planner, and count the change that it may bring."""
        changes = self.begun and entry.action == "confirmed" and self._estimator.names
        if changes:
            self._before_change()
            network = self._estimator.network()
            before = self.planner.layout.present(network, self._estimator.by_channel)
        self.planner.add(entry.note())
        if changes:
            after = self.planner.layout.present(network, self._estimator.by_channel)
            self.history.switches.append(_switch(entry.time, before, after))
        if self.begun:
            brief = {"plan": None, "traffic": None} if isinstance(entry, Decision) else {}
            self.history.entries.append(entry.model_copy(update=brief))


class WhatIf(Lane):
    """Decides under a policy. Each rollout succeeds at once, and delivery is taken to hold."""

    policy: Policy
    searcher: Searcher

    def begin(self, time: float, layout: Layout) -> None:
        super().begin(time, layout)
        standing = self.planner.layout.plan
        self.planner.add(Start(time=time, reason="", policy=self.policy).note())
        self.planner.layout.plan = standing

    def tick(self, tick: Tick) -> None:
        made, question = self.planner.step(tick, searching=False)
        for entry in made:
            self._enter(entry)
        if question:
            found = searched(self.searcher(question.network, self.policy), tick.time).found
            decision = self.planner.verdict(question, found, tick)
            # The recorded delivery came from other channels, so it cannot judge these.
            self._enter(decision.model_copy(update={"traffic": None}))
            if decision.action == "apply":
                self._enter(Result(time=tick.time, action="confirmed", reason="taken to succeed"))


class Recorded(Lane):
    """Follows what happened."""

    def add(self, event: Event) -> None:
        if entry := entry_of(event):
            self._enter(entry)
            return
        if isinstance(event, RouterSeen) and self.begun:
            tuning = {radio.name: radio.current for radio in event.radios}
            if self.planner.layout.tunings.get(event.router, tuning) != tuning:
                self._before_change()
        self.planner.add(event)


class Checked(Recorded):
    """Follows what happened, and makes each decision again to compare it with the record.

    With a `searcher` the searches run again too. Otherwise their recorded plans are used.
    """

    def __init__(self, name: str, estimator: Estimator, before_change: Callable[[], None]) -> None:
        super().__init__(name, estimator, before_change)
        self.searcher: Searcher | None = None
        self.same = 0
        self.differences: list[tuple[Decision | None, Decision | None]] = []
        self._tick: Tick | None = None
        self._question: Question | None = None
        self._made: Decision | None = None

    def add(self, event: Event) -> None:
        if isinstance(event, Note) and event.topic == Start.topic:
            self._estimator.restart(Start.of(event).policy.frames)
            self._question = None
        elif isinstance(event, Note) and event.topic == Searched.topic:
            self._judge(Searched.of(event))
        elif isinstance(event, Note) and event.topic == Decision.topic:
            # Retention drops old ticks, and a decision cannot be made again without its own.
            if self._tick and self._tick.time == event.time:
                self._compare(Decision.of(event))
            self._question = None
        super().add(event)

    def tick(self, tick: Tick) -> None:
        self.finish()
        self._tick = tick
        made, question = self.planner.step(tick, self._question is not None)
        self._question = self._question or question
        self._made = next((entry for entry in made if isinstance(entry, Decision)), None)

    def finish(self) -> None:
        if self._made:
            self._compare(None)

    def _judge(self, record: Searched) -> None:
        if self._question and self._tick:
            if self.searcher and self.begun:
                found = self.searcher(self._question.network, self.planner.policy)
                record = searched(found, record.time)
            self._made = self.planner.verdict(self._question, record.found, self._tick)

    def _compare(self, recorded: Decision | None) -> None:
        made, self._made = self._made, None
        if not self.begun:
            return
        if _essence(made) == _essence(recorded):
            self.same += 1
        else:
            self.differences.append((recorded, made))


def assumed_start(network: Network) -> Plan | None:
    """Imported traces may not say where the radios were. Untuned meshes use `common`."""
    known = any(r.current and not r.pinned for node in network.nodes for r in node.radios)
    free = any(not radio.pinned for node in network.nodes for radio in node.radios)
    return solve(network, "common", keep_links=True) if free and not known else None


def _essence(decision: Decision | None) -> object:
    """Without the wording, which a later release may change."""
    if decision is None:
        return None
    plan = plan_from_json(decision.plan) if decision.plan else None
    return decision.model_dump(exclude={"plan", "reason"}), plan and (plan.radios, plan.links)


def _switch(time: float, before: Plan, after: Plan) -> Switch:
    moves = retuned(before, after)
    left = {(name, before.radios[name][radio]) for name, radio in moves}
    kept = {(row.pair, row.freq_mhz) for row in after.links}
    load = sum(
        row.load_mbps
        for row in before.links
        if (row.pair, row.freq_mhz) not in kept or any((e, row.freq_mhz) in left for e in row.pair)
    )
    return Switch(time, len(moves), round(load, 4))
