"""Runs the service's decisions over a trace, on the trace's own clock."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from statistics import median

from algorithms import Problem
from controller.service.decisions import Decision
from controller.service.lanes import (
    Checked,
    History,
    Lane,
    Recorded,
    Searcher,
    WhatIf,
    assumed_start,
)
from controller.service.memory import Start
from controller.service.policy import Policy
from controller.service.search import search
from inventory import InputError, Network
from inventory.network import Link
from measurement.estimate import DEFAULT_FRAMES, Estimator, as_load
from measurement.events import Event, Note, Sample, Tick
from measurement.trace import Trace

# Airtime is scored this often over the range, and at each change.
_POINTS = 200
_PEEK = 2000


@dataclass
class Replay:
    """`same` counts the decisions that came out as recorded, and is None if none were checked.

    Each of `differences` is the recorded decision and the replayed one. `network` is the mesh at
    the last point.
    """

    start: float
    end: float
    histories: list[History]
    network: Network
    simulated: bool = False
    remarks: list[str] = field(default_factory=list)
    same: int | None = None
    differences: Sequence[tuple[Decision | None, Decision | None]] = ()


def recorded_policy(trace: Trace) -> Policy | None:
    """The settings of the trace's last run."""
    notes = trace.notes([Start.topic], 1)
    return Start.of(notes[0]).policy if notes and isinstance(notes[0], Note) else None


def fitting_policy(trace: Trace) -> Policy:
    """The defaults, fitted to a trace that no run recorded: it may be short, or sparse."""
    samples = [e for e in islice(trace.events(["sample"]), _PEEK) if isinstance(e, Sample)]
    frame_s = median([sample.seconds for sample in samples if sample.seconds] or [10.0])
    ((most,),) = trace.query(
        "SELECT max(n) FROM"
        " (SELECT count(*) AS n FROM events WHERE kind = 'sample' GROUP BY router)"
    )
    frames = max(min(DEFAULT_FRAMES, (most or 0) // 4), 1)
    return Policy(frames=frames, stale_after=min(max(6 * frame_s, 60.0), 1e9))


def replay_run(
    trace: Trace, start: float = -math.inf, end: float = math.inf, searcher: Searcher | None = None
) -> Replay:
    """Make each recorded run's decisions again, from the events in the order that it saw them."""
    player = _Player(trace, start, end, DEFAULT_FRAMES)
    lane = Checked("recorded", player.estimator, player.score)
    lane.searcher = searcher
    replay = player.play(trace.events(), lane, [], report_recorded=True)
    lane.finish()
    replay.same, replay.differences = lane.same, lane.differences
    if trace.thinned_until > replay.start:
        replay.remarks.append(
            "Old samples were thinned: decisions among them are not made again,"
            " and the first ones after them may differ."
        )
    return replay


def replay_with(
    trace: Trace,
    policies: Sequence[Policy],
    start: float = -math.inf,
    end: float = math.inf,
    searcher: Searcher = search,
) -> Replay:
    """What each policy would have done. They share the estimate, and so their `frames`."""
    player = _Player(trace, start, end, policies[0].frames)
    lanes = []
    for policy in policies:
        policy.goal()
        lanes.append(lane := WhatIf(policy.algorithm, player.estimator, player.score))
        lane.policy, lane.searcher = policy, searcher
    recorded = Recorded("recorded", player.estimator, player.score)
    return player.play(_clocked(trace, end), recorded, lanes, report_recorded=False)


def _clocked(trace: Trace, end: float) -> Iterator[Event]:
    """Events in the order that they happened, with a tick for each measurement frame."""
    # A router is described when it is first collected, which is after its backlog was measured.
    first = {
        getattr(e, "router", None): e for e in reversed([*trace.events(["settings", "router"])])
    }
    yield from first.values()
    sampled: set[str] = set()
    time = 0.0
    for event in trace.by_time(end):
        if event.kind == "sample":
            if event.router in sampled:
                yield Tick(time=time)
                sampled.clear()
            sampled.add(event.router)
            time = event.time
        if event.kind != "tick":
            yield event
    if sampled:
        yield Tick(time=time)


class _Player:
    """Feeds the lanes, and scores their channels on the load that came while they were in force."""

    def __init__(self, trace: Trace, start: float, end: float, frames: int) -> None:
        first, last = trace.span
        self._start, self._end = max(start, first), min(end, last)
        self._path, self._step_s = trace.path, (self._end - self._start) / _POINTS
        self.estimator = Estimator(frames)
        self.estimator.on_sent = self._count
        self._lanes: list[Lane] = []
        self._remarks: list[str] = []
        self._assumed = False
        self._sent: dict[str, list[Mapping[str, float | None]]] = defaultdict(list)
        self._since = self._now = self._start

    def play(
        self,
        events: Iterable[Event],
        recorded: Recorded,
        others: Sequence[Lane],
        report_recorded: bool,
    ) -> Replay:
        unchanged = Lane("unchanged", self.estimator, self.score)
        self._recorded, self._lanes = recorded, [recorded, unchanged, *others]
        for event in events:
            if event.kind == "tick" and event.time > self._end:
                break
            self._feed(event)
        self.score()
        if not unchanged.history.points:
            raise InputError("no steady samples lie in that range of time", self._path)
        # Without changes of its own, the record is the same history as `unchanged`.
        differs = recorded.history.points != unchanged.history.points
        shown = [unchanged, *[recorded] * (report_recorded or differs), *others]
        histories = [lane.history for lane in shown]
        simulated = self.estimator.settings.simulated
        return Replay(self._start, self._end, histories, self._network, simulated, self._remarks)

    def _feed(self, event: Event) -> None:
        if event.kind == "sample" and self._start <= event.time <= self._end:
            if not self._recorded.begun and self.estimator.names:
                self._begin()
            # A point needs a whole frame, which is over when a router reports for a second time.
            if self._now >= self._since + self._step_s and event.router in self._sent:
                self.score()
            self._now = max(self._now, event.time)
        self.estimator.add(event)
        if event.kind == "tick":
            self._assume_channels()
            for lane in self._lanes:
                if lane.begun or lane is self._recorded:
                    lane.tick(event)
        elif event.kind in ("router", "note"):
            for lane in self._lanes:
                lane.add(event)

    def _begin(self) -> None:
        layout = self._recorded.planner.layout
        for lane in self._lanes:
            lane.begin(math.nextafter(self._start, -math.inf), layout)

    def _assume_channels(self) -> None:
        """Once, as soon as a frame has shown the links."""
        if self._assumed or not self._recorded.begun:
            return
        self._assumed = True
        if plan := assumed_start(self.estimator.network()):
            self._remarks.append("The trace names no channels, so the radios start as in `common`.")
            for lane in self._lanes:
                lane.planner.layout.adopt(plan)

    def _count(self, sample: Sample, sent: Mapping[str, float | None]) -> None:
        # A daemon's first sample has no earlier counters, so it shows no load.
        if (
            self._recorded.begun
            and self._since <= sample.time <= self._end
            and sample.sequence != 1
        ):
            self._sent[sample.router].append(sent)

    def score(self) -> None:
        """End the present stretch. A silent router keeps its last load until it is stale."""
        if self._sent:
            self._assume_channels()
            estimator, limit = self.estimator, self._lanes[-1].planner.policy.stale_after
            fresh = estimator.last_seen.keys() - estimator.stale(self._now, limit)
            network = estimator.network(estimator.names - fresh - self._sent.keys())
            network = replace(network, links=tuple(map(self._loaded, network.links)))
            self._network, problem = network, Problem(network)
            for lane in self._lanes:
                lane.measure(problem, self._now, round(self._now - self._since, 3))
            self._sent.clear()
        self._since = self._now

    def _loaded(self, link: Link) -> Link:
        def mean(source: str, target: str, otherwise: float | None) -> float | None:
            known = [m for sent in self._sent[source] if (m := sent.get(target)) is not None]
            return as_load(sum(known) / len(known)) if known else otherwise

        a, b = link.source, link.target
        loads = mean(a, b, link.load_mbps), mean(b, a, link.reverse_load_mbps)
        return Link(a, b, link.rate_mbps, *loads, link.bands)
