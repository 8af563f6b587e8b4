"""apply, rollback and recover."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import common
from controller.errors import OperationError
from controller.terminal import note, say, table

if TYPE_CHECKING:
    from pathlib import Path

    from controller.rollout.drafts import Draft
    from controller.rollout.journal import Change, Journal
    from controller.rollout.transaction import Outcome
    from inventory import Testbed
    from node_daemon.records import Status

app = typer.Typer()
DryRun = Annotated[bool, typer.Option("--dry-run", help="Check and show, but change nothing.")]


@app.command()
def apply(
    plan_file: common.PlanFile,
    testbed_file: common.TestbedFile = common.DEFAULT_TESTBED,
    dry_run: DryRun = False,
    force: Annotated[
        bool, typer.Option("--force", help="Accept a plan made when radios were on other channels.")
    ] = False,
) -> None:
    """Switch all routers to a plan, or none. Exits 1 if it is refused or reverted."""
    from controller.rollout import drafts, operations
    from inventory import read_testbed

    plan, testbed = common.load_plan(plan_file), read_testbed(testbed_file)
    if dry_run:
        statuses, last = _look(testbed, testbed_file)
        _show(drafts.plan_draft(testbed, statuses, plan, last, force))
        say("Dry run: nothing was changed.")
        return
    with common.commanding(testbed, testbed_file) as (run, journal):
        work = operations.apply(
            testbed, journal, plan, force=force, reason=plan_file.name, show=_show
        )
        _report(testbed, journal, run(work))


@app.command()
def rollback(
    testbed_file: common.TestbedFile = common.DEFAULT_TESTBED, dry_run: DryRun = False
) -> None:
    """Undo the last confirmed change: channels, blocked links and routes."""
    from controller.rollout import drafts, operations
    from inventory import read_testbed

    testbed = read_testbed(testbed_file)
    if dry_run:
        _show(drafts.rollback_draft(testbed, *_look(testbed, testbed_file)))
        say("Dry run: nothing was changed.")
        return
    with common.commanding(testbed, testbed_file) as (run, journal):
        _report(testbed, journal, run(operations.roll_back(testbed, journal, show=_show)))


@app.command()
def recover(
    testbed_file: common.TestbedFile = common.DEFAULT_TESTBED,
    take_over: Annotated[
        bool, typer.Option("--take-over", help="Displace another controller, or a lost journal.")
    ] = False,
) -> None:
    """Finish or undo an interrupted change, and catch up routers that missed one."""
    from controller import readback
    from controller.rollout import recovery
    from controller.rollout.transaction import Pace
    from inventory import read_testbed

    testbed = read_testbed(testbed_file)
    with common.commanding(testbed, testbed_file) as (run, journal):
        if take_over:
            run(recovery.take_over(testbed, journal))
        answer = run(recovery.prepare(testbed, journal, Pace.of(testbed)))
        standing = journal.last("confirmed")
    table(readback.HEADINGS, readback.rows(testbed, answer.statuses, standing))
    behind = [f"{n}: not yet in line" for n in recovery.out_of_line(standing, answer.statuses)]
    if answer.problems or behind:
        raise OperationError("\n".join(answer.problems + behind))


def _look(testbed: Testbed, testbed_file: Path) -> tuple[dict[str, Status], Change | None]:
    from controller.fleet import look_at
    from controller.rollout.journal import journal_path, last_confirmed

    answer = look_at(testbed)
    note(*answer.problems)
    return dict(answer.statuses), last_confirmed(journal_path(testbed, testbed_file))


def _show(draft: Draft) -> None:
    from controller.readback import label

    if draft.moves:
        rows = ((name, radio, label(old), label(new)) for name, radio, old, new in draft.moves)
        table(("router", "radio", "from", "to"), rows)
    blocks = sum(len(setup.blocks) for setup in draft.setups.values()) // 2
    routes = sum(bool(setup.next_hops) for setup in draft.setups.values())
    say(
        f"{len(draft.moves)} radios to retune, {blocks} peer links to block, {routes} routes to set"
    )
    if draft.absent:
        note(f"left out, as they do not answer: {', '.join(draft.absent)}")


def _report(testbed: Testbed, journal: Journal, outcome: Outcome) -> None:
    from controller import readback

    say("", "Read back from the routers:")
    table(readback.HEADINGS, readback.rows(testbed, outcome.statuses, journal.last("confirmed")))
    if outcome.untold:
        names = ", ".join(outcome.untold)
        note(f"{names} missed the decision and will find the mesh; then run `meshtune recover`")
    if not outcome.confirmed:
        raise OperationError(
            "\n  ".join([f"change {outcome.number} was reverted:", *outcome.problems])
        )
    say(f"Change {outcome.number} is confirmed.")
