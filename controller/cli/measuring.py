"""init, status, survey and collect."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import common
from controller.errors import OperationError
from controller.terminal import note, say, table

if TYPE_CHECKING:
    from inventory import Network
    from measurement.trace import Trace

app = typer.Typer()
NetworkOutput = Annotated[
    Path | None, typer.Option("--output", "-o", help="Also write the network to this file.")
]


@app.command()
def init(
    hosts: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=][USER@]HOST...", help="Routers to add. The first run needs some."
        ),
    ] = None,
    testbed_file: common.TestbedFile = common.DEFAULT_TESTBED,
) -> None:
    """Start a testbed file from host names, or fill it in from what the routers report."""
    from controller import initialise
    from controller.fleet import look_at
    from inventory import InputError, read_testbed

    testbed = read_testbed(testbed_file) if testbed_file.exists() else None
    if hosts:
        initialise.save(initialise.with_hosts(testbed, hosts), testbed_file)
        say(
            f"{testbed_file}: added {len(hosts)}; run `meshtune deploy`, then `meshtune init` again"
        )
        return
    if testbed is None:
        raise InputError("no such file; name the routers: meshtune init HOST...", testbed_file)
    answer = look_at(testbed)
    initialise.save(initialise.with_radios(testbed, answer.statuses), testbed_file)
    say(f"{testbed_file}: radios of {len(answer.statuses)} of {len(testbed.routers)} routers")
    if answer.failures:
        raise OperationError("\n".join(answer.problems))


@app.command()
def status(
    testbed_file: common.TestbedFile = common.DEFAULT_TESTBED, as_json: common.AsJson = False
) -> None:
    """Show what each radio is really on. Exits 1 if a router does not answer."""
    from dataclasses import asdict

    from controller import readback
    from controller.fleet import look_at
    from controller.limits import shared_macs
    from controller.rollout.journal import journal_path, last_confirmed
    from inventory import read_testbed

    testbed = read_testbed(testbed_file)
    answer = look_at(testbed)
    if as_json:
        errors = {name: {"error": failure.reason} for name, failure in answer.failures.items()}
        routers = {name: asdict(found) for name, found in answer.statuses.items()} | errors
        common.emit_json({"simulated": testbed.simulated, "routers": routers})
    elif answer.statuses:
        standing = last_confirmed(journal_path(testbed, testbed_file))
        table(readback.HEADINGS, readback.rows(testbed, answer.statuses, standing))
    note(*["These routers are simulated."] * testbed.simulated, *shared_macs(answer.statuses))
    if answer.failures:
        raise OperationError("\n".join(answer.problems))


@app.command()
def survey(
    testbed_file: common.TestbedFile = common.DEFAULT_TESTBED,
    trace_file: common.TraceFile = common.DEFAULT_TRACE,
    probes: Annotated[int, typer.Option(min=1, max=1000, help="Probes from each router.")] = 100,
    output: NetworkOutput = None,
) -> None:
    """Measure who hears whom, on a common channel of each band. Radios go back afterwards."""
    from controller import survey as surveying
    from controller.collector import Collector
    from inventory import read_testbed
    from measurement.estimate import DEFAULT_FRAMES
    from measurement.trace import Trace

    testbed = read_testbed(testbed_file)
    with Trace(trace_file, create=True) as trace:
        with common.commanding(testbed, testbed_file) as (run, journal):
            collector = Collector(testbed, trace)
            problems = run(surveying.survey(testbed, journal, collector, probes, note))
        network = _network(trace, DEFAULT_FRAMES, set(), output)
    rows = (
        (
            link.source,
            link.target,
            *(_dbm(network, *ends) for ends in (link.pair, link.pair[::-1])),
            link.rate_mbps,
        )
        for link in network.links
    )
    table(("from", "to", "dBm there", "dBm back", "rate Mb/s"), rows)
    if problems:
        raise OperationError("\n  ".join(["the survey is incomplete:", *problems]))


@app.command()
def collect(
    testbed_file: common.TestbedFile = common.DEFAULT_TESTBED,
    trace_file: common.TraceFile = common.DEFAULT_TRACE,
    seconds: Annotated[
        float, typer.Option(min=0, max=1e9, help="Keep collecting this long. Ctrl-C ends it early.")
    ] = 0.0,
    frames: Annotated[int, typer.Option(min=1, help="Load is the mean of this many frames.")] = 6,
    output: NetworkOutput = None,
) -> None:
    """Fetch the routers' measurements into a trace, and build the network from it."""
    from controller.collector import Collector
    from controller.fleet import Fleet
    from controller.limits import shared_macs
    from inventory import read_testbed
    from measurement.trace import Trace

    testbed = read_testbed(testbed_file)
    with Trace(trace_file, create=True) as trace:
        with Fleet(testbed) as fleet, common.stop_on_signal() as stop:
            collector, until = Collector(testbed, trace), fleet.clock.now() + seconds
            answer = fleet.run(collector.collect()).answer
            while answer.now < until and not stop.wait(
                min(testbed.daemon.sample_s, until - answer.now)
            ):
                answer = fleet.run(collector.collect()).answer
        if not answer.statuses:
            raise OperationError("\n  ".join(["no router answers:", *answer.problems]))
        network = _network(trace, frames, set(answer.failures), output)
    rows = (
        (k.source, k.target, k.rate_mbps, k.load_mbps, k.reverse_load_mbps) for k in network.links
    )
    table(("from", "to", "rate Mb/s", "load there", "load back"), rows)
    note(*shared_macs(answer.statuses))
    if answer.failures:
        raise OperationError("\n  ".join(["left out of the network:", *answer.problems]))


def _network(trace: Trace, frames: int, without: set[str], output: Path | None) -> Network:
    from inventory import write_network
    from measurement.estimate import Estimator

    estimator = Estimator(frames)
    for event in trace.events():
        estimator.add(event)
    network = estimator.network(without)
    if output:
        write_network(network, output)
    air = " of simulated air" if estimator.settings.simulated else ""
    note(f"{trace.path}: {len(network.nodes)} routers and {len(network.links)} links{air}")
    return network


def _dbm(network: Network, sender: str, receiver: str) -> float | None:
    rss = network.rss.get((sender, receiver))
    return round(rss.mean_dbm, 1) if rss else None
