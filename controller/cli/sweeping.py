"""sweep and ns3."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import common
from controller.terminal import note, say, table

app = typer.Typer()


@app.command()
def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The sweep, in YAML.")],
    out: Annotated[
        Path | None, typer.Option(help="Folder for the results; out/NAME for NAME.yaml.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Local processes; one for each core.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
) -> None:
    """Run a grid of networks, algorithms and seeds. Run it again to resume."""
    import signal

    from controller.errors import OperationError
    from controller.sweep import results
    from controller.sweep.grid import read_sweep
    from controller.sweep.runner import run_sweep
    from inventory import InputError

    if jobs and cluster is not None:
        raise InputError("--jobs is for local processes, so it cannot go with --cluster")
    grid, folder = read_sweep(file), out or Path("out", file.stem)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's way to stop us
    rows = run_sweep(grid, folder, jobs, cluster)
    table(*results.overview(rows, grid.shown))
    note(*results.warnings(rows, grid.shown), f"rows and means are in {folder}, as CSV and JSON")
    if any(row.status == "failed" for row in rows):
        raise OperationError("some runs failed; the same command tries them again")


@app.command()
def ns3(
    network_file: common.NetworkFile,
    plan_file: common.PlanFile,
    scale: Annotated[float, typer.Option(help="Multiply every load by this.")] = 1.0,
    seconds: Annotated[float, typer.Option(help="Simulated time to measure.")] = 4.0,
    search: Annotated[
        bool, typer.Option(help="Find the highest scale at which every flow delivers 95%.")
    ] = True,
    rts_cts: Annotated[bool, typer.Option(help="Reserve the air before each packet.")] = True,
    seed: common.Seed = 0,
    as_json: common.AsJson = False,
) -> None:
    """Play a plan through ns-3's 802.11a model, and report delivery and delay."""
    from controller.ns3 import program, trials
    from controller.ns3.scenario import Scenario

    scenario = Scenario(common.load_network(network_file), common.load_plan(plan_file), rts_cts)
    trials.check_load(scenario, scale, seconds)
    note(*scenario.caveats)
    built, played = program.build(note), list[trials.Trial]()

    def at(load: float) -> trials.Trial:
        played.append(trials.play(built, scenario, load, seconds, seed))
        note(f"load x{load:.3g}: the worst flow delivers {played[-1].worst_delivery:.1%}")
        return played[-1]

    first = at(scale)
    if silent := sum(not flow.sent for flow in first.flows):
        note(f"{silent} of {len(first.flows)} flows sent no packet; raise --seconds to count them")
    highest = trials.highest_load(scenario, at) if search else None
    if as_json:
        flows, tried = [asdict(f) for f in first.flows], [t.summary() for t in played[1:]]
        common.emit_json(
            first.summary() | {"highest_scale": highest, "flows": flows, "search": tried}
        )
        return
    played.sort(key=lambda trial: trial.scale)
    table(list(first.summary()), (list(trial.summary().values()) for trial in played))
    if search:
        found = f"x{highest:.3g}" if highest else "not found"
        say(f"highest load at which every flow delivers {trials.ENOUGH_DELIVERY:.0%}: {found}")
