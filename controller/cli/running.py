"""run, history and replay."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import common, settings, traces
from controller.terminal import note, say, table

if TYPE_CHECKING:
    from controller.service.decisions import Entry

app = typer.Typer()
_MOMENTS = "A date and time in UTC, +DURATION from the start, or -DURATION from the end."


@app.command()
def run(
    context: typer.Context,
    testbed_file: common.TestbedFile = common.DEFAULT_TESTBED,
    trace_file: common.TraceFile = common.DEFAULT_TRACE,
    algorithm: common.AlgorithmName = "auto",
    objective: common.ObjectiveName = None,
    time_limit: settings.TimeLimit = None,
    seed: settings.Seed = None,
    iterations: common.Iterations = None,
    keep_links: settings.KeepLinks = None,
    option: common.AlgorithmOptions = None,
    interval: settings.Interval = None,
    cron: settings.Cron = None,
    hours: settings.Hours = None,
    timezone: settings.Timezone = None,
    min_gap: settings.MinGap = None,
    observe: settings.Observe = None,
    threshold: settings.Threshold = None,
    min_airtime: settings.MinAirtime = None,
    revert_drop: settings.RevertDrop = None,
    frames: settings.Frames = None,
    stale_after: settings.StaleAfter = None,
    retention: Annotated[
        str, typer.Option(metavar="DURATION", help="Thin samples older than this, or `forever`.")
    ] = "7d",
    rounds: Annotated[
        int | None, typer.Option(min=1, help="Stop after collecting this many times.")
    ] = None,
    listen: common.Listen = None,
    web_token: common.WebToken = None,
) -> None:
    """Collect, re-plan and switch unattended, until Ctrl-C or SIGTERM."""
    with common.stop_on_signal() as stop, ExitStack() as stack:
        from controller.fleet import Fleet
        from controller.rollout.journal import Journal, journal_path
        from controller.service import times
        from controller.service.live import Service, sole_writer
        from controller.service.policy import Policy
        from controller.web import serving
        from inventory import InputError, read_testbed
        from measurement.trace import Trace

        testbed = read_testbed(testbed_file)
        frame_s, path = testbed.daemon.sample_s, journal_path(testbed, testbed_file)
        base = Policy(timezone=times.local_zone(), stale_after=6 * frame_s)
        policy = settings.policy_of(base, context.params)
        if policy.stale_after < 2 * frame_s:
            raise InputError(f"--stale-after must be at least two frames, {2 * frame_s:g} s")
        retention_s = None if retention == "forever" else times.seconds_of(retention)
        journal = None
        if path.exists() or not policy.observe:
            journal = stack.enter_context(Journal(path, command=not policy.observe))
        trace = stack.enter_context(Trace(trace_file, create=True))
        stack.enter_context(sole_writer(trace_file))
        stack.enter_context(serving(trace_file, path, listen, web_token))
        fleet = stack.enter_context(Fleet(testbed))
        note(*["These routers are simulated."] * testbed.simulated)
        service = Service(
            fleet, trace, journal, policy, retention_s=retention_s, report=_log, stop=stop
        )
        service.run(rounds)


def _log(entry: Entry) -> None:
    from controller.service.summary import line_of

    # The log may be on the disk that is full.
    with suppress(OSError):
        say(line_of(entry))


@app.command()
def history(
    testbed_file: common.TestbedFile = common.DEFAULT_TESTBED,
    trace_file: Annotated[
        Path, typer.Option("--trace", help="The trace that holds the decisions.")
    ] = common.DEFAULT_TRACE,
    last: Annotated[
        int, typer.Option("--last", "-n", min=1, max=10**9, help="How many of each to show.")
    ] = 30,
    as_json: common.AsJson = False,
) -> None:
    """Show the service's decisions with their reasons, and every change in the journal."""
    from controller.rollout.journal import Journal, journal_path
    from controller.service import summary
    from controller.service.decisions import TOPICS, entries
    from inventory import read_testbed
    from measurement.trace import Trace

    made, changes = [], []
    # Either file is enough, but one that was named must be there.
    if trace_file.exists() or trace_file != common.DEFAULT_TRACE:
        with Trace(trace_file) as trace:
            made = list(entries(trace.notes(TOPICS, last)))
    if testbed_file.exists() or testbed_file != common.DEFAULT_TESTBED or not trace_file.exists():
        path = journal_path(read_testbed(testbed_file), testbed_file)
        if path.exists():
            with Journal(path) as journal:
                changes = journal.changes(last)
    if as_json:
        common.emit_json(summary.history_json(made, changes))
        return
    say(*map(summary.line_of, made) if made else ["No decisions are recorded."], "")
    if changes:
        table(summary.CHANGE_HEADINGS, map(summary.change_row, changes))
    else:
        say("No changes are in the journal.")


@app.command()
def replay(
    context: typer.Context,
    trace_file: traces.AnyTrace,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help=_MOMENTS)] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="As --from.")] = None,
    algorithms: Annotated[
        list[str] | None,
        typer.Option("--algorithm", "-a", help="Repeat it, or use commas, to compare several."),
    ] = None,
    objective: common.ObjectiveName = None,
    time_limit: settings.TimeLimit = None,
    seed: settings.Seed = None,
    iterations: common.Iterations = None,
    keep_links: settings.KeepLinks = None,
    option: common.AlgorithmOptions = None,
    interval: settings.Interval = None,
    cron: settings.Cron = None,
    hours: settings.Hours = None,
    timezone: settings.Timezone = None,
    min_gap: settings.MinGap = None,
    observe: settings.Observe = None,
    threshold: settings.Threshold = None,
    min_airtime: settings.MinAirtime = None,
    revert_drop: settings.RevertDrop = None,
    frames: settings.Frames = None,
    stale_after: settings.StaleAfter = None,
    search_again: Annotated[
        bool, typer.Option("--search-again", help="Do not reuse the plans that the run found.")
    ] = False,
    outage: Annotated[
        str, typer.Option(metavar="DURATION", help="How long a change takes a link down.")
    ] = "3s",
    html: common.Html = None,
    as_json: common.AsJson = False,
) -> None:
    """Make the service's decisions over a trace. Settings default to those of its last run."""
    import math

    from controller.service import replay as replaying
    from controller.service import summary, times
    from controller.service.search import Counted

    common.check_outputs(html, inputs=[trace_file])
    searcher = Counted(note)
    outage_s = times.seconds_of(outage)
    names = dict.fromkeys(name.strip() for text in algorithms or () for name in text.split(","))
    with traces.opened(trace_file) as trace:
        first = times.moment_of(start, trace.span) if start else -math.inf
        last = times.moment_of(end, trace.span) if end else math.inf
        recorded = replaying.recorded_policy(trace)
        base = recorded or replaying.fitting_policy(trace)
        policies = [
            settings.policy_of(base, context.params | {"algorithm": name})
            for name in names or [base.algorithm]
        ]
        if policies == [recorded]:
            result = replaying.replay_run(trace, first, last, searcher if search_again else None)
        else:
            policies = [each.model_copy(update={"observe": bool(observe)}) for each in policies]
            result = replaying.replay_with(trace, policies, first, last, searcher)
    if as_json:
        common.emit_json(summary.replay_json(result, outage_s))
    else:
        summary.show_replay(result, outage_s)
    if html:
        from controller.report.page import write_report

        write_report(summary.replay_report(f"Replay of {trace_file.name}", result, outage_s), html)
