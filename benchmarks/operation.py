"""Unattended operation at scale: python -m benchmarks.operation [memory|fleet|replay]...

Routers are real daemons on mock kernels, in a second process, reached over loopback.
"""

import gc
import math
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median
from typing import Any

from algorithms import Plan, solve
from controller.collector import Collector
from controller.fleet import Fleet
from controller.rollout.journal import Journal
from controller.rollout.operations import apply
from controller.service.decisions import Entry
from controller.service.live import Service
from controller.service.policy import Policy
from controller.service.replay import replay_with
from controller.service.search import search
from controller.sim.serving import Served
from controller.sim.simulation import BRISK, OVERLOAD, Simulation
from controller.sim.site import Site
from controller.sim.virtual import Virtual
from inventory import Network, Testbed
from inventory.testbed import DaemonSettings, RolloutSettings
from measurement.estimate import estimate
from measurement.events import Sample
from measurement.trace import Trace

FLEET, FLEET_ROUNDS = 250, 4
MEMORY_ROUTERS, MEMORY_ROUNDS, WARM_ROUNDS = 12, 1000, 200
DAY_ROUTERS, DAY_S, RECORDED_FRAMES = 50, 86400, 30
_GC_THRESHOLD = 100_000  # as in the meshtune command

# What is measured, the result, the target, and whether it was met.
Line = tuple[str, str, str, bool]


def serve(pipe: Connection, routers: int, daemon: DaemonSettings, shift_s: float | None) -> None:
    """Runs the routers until told to stop, then sends when each radio joined a new channel."""
    gc.set_threshold(_GC_THRESHOLD)
    simulation = Simulation(Site.scattered(routers), time.monotonic, daemon=daemon)
    simulation.traffic.noise, simulation.shift_s = 0.05, shift_s
    joins, air, changed = [], simulation.air, simulation.air.changed

    def watch(interface: Any, rejoined: bool) -> None:
        if rejoined and interface.join:
            joins.append((air.router(interface), time.monotonic()))
        changed(interface, rejoined)

    air.changed = watch  # type: ignore[method-assign]
    with Served(simulation).running() as served:
        pipe.send(served.testbed)
        pipe.recv()
    pipe.send(joins)


@contextmanager
def simulated(*settings: object) -> Iterator[tuple[Testbed, list[tuple[str, float]]]]:
    """The testbed, and a list that holds the kernels' joins once the block ends."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=serve, args=(theirs, *settings), daemon=True)
    process.start()
    theirs.close()
    joins: list[tuple[str, float]] = []
    yield ours.recv(), joins
    ours.send(None)
    joins += ours.recv()
    process.join()


def fleet_lines(folder: Path) -> Iterator[Line]:
    daemon, rounds, most_cpu = DaemonSettings(), list[tuple[float, int, int]](), 0.0
    with (
        simulated(FLEET, daemon, None) as (testbed, joins),
        Fleet(testbed := testbed.model_copy(update={"rollout": RolloutSettings()})) as fleet,
        Trace(folder / "fleet.sqlite", create=True) as trace,
        Journal(folder / "fleet.journal", command=True) as journal,
    ):
        collector = Collector(testbed, trace)
        for _ in range(FLEET_ROUNDS):
            time.sleep(daemon.sample_s - (rounds[-1][0] if rounds else 0.0) % daemon.sample_s)
            began, cpu = time.monotonic(), time.process_time()
            done = fleet.run(collector.collect())
            most_cpu = max(most_cpu, time.process_time() - cpu)
            sampled = {event.router for event in done.events if isinstance(event, Sample)}
            rounds.append((time.monotonic() - began, len(sampled), len(done.answer.statuses)))
        plan = solve(estimate(trace.events()), "greedy")
        outcome = fleet.run(apply(testbed, journal, plan))
    times = [seconds for seconds, *_ in rounds]
    whole = all(answered == FLEET for *_, answered in rounds)
    stored = median(sampled for _, sampled, _ in rounds)
    result = f"median {median(times):.2f} s, worst {max(times):.2f} s"
    result += f" (at most {most_cpu:.2f} s of the controller's CPU); samples of {stored:.0f}"
    what = f"Collecting from {FLEET} routers, {FLEET_ROUNDS} rounds"
    yield what, result, "under 2 s", whole and stored > 0.9 * FLEET and max(times) < 2
    moments = [moment for _, moment in joins]
    spread = max(moments, default=math.inf) - min(moments, default=0.0)
    result = f"{spread:.2f} s for {len(joins)} radios of {len(dict(joins))} routers"
    result += "" if outcome.confirmed else f"; not confirmed: {outcome.problems[0]}"
    yield "First to last retune of a plan", result, "under 1 s", outcome.confirmed and spread < 1


def memory_lines(folder: Path) -> Iterator[Line]:
    """The whole service: it collects, searches and switches while the traffic shifts."""
    daemon, actions = BRISK.model_copy(update={"sample_s": 0.04}), list[str]()
    policy = Policy(algorithm="greedy", interval=2, min_gap=0, frames=12, stale_after=30)

    def count(entry: Entry) -> None:
        actions.append(entry.action)

    with (
        simulated(MEMORY_ROUTERS, daemon, 8.0) as (testbed, _),
        Fleet(testbed) as fleet,
        Trace(folder / "memory.sqlite", create=True) as trace,
        Journal(folder / "memory.journal", command=True) as journal,
    ):
        service, sizes = Service(fleet, trace, journal, policy, report=count), []
        for rounds in (WARM_ROUNDS, MEMORY_ROUNDS):
            service.run(rounds)
            gc.collect()
            sizes.append((_resident_mib(), sys.getallocatedblocks()))
    (before, blocks_before), (after, blocks_after) = sizes
    changes = actions.count("confirmed")
    what = f"Service memory over {MEMORY_ROUNDS:,} rounds, {MEMORY_ROUTERS} routers"
    result = (
        f"{before:.1f} to {after:.1f} MiB, {blocks_before:,} to {blocks_after:,} objects;"
        f" {changes} changes"
    )
    flat = after < 1.05 * before and blocks_after < 1.05 * blocks_before
    yield what, result, "within 5%", flat and changes > 0


def _resident_mib() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


def write_day(trace: Trace) -> None:
    """Record five minutes of each of two traffic patterns, and repeat them by turns for a day."""
    virtual = Virtual(Site.scattered(DAY_ROUTERS), step_s=2.0, daemon=DaemonSettings())
    simulation, frame_s = virtual.simulation, DaemonSettings().sample_s
    simulation.traffic.noise = 0.1
    fleet, collector = virtual.fleet(), Collector(simulation.testbed, trace)
    fleet.run(collector.collect())
    patterns, period = [], RECORDED_FRAMES * frame_s
    for _ in range(2):
        first = trace.last_id
        fleet.run(collector.collect(period))
        patterns.append((first, trace.last_id))
        simulation.traffic.invent(OVERLOAD)
    with trace.transaction() as db:
        for turn in range(2, round(DAY_S / period)):
            pattern = turn // 12 % 2  # for an hour each
            db.execute(
                "INSERT INTO events (time, kind, router, body)"
                " SELECT time + :shift, kind, router, json_set(body, '$.time', time + :shift)"
                " FROM events WHERE id > :first AND id <= :last ORDER BY id",
                {"shift": (turn - pattern) * period}
                | dict(zip(("first", "last"), patterns[pattern], strict=True)),
            )


def replay_lines(folder: Path) -> Iterator[Line]:
    searching = []

    def timed(network: Network, policy: Policy) -> Plan | str:
        began = time.monotonic()
        found = search(network, policy)
        searching.append(time.monotonic() - began)
        return found

    with Trace(folder / "day.sqlite", create=True) as trace:
        write_day(trace)
        ((samples,),) = trace.query("SELECT count(*) FROM events WHERE kind = 'sample'")
        began, cpu = time.monotonic(), time.process_time()
        replay = replay_with(trace, [Policy(algorithm="greedy", threshold=0.05)], searcher=timed)
        seconds, cpu = time.monotonic() - began - sum(searching), time.process_time() - cpu
    what = f"Replay of a day: {DAY_ROUTERS} routers, {samples:,} samples"
    result = (
        f"{seconds:.1f} s, and {sum(searching):.1f} s in {len(searching)} searches"
        f" ({cpu:.1f} s of CPU in all); {len(replay.histories[-1].switches)} changes"
    )
    yield what, result, "under 60 s", seconds < 60 and samples >= DAY_ROUTERS * DAY_S / 10


# Memory comes first, before the others have grown the heap and could hide a leak.
PARTS: dict[str, Callable[[Path], Iterator[Line]]] = {
    "memory": memory_lines,
    "fleet": fleet_lines,
    "replay": replay_lines,
}


def main() -> None:
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"no part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    gc.set_threshold(_GC_THRESHOLD)
    print("Wall times, on simulated routers with mock kernels.\n")
    print("| Measure | Result | Target | Verdict |\n|---|---|---|---|")
    for name, part in PARTS.items():
        if name in (sys.argv[1:] or PARTS):
            with tempfile.TemporaryDirectory() as folder:
                for *cells, met in part(Path(folder)):
                    print("|", " | ".join([*cells, "met" if met else "missed"]), "|", flush=True)


if __name__ == "__main__":
    main()
