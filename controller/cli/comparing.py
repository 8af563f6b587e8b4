"""compare."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import common
from controller.errors import OperationError
from controller.report.words import number
from controller.terminal import chatter_to_stderr, note, say, table

if TYPE_CHECKING:
    from controller.compare import Comparison

app = typer.Typer()


@app.command()
def compare(
    network_file: common.NetworkFile,
    algorithm: Annotated[
        list[str] | None,
        typer.Option("--algorithm", "-a", help="Only these: repeat it, or list with commas."),
    ] = None,
    objective: common.ObjectiveName = None,
    time_limit: common.TimeLimit = 10.0,
    seed: common.Seed = 0,
    iterations: common.Iterations = None,
    as_json: common.AsJson = False,
    csv: Annotated[Path | None, typer.Option(help="Also write the table here as CSV.")] = None,
    html: common.Html = None,
    figures: common.Figures = None,
    figure_format: common.FiguresAs = common.FigureFormat.svg,
) -> None:
    """Run every algorithm and score each by every paper's metrics. Ctrl-C gives what is done."""
    common.check_outputs(csv, html, folder=figures, inputs=[network_file])
    with common.stop_on_signal() as stop, chatter_to_stderr():
        from controller import compare as comparing

        network = common.load_network(network_file)
        found = comparing.compare(
            network,
            [name.strip() for names in algorithm or () for name in names.split(",")],
            objective=objective,
            time_limit=time_limit,
            seed=seed,
            iterations=iterations,
            stop=stop,
            progress=note,
        )
    if as_json:
        common.emit_json(found.to_json())
    else:
        _show(found)
    if csv:
        common.emit(found.to_csv(), csv)
    if not found.planned:
        raise OperationError("no algorithm made a plan")
    if html or figures:
        from controller.report.content import Report
        from controller.report.page import write_report

        write_report(Report.of(network_file.name, network, found), html, figures, figure_format)


def _show(found: Comparison) -> None:
    columns, rows = found.columns, []
    for attempt in found.planned:
        facts = attempt.facts
        gap = "–" if facts["gap"] is None else f"{facts['gap']:.1%}"
        scores = [number(attempt.metrics.get(column.metric)) for column in columns]
        bound, seconds = number(facts["bound"]), f"{attempt.seconds:.2f}"
        rows.append([attempt.algorithm, *scores, facts["objective"], bound, gap, seconds])
    if rows:
        table(["algorithm", *(c.heading for c in columns), "ran for", "bound", "gap", "s"], rows)
        higher = ", ".join(column.heading for column in columns if column.maximise)
        say(f"best {found.objective} first; higher is better for {higher}")
    say(*(f"{a.algorithm}: {a.status}: {a.reason}" for a in found.attempts if a.reason))
