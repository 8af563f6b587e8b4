"""schedule."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import common
from controller.summaries import schedule_summary, stretches
from controller.terminal import note, say, table

if TYPE_CHECKING:
    from algorithms import Schedule

app = typer.Typer()


@app.command()
def schedule(
    network_file: common.NetworkFile,
    plan_file: common.PlanFile,
    scheduler: Annotated[str, typer.Option(help="packed, hua or alicherry.")] = "packed",
    slots: Annotated[
        int | None, typer.Option(help="Slots in the frame. Default: 100, or more if needed.")
    ] = None,
    slot_ms: Annotated[float, typer.Option(help="Length of a slot.")] = 10,
    time_limit: common.TimeLimit = 10.0,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write JSON here, or CSV if the name ends in .csv."),
    ] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the slot tables here as CSV.")] = None,
    as_json: common.AsJson = False,
) -> None:
    """Make a TDMA frame and show each router's slots. Stock drivers do not enforce it."""
    from algorithms import faults, make_schedule, schedule_to_json
    from inventory import InputError

    common.check_outputs(output, csv, inputs=[network_file, plan_file])
    network, plan = common.load_network(network_file), common.load_plan(plan_file)
    if found := faults(network, plan):
        raise InputError(f"not a valid plan for {network_file}: {found[0]}", plan_file)
    made = make_schedule(
        network, plan, scheduler, slots=slots, slot_ms=slot_ms, time_limit=time_limit
    )
    if output and output.suffix.lower() == ".csv":
        common.emit(_csv(made), output)
    elif output:
        common.emit_json(schedule_to_json(made), output)
    if csv:
        common.emit(_csv(made), csv)
    if as_json:
        common.emit_json(schedule_to_json(made))
    elif made.grants:
        table(("router", "radio", "MHz", "peer", "served", "slots"), _slot_tables(made))
    (note if as_json else say)(*schedule_summary(made))


def _slot_tables(made: Schedule) -> list[tuple[object, ...]]:
    lines = [
        (router, radio, grant.row.freq_mhz, peer, f"{grant.served:.0%}", _ranges(grant.slots))
        for grant in made.grants
        for router, radio, peer in grant.ends
    ]
    return sorted(lines)


def _csv(made: Schedule) -> str:
    from inventory.csvout import csv_text

    lines = [
        (router, slot, round(slot * made.slot_ms, 6), radio, grant.row.freq_mhz, peer, role)
        for grant in made.grants
        for (router, radio, peer), role in zip(grant.ends, ("source", "target"), strict=True)
        for slot in grant.slots
    ]
    headings = ("router", "slot", "start_ms", "radio", "freq_mhz", "peer", "role")
    return csv_text(headings, sorted(lines))


def _ranges(slots: tuple[int, ...]) -> str:
    """`0-2 7` for slots 0, 1, 2 and 7."""
    return " ".join(f"{a}-{b}" if b > a else str(a) for a, b in stretches(slots))
