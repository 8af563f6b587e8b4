"""Charts of one plan: its channels, its signals and its TDMA frame."""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from algorithms import Schedule
from algorithms.hua.signals import has_distribution, hears
from algorithms.tdma.schedule import Grant
from controller.report.colours import ACCENT, FAINT, INK, MUTED
from controller.report.content import Report
from controller.report.drawing import Drawing, panels
from controller.report.words import number, short
from controller.summaries import schedule_summary, stretches
from inventory import Network, Rss
from inventory.network import Pair, pair

_MOST_PROFILES, _MOST_GRANTS = 12, 36


def draw_channels(report: Report) -> Drawing | None:
    styles = list(report.styles.values())
    if not styles:
        return None
    freqs = np.array([row.freq_mhz for row in report.rows])
    loads = np.array([row.load_mbps for row in report.rows])
    on = [freqs == style.freq_mhz for style in styles]
    figure, axes = panels(3, 3, 0.7 + 0.26 * len(styles), sharey=True)
    for panel, title, values in (
        (axes[0], "Load, Mb/s", [loads[own].sum() for own in on]),
        (axes[1], "Worst airtime", [report.airtimes[own].max() for own in on]),
        (axes[2], "Links", [own.sum() for own in on]),
    ):
        bars(panel, title, [s.name for s in styles], values, [s.colour for s in styles])
    axes[0].invert_yaxis()
    caption = "Airtime counts a link and those that contend with it. Up to 1, the load fits."
    if not (report.network.loaded or report.plan.routed):
        caption += " No loads are known, so each link counts as 1 Mb/s."
    return Drawing("channels", "Load on each channel", caption, figure)


def bars(
    axes: Axes, title: str, names: list[str], values: Sequence[float | None], colours: list[str]
) -> None:
    """Each bar has its value beside it, so there is no scale."""
    lengths = [value or 0.0 for value in values]
    axes.barh(range(len(names)), lengths, 0.68, color=colours, tick_label=names)
    for place, value in enumerate(values):
        text, end = number(value), (max(lengths[place], 0), place)
        axes.annotate(text, end, (3, 0), textcoords="offset points", va="center", size=8)
    low, high = min(0, *lengths), max(0, *lengths)
    axes.set(title=title, xticks=[], xlim=(low, high + 0.28 * ((high - low) or 1)))
    axes.tick_params(left=False, labelcolor=INK)
    axes.spines[["bottom", "left"]].set_visible(False)
    axes.axvline(0, color=FAINT, lw=0.8)


def draw_rss(report: Report) -> Drawing | None:
    network = report.network
    heard = network.rss or {ends: hears(network, *ends) for ends in network.link_index}
    if not heard:
        return None
    linked = {ends: rss for ends, rss in heard.items() if pair(*ends) in network.link_index}
    spread = {ends: rss for ends, rss in (linked or heard).items() if has_distribution(rss)}
    count = 2 if spread else 1
    figure, axes = panels(count, count, 3.6 if spread else 2.3)
    _means(axes[0], network, heard, linked)
    caption = "The mean at which each router hears each other one."
    if spread:
        _profiles(axes[1], spread)
        caption += " Beside it, how the frames of the weakest links spread around their means."
    if not network.rss:
        caption = "Modelled from each link's length and rate: this network has no measured RSS."
    return Drawing("rss", "Signal strength", caption, figure)


def _means(
    axes: Axes, network: Network, heard: Mapping[Pair, Rss], linked: Mapping[Pair, Rss]
) -> None:
    means = {ends: min(max(rss.mean_dbm, -128), 127) for ends, rss in heard.items()}
    edges = np.arange(round(min(means.values())) - 2.5, round(max(means.values())) + 3)
    groups = [[dbm for e, dbm in means.items() if (e in linked) == own] for own in (True, False)]
    labels = ["links", "other pairs" if groups[1] else ""]
    axes.hist(
        groups, edges.tolist(), stacked=True, rwidth=0.85, color=[ACCENT, FAINT], label=labels
    )
    if network.interference.model == "rss":
        threshold = network.interference.threshold_dbm
        axes.axvline(threshold, color=INK, lw=1, ls="--", label="interference threshold")
    axes.set(title="Mean RSS" if network.rss else "Modelled RSS", xlabel="dBm", ylabel="pairs")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.grid(axis="y")
    axes.legend(fontsize=8)


def _profiles(axes: Axes, spread: Mapping[Pair, Rss]) -> None:
    weakest = sorted(spread, key=lambda ends: spread[ends].mean_dbm)[:_MOST_PROFILES]
    for place, ends in enumerate(weakest):
        counts = spread[ends].histogram
        levels = np.arange(min(counts), max(counts) + 1)
        heights = np.array([counts.get(dbm, 0) for dbm in levels.tolist()]) / max(counts.values())
        edges = np.append(levels, levels[-1] + 1) - 0.5
        axes.stairs(place + 0.8 * heights, edges, baseline=place, fill=True, color="#8fc1e0")
        axes.vlines(spread[ends].mean_dbm, place, place + 0.8, color=INK, lw=1)
    axes.set_yticks(range(len(weakest)), [f"{short(a)} → {short(b)}" for a, b in weakest], size=8)
    axes.set(title=f"Frames on the weakest {len(weakest)} of {len(spread)}", xlabel="dBm")
    axes.grid(axis="y")


def draw_frame(report: Report, schedule: Schedule) -> Drawing | None:
    if not schedule.grants:
        return None
    grants = sorted(_near_bottleneck(report, schedule), key=lambda g: (g.row.freq_mhz, g.slots))
    figure, (axes,) = panels(1, 1, 0.8 + 0.165 * len(grants))
    for place, grant in enumerate(grants):
        colour = report.styles[grant.row.freq_mhz].colour
        spans = [(first, last + 1 - first) for first, last in stretches(grant.slots)]
        axes.broken_barh(spans, (place - 0.38, 0.76), color=colour, lw=0)
    first = 0
    for freq, own in groupby(grant.row.freq_mhz for grant in grants):
        last = first + len(list(own))
        axes.axhline(last - 0.5, color=FAINT, lw=0.6)
        middle, name = (first + last - 1) / 2, report.styles[freq].name
        axes.text(1.01, middle, name, va="center", size=8, transform=axes.get_yaxis_transform())
        first = last
    names = [f"{short(grant.row.source)}–{short(grant.row.target)}" for grant in grants]
    axes.set_yticks(range(len(grants)), names, size=7.5, color=MUTED)
    axes.set(xlim=(0, schedule.frame_slots), ylim=(len(grants) - 0.5, -0.5))
    axes.set_xlabel(f"slot ({schedule.slot_ms:g} ms each)")
    axes.grid(axis="x")
    caption = "; ".join(schedule_summary(schedule)) + "."
    if len(grants) < len(schedule.grants):
        caption += f" Shown are the {len(grants)} links around the bottleneck."
    return Drawing("frame", "TDMA frame", f"{caption} Stock drivers do not enforce it.", figure)


def _near_bottleneck(report: Report, schedule: Schedule) -> list[Grant]:
    def middle(ends: Pair) -> complex:
        x, y = report.layout.points[[report.network.index[end] for end in ends]].mean(axis=0)
        return complex(x, y)

    worst = report.rows[report.bottleneck or 0]
    tight, centre = {worst, *(report.rows[i] for i in report.contenders)}, middle(worst.pair)
    return sorted(
        schedule.grants, key=lambda g: (g.row not in tight, abs(middle(g.row.pair) - centre))
    )[:_MOST_GRANTS]
