"""Charts of how plans came about: rankings, convergence, and decisions over time."""

import math

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator

from algorithms import Plan
from algorithms.plans import OBJECTIVES
from controller.report.charts import bars
from controller.report.colours import ACCENT, INK
from controller.report.content import Report
from controller.report.drawing import Drawing, panels
from controller.report.words import number, short
from controller.service.decisions import Decision

_OTHERS, _BOUND = "#b4c0cb", "#d55e00"


def draw_ranking(report: Report) -> Drawing | None:
    if report.comparison is None:
        return None
    optimised = {objective.metric for objective in OBJECTIVES.values()}
    columns = [column for column in report.comparison.columns if column.metric in optimised]
    attempts = report.comparison.planned
    figure, axes = panels(len(columns), len(columns), 0.75 + 0.23 * len(attempts), sharey=True)
    for panel, column in zip(axes, columns, strict=True):
        values = [attempt.metrics.get(column.metric) for attempt in attempts]
        colours = [ACCENT if column.is_best(value, attempts) else _OTHERS for value in values]
        title = f"{column.title}\n{'higher' if column.maximise else 'lower'} is better"
        bars(panel, title, [short(a.algorithm, 20) for a in attempts], values, colours)
    axes[0].invert_yaxis()
    return Drawing("ranking", "Each objective", "The best on each is dark.", figure)


def draw_convergence(report: Report) -> Drawing | None:
    attempts = report.comparison.planned if report.comparison else []
    plans = [attempt.plan for attempt in attempts if attempt.plan] or [report.plan]
    plans = [plan for plan in plans if len(_series(plan, "best") + _series(plan, "bound")) > 1]
    if not plans:
        return None
    figure, axes = panels(len(plans), len(plans) if len(plans) <= 4 else 3 + (len(plans) > 6), 2.4)
    for panel, plan in zip(axes, plans, strict=True):
        _converge(panel, plan)
    keys = {line.get_label(): line for panel in axes for line in panel.lines}
    figure.legend(handles=list(keys.values()), loc="outside upper right", ncols=2, fontsize=8)
    caption = "The optimum lies between the best plan and the bound. Steps are each search's own."
    return Drawing("convergence", "Convergence of bounds", caption, figure)


def _series(plan: Plan, key: str) -> list[tuple[float, float]]:
    points = plan.details.get("convergence", ())
    return [(point["step"], point[key]) for point in points if point.get(key) is not None]


def _converge(axes: Axes, plan: Plan) -> None:
    for key, label, colour, dashes in (
        ("best", "best plan", ACCENT, "-"),
        ("bound", "bound", _BOUND, "--"),
    ):
        if series := _series(plan, key):
            steps, values = zip(*series, strict=True)
            (line,) = axes.step(steps, values, dashes, where="post", color=colour, label=label)
            line.set(marker="o" if key == "best" else "x", markersize=5, markevery=[-1])
    # Some searches follow a measure of their own, not the metric that their plan is scored by.
    metric, reached = OBJECTIVES[plan.objective].metric, _series(plan, "best")[-1:]
    scored = any(math.isclose(v, plan.metrics.get(metric, 0), rel_tol=0.02) for _, v in reached)
    axes.set(title=short(plan.algorithm, 20), xlabel="step")
    axes.set_ylabel(metric if scored else "its own measure")
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axes.grid(axis="y")


def draw_history(report: Report) -> Drawing | None:
    decisions = [entry for entry in report.decisions if isinstance(entry, Decision)]
    known = [d for d in decisions if d.airtime_before is not None]
    if not known:
        return None
    start, span = known[0].time, known[-1].time - known[0].time
    unit, seconds = ("hours", 3600) if span > 3 * 3600 else ("minutes", 60)
    figure, (axes,) = panels(1, 1, 2.6)
    times, airtimes = [(d.time - start) / seconds for d in known], [d.airtime_before for d in known]
    axes.plot(times, [a or 0.0 for a in airtimes], ".-", color=ACCENT, label="channels in force")
    moves = [d for d in known if d.action in ("apply", "propose") and d.airtime_after is not None]
    if moves:
        x, y = [(d.time - start) / seconds for d in moves], [d.airtime_after or 0.0 for d in moves]
        axes.plot(x, y, "D", color=INK, ms=5, label="new plan, as predicted")
    axes.set(xlabel=f"{unit} since the first decision", ylabel="worst airtime", ylim=(0, None))
    axes.grid(axis="y")
    axes.legend(fontsize=8)
    return Drawing("history", "Airtime over time", "Under the load estimated then.", figure)
