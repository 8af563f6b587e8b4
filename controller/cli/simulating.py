"""demo and sim."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import common
from controller.terminal import note, say

if TYPE_CHECKING:
    from controller.sim.simulation import Simulation

app = typer.Typer()
Routers = Annotated[int, typer.Option("--routers", min=2, max=1000, help="How many routers.")]
Radios = Annotated[int, typer.Option("--radios", min=1, max=8, help="Radios in each router.")]
Channels = Annotated[str | None, typer.Option("--channels", help="Such as 36,40,44,48.")]
RssFile = Annotated[
    Path | None,
    typer.Option("--rss", help="Take the routers and the air from a measured RSS table."),
]


@app.command()
def demo(
    out: Annotated[Path, typer.Option("--out", help="Folder for the results.")] = Path("out/demo"),
    rss: RssFile = None,
    routers: Routers = 11,
    radios: Radios = 2,
    channels: Channels = None,
    seed: common.Seed = 0,
    html: common.Html = None,
) -> None:
    """Run the whole loop on simulated routers: survey, collect, plan, apply, collect, schedule."""
    from controller.demo import run_demo

    if html and html.parent != out:  # the demo makes that folder
        common.check_outputs(html)
    simulation = _simulation(routers, rss, radios, channels, False, seed)
    with common.stop_on_signal() as stop:
        done = run_demo(simulation, out, rss, seed, stop)
    if html:
        from controller.report.content import Report
        from controller.report.page import write_report

        before, after = done.before, done.after
        notes = (
            "The routers and the air are simulated.",
            f"As they measured it, the worst airtime went from {before.airtime:.2f} to "
            f"{after.airtime:.2f}, and the load delivered from {before.delivered_mbps:.1f} to "
            f"{after.delivered_mbps:.1f} Mb/s.",
        )
        write_report(Report("Demo", done.network, done.plan, done.schedule, notes=notes), html)


@app.command()
def sim(
    testbed_file: Annotated[
        Path, typer.Option("--testbed", "-t", "--output", "-o", help="The testbed file to write.")
    ] = common.DEFAULT_TESTBED,
    routers: Routers = 11,
    rss: RssFile = None,
    radios: Radios = 2,
    channels: Channels = None,
    over_mesh: Annotated[
        bool, typer.Option("--over-mesh", help="Wire only the first router to the controller.")
    ] = False,
    noise: Annotated[float, typer.Option(min=0, max=1, help="Relative noise in the load.")] = 0.05,
    shift_every: Annotated[
        float | None, typer.Option(min=1, help="Seconds between changes of the traffic pattern.")
    ] = None,
    seed: common.Seed = 0,
    listen: common.Listen = None,
    web_token: common.WebToken = None,
) -> None:
    """Keep a simulated testbed running, so that the other commands can be tried on it."""
    import secrets
    import tempfile

    from controller.collector import Collector
    from controller.fleet import Fleet
    from controller.rollout.journal import journal_path
    from controller.sim.serving import Served
    from controller.web import serving
    from inventory import InputError, read_testbed
    from inventory.testbed import write_testbed
    from measurement.trace import Trace

    if testbed_file.exists() and not read_testbed(testbed_file).simulated:
        raise InputError("describes real routers; name another file with --testbed", testbed_file)
    simulation = _simulation(routers, rss, radios, channels, over_mesh, seed)
    simulation.traffic.noise, simulation.shift_s = noise, shift_every
    with (
        common.stop_on_signal() as stop,
        Served(simulation).running() as served,
        tempfile.TemporaryDirectory(prefix="meshtune-") as folder,
        Trace(Path(folder, "trace.sqlite"), create=True) as trace,
    ):
        # These routers have no past, so they must not meet an earlier simulation's journal.
        journal = f"{testbed_file.stem}-{secrets.token_hex(3)}.journal"
        testbed = served.testbed.model_copy(update={"journal": journal})
        page = serving(trace.path, journal_path(testbed, testbed_file), listen, web_token)
        with page, Fleet(testbed) as fleet:
            write_testbed(testbed, testbed_file)
            count = len(testbed.routers)
            say(f"{count} simulated routers are running; their file is {testbed_file}")
            note(f"Try `meshtune status -t {testbed_file}`. Ctrl-C stops them.")
            collector = Collector(testbed, trace)
            while not stop.wait(2 * testbed.daemon.sample_s):
                fleet.run(collector.collect())


def _simulation(
    routers: int, rss: Path | None, radios: int, channels: str | None, over_mesh: bool, seed: int
) -> Simulation:
    import time

    from controller.sim.simulation import Simulation
    from controller.sim.site import Site
    from inventory.channels import DEFAULT_CHANNELS, parse_channels
    from inventory.readers import read_rss_table

    site = Site(*read_rss_table(rss)) if rss else Site.scattered(routers, seed)
    allowed = parse_channels(channels) if channels else DEFAULT_CHANNELS
    return Simulation(
        site, time.monotonic, radios=radios, channels=allowed, over_mesh=over_mesh, seed=seed
    )
