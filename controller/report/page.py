"""Puts a report's figures and tables together, and writes them."""

from datetime import UTC, datetime
from pathlib import Path

from markupsafe import Markup

from algorithms import Schedule, UnsupportedError, make_schedule
from algorithms.plans import OBJECTIVES
from controller.compare import COLUMNS
from controller.report.charts import draw_channels, draw_frame, draw_rss
from controller.report.content import Report
from controller.report.drawing import Drawing, house_style
from controller.report.html import render
from controller.report.mesh import draw_mesh
from controller.report.progress import draw_convergence, draw_history, draw_ranking
from controller.report.words import number
from controller.terminal import note
from inventory.files import write_file

_SCHEDULING_S = 2.0
_MOST_DECISIONS = 500


def write_report(
    report: Report, html: Path | None, figures: Path | None = None, figure_format: str = "svg"
) -> None:
    """Write the page to `html`, and each figure into the folder `figures`."""
    schedule, unscheduled = _schedule(report)
    with house_style():
        drawn = (
            draw_ranking(report),
            draw_mesh(report),
            draw_channels(report),
            draw_rss(report),
            draw_convergence(report),
            draw_frame(report, schedule) if schedule else None,
            draw_history(report),
        )
        drawings = {drawing.name: drawing for drawing in drawn if drawing}
        if html:
            write_file(html, _page(report, drawings, unscheduled))
            note(f"wrote {html}")
        if figures:
            figures.mkdir(parents=True, exist_ok=True)
            for name, drawing in drawings.items():
                write_file(figures / f"{name}.{figure_format}", drawing.file(figure_format))
            note(f"wrote {len(drawings)} figures into {figures}")


def _schedule(report: Report) -> tuple[Schedule | None, str]:
    """The frame, or why there is none."""
    try:
        made = report.schedule or make_schedule(
            report.network, report.plan, time_limit=_SCHEDULING_S
        )
    except UnsupportedError as error:
        return None, str(error)
    return made, ""


def _page(report: Report, drawings: dict[str, Drawing], unscheduled: str) -> str:
    return render(
        Path(__file__).with_name("report.html"),
        report=report,
        tiles=_tiles(report),
        drawings=drawings,
        svgs={name: Markup(drawing.svg()) for name, drawing in drawings.items()},
        unscheduled=unscheduled,
        decisions=report.decisions[-_MOST_DECISIONS:],
        number=number,
        clock=lambda time: f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S}",
    )


def _tiles(report: Report) -> list[tuple[str, str, str]]:
    """(what, value, remark) for the head of the page."""
    network, plan = report.network, report.plan
    radios, used = sum(len(node.radios) for node in network.nodes), {r.pair for r in report.rows}
    worst = float(report.airtimes.max(initial=0.0))
    tiles = [
        ("Routers", f"{len(network.nodes):,}", f"with {radios:,} radios"),
        ("Links in use", f"{len(used):,}", f"of {len(network.links):,}"),
        ("Channels in use", str(len(report.styles)), f"of {len(report.problem.channels)}"),
        ("Worst airtime", number(worst), "the load fits" if worst <= 1 else "over capacity"),
    ]
    metric = OBJECTIVES[plan.objective].metric
    tiles += [
        (column.title, number(plan.metrics[metric]), "the objective")
        for column in COLUMNS[1:]
        if column.metric == metric and metric in plan.metrics
    ]
    if plan.bound and plan.gap is not None:
        verdict = "Optimal" if plan.gap < 1e-6 else f"{plan.gap:.1%}"
        tiles.append(("Gap to the bound", verdict, f"proven bound {number(plan.bound.value)}"))
    return tiles
