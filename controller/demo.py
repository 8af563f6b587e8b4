"""The whole loop on simulated routers, through the code that drives real ones."""

import json
import tempfile
import threading
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from algorithms import Plan, Schedule, make_schedule, plan_to_json, schedule_to_json, solve
from controller.collector import Collector
from controller.errors import OperationError
from controller.fleet import Fleet
from controller.rollout.journal import Journal
from controller.rollout.operations import apply
from controller.sim.serving import Served
from controller.sim.simulation import Simulation
from controller.steps import Ask, Procedure
from controller.summaries import plan_summary, schedule_summary
from controller.survey import survey
from controller.terminal import note, say, table
from inventory import Network, write_network
from inventory.files import write_file
from measurement.estimate import estimate
from measurement.events import Sample
from measurement.trace import Trace

_FRAMES = 2
# Counted in work, not time, so that a busy machine gets as good a plan.
_ITERATIONS, _SEARCH_S, _PACKING_S = 200, 20.0, 2.0


@dataclass(frozen=True)
class Measured:
    """From the daemons' counters: the busiest radio, all that was received, and all that failed."""

    airtime: float
    delivered_mbps: float
    lost: float


@dataclass(frozen=True)
class Demo:
    network: Network
    plan: Plan
    schedule: Schedule
    before: Measured
    after: Measured


def run_demo(
    simulation: Simulation, out: Path, rss: Path | None, seed: int, stop: threading.Event
) -> Demo:
    out.mkdir(parents=True, exist_ok=True)
    air = f"signal levels from {rss}" if rss else "signal levels from positions"
    say(f"{len(simulation.daemons)} routers on mock kernels. The air is simulated, with {air}.")
    # Earlier results stay as they are until this run has succeeded.
    with tempfile.TemporaryDirectory(dir=out, prefix=".demo-") as folder:
        draft = Path(folder, "trace.sqlite")
        with Served(simulation).running() as served, Trace(draft, create=True) as trace:
            demo = _loop(served, trace, seed, stop)
        draft.replace(out / draft.name)
    write_network(demo.network, out / "network.json")
    write_file(out / "plan.json", json.dumps(plan_to_json(demo.plan), indent=1) + "\n")
    write_file(out / "schedule.json", json.dumps(schedule_to_json(demo.schedule)) + "\n")
    say("", *plan_summary(demo.plan), *schedule_summary(demo.schedule), "")
    table(
        ("as the daemons measured", "worst airtime", "delivered load, Mb/s", "frames lost"),
        [
            (when, f"{found.airtime:.2f}", f"{found.delivered_mbps:.1f}", f"{found.lost:.0%}")
            for when, found in (("before", demo.before), ("after", demo.after))
        ],
    )
    say("", f"Wrote network.json, plan.json, schedule.json and trace.sqlite to {out}")
    return demo


def _loop(served: Served, trace: Trace, seed: int, stop: threading.Event) -> Demo:
    testbed = served.testbed
    collector = Collector(testbed, trace)
    with Fleet(testbed) as fleet, Journal(":memory:", command=True) as journal:
        note("survey: each router in turn sends 100 probes")
        _expect_none(fleet.run(survey(testbed, journal, collector), stop))
        note("collect: link loads")
        before = fleet.run(_measure(collector, testbed.daemon.sample_s), stop)
        network = estimate(trace.events(), _FRAMES)
        note(f"plan: {len(network.links)} links, {len(network.channels)} channels")
        with served.lock:  # the simulated routers would take half of the processor
            free = {"retune_price": 0}
            plan = solve(
                network,
                iterations=_ITERATIONS,
                time_limit=_SEARCH_S,
                seed=seed,
                options=free,
                stop=stop,
                progress=note,
            )
        note("apply: stage, switch, check the neighbours, confirm")
        _expect_none(fleet.run(apply(testbed, journal, plan), stop).problems)
        note("collect: link loads again")
        after = fleet.run(_measure(collector, testbed.daemon.sample_s), stop)
    note("schedule: TDMA slots")
    return Demo(network, plan, make_schedule(network, plan, time_limit=_PACKING_S), before, after)


def _measure(collector: Collector, frame_s: float) -> Procedure[Measured]:
    """Wait for a few whole frames from every router."""
    start = (yield Ask()).wall
    frames: dict[str, list[Sample]] = defaultdict(list)
    while not frames or min(map(len, frames.values())) < _FRAMES:
        collected = yield from collector.collect(frame_s / 2)
        _expect_none(collected.answer.problems)
        for event in collected.events:
            if isinstance(event, Sample):
                whole = event.steady and event.time - event.seconds >= start
                frames[event.router] += [event] * whole
    samples = [sample for own in frames.values() for sample in own[-_FRAMES:]]
    links = [link for sample in samples for link in sample.links]
    sent = sum(link.tx_mbps or 0.0 for link in links)
    offered = sum((link.tx_mbps or 0.0) / (link.delivery or 1.0) for link in links)
    busiest = max((each.busy or 0.0 for s in samples for each in s.channels), default=0.0)
    received = sum(link.rx_mbps or 0.0 for link in links) / _FRAMES
    return Measured(busiest, received, 1 - sent / offered if offered else 0.0)


def _expect_none(problems: list[str]) -> None:
    if problems:
        raise OperationError("\n".join(problems))
