"""The map of a plan. Coordinates are points on the figure."""

import math
from collections import Counter
from itertools import product

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from algorithms.problem import Floats
from controller.report.colours import FAINT, INK, MUTED
from controller.report.content import Report
from controller.report.drawing import WIDTH_IN, Drawing
from controller.report.words import number, short

_WIDTH, _HEIGHT, _MARGIN = WIDTH_IN * 72, 430.0, 44.0
# The least length of the usual link that has room for its label, and the longest side.
_LINK, _LONGEST = 64.0, 4000.0
_MOST_LABELS = 4000
_HALO = "#e2e6eb"
_ALONG = (0.5, 0.4, 0.6, 0.32, 0.68, 0.25, 0.75)


def draw_mesh(report: Report) -> Drawing:
    canvas = _Canvas(report)
    canvas.links()
    canvas.bottleneck()
    if len(report.network.nodes) <= _MOST_LABELS:
        canvas.routers()
    canvas.channel_labels()
    canvas.legend()
    return canvas.drawing


class _Room:
    """Which cells of the figure labels have taken."""

    _CELL = 3.0

    def __init__(self) -> None:
        self._taken: set[tuple[int, ...]] = set()

    def take(self, at: Floats, width: float, height: float, force: bool = False) -> bool:
        spans = (
            range(round((mid - size / 2) / self._CELL), round((mid + size / 2) / self._CELL) + 1)
            for mid, size in zip(at.tolist(), (width, height), strict=True)
        )
        cells = set(product(*spans))
        if free := force or self._taken.isdisjoint(cells):
            self._taken |= cells
        return free


class _Canvas:
    def __init__(self, report: Report) -> None:
        self.report, self.room = report, _Room()
        points = report.layout.points
        extent = np.maximum(points.max(axis=0, initial=0.0), 1e-9)
        fitted = min((_WIDTH - 2 * _MARGIN) / extent[0], _HEIGHT / extent[1], 220.0)
        self.unit = min(max(fitted, _LINK), _LONGEST / extent.max())
        width = max(_WIDTH, extent[0] * self.unit + 2 * _MARGIN)
        # Marks grow with the room for them, and the legend with the figure.
        self.size, self.zoom = min(1.45, max(1.0, self.unit / 90)), width / _WIDTH
        legend = (10 + 16 * (math.ceil(len(report.styles) / 8) + 1)) * self.zoom
        self.width, self.height = width, extent[1] * self.unit + 2 * _MARGIN + legend
        self.points = points * self.unit + ((width - extent[0] * self.unit) / 2, _MARGIN)
        figure = Figure((width / 72, self.height / 72))
        self.axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, self.height))
        self.axes.set_axis_off()
        self.drawing = Drawing("mesh", "The mesh", _caption(report), figure)
        self.segments = self._segments()
        self.unused = sorted(report.network.link_index.keys() - {row.pair for row in report.rows})

    def _ends(self, ends: tuple[str, str]) -> Floats:
        return np.asarray(self.points[[self.report.network.index[end] for end in ends]])

    def _segments(self) -> list[Floats]:
        """The rows of a link that uses several channels lie side by side."""
        total, seen = Counter(row.pair for row in self.report.rows), Counter[tuple[str, str]]()
        segments = []
        for row in self.report.rows:
            ends = self._ends(row.pair)
            dx, dy = ends[1] - ends[0]
            aside = (seen[row.pair] - (total[row.pair] - 1) / 2) * 4 * self.size
            segments.append(ends + np.array([-dy, dx]) * aside / (math.hypot(dx, dy) or 1))
            seen[row.pair] += 1
        return segments

    def links(self) -> None:
        report = self.report
        unused = [self._ends(ends) for ends in self.unused]
        self.axes.add_collection(LineCollection(unused, colors=FAINT, linewidths=0.6, zorder=1))
        most = max((row.load_mbps for row in report.rows), default=0.0) or 1.0
        for freq, style in report.styles.items():
            own = [i for i, row in enumerate(report.rows) if row.freq_mhz == freq]
            widths = [(0.7 + 2.6 * (report.rows[i].load_mbps / most) ** 0.6) for i in own]
            lines = LineCollection(
                [self.segments[i] for i in own],
                colors=style.colour,
                linewidths=[width * self.size for width in widths],
                linestyles=[(0, [d / w for d in style.dashes] or None) for w in widths],
                urls=[self.drawing.tip(self._about(i)) for i in own],
                gid=f"channel-{freq}",
                zorder=3,
            )
            self.axes.add_collection(lines)
        self.axes.scatter(
            self.points[:, 0], self.points[:, 1], s=9, color=INK, linewidths=0, zorder=4
        )

    def _about(self, i: int) -> str:
        row = self.report.rows[i]
        use = f"{number(row.load_mbps)} Mb/s, airtime {self.report.airtimes[i]:.3g}"
        return (
            f"{row.source}–{row.target} on {row.freq_mhz} MHz: {use if row.load_mbps else 'idle'}"
        )

    def bottleneck(self) -> None:
        worst = self.report.bottleneck
        if worst is None:
            return
        for rows, colour, width in (
            (self.report.contenders, _HALO, 11.0),
            ([worst], INK, 14.0),
            ([worst], "white", 10.5),
        ):
            lines = LineCollection([self.segments[i] for i in rows], colors=colour, zorder=2)
            lines.set(linewidth=width * self.size, capstyle="round")
            self.axes.add_collection(lines)
        middle = self.segments[worst].mean(axis=0)
        at, font = self._callout(middle), 8.5 * self.zoom
        self.room.take(at, 11 * font, 2 * font, force=True)
        self.axes.annotate(
            f"bottleneck {self.report.airtimes[worst]:.3g}",
            tuple(middle),
            tuple(at),
            ha="center",
            va="center",
            color="white",
            size=font,
            weight="bold",
            zorder=9,
            bbox={"boxstyle": "round,pad=0.4", "fc": INK, "lw": 0},
            arrowprops={"arrowstyle": "-", "color": INK, "lw": 1.2 * self.zoom, "shrinkB": 8},
        )

    def _callout(self, target: Floats) -> Floats:
        """The place near the target that hides fewest routers and links."""
        half = np.array([52.0, 13.0]) * self.zoom
        turns = np.linspace(0, 2 * math.pi, 24, endpoint=False)
        ring = np.stack([np.cos(turns), np.sin(turns)], axis=1)
        places = np.concatenate([target + ring * (half + gap) for gap in (22, 40, 60, 85)])
        top = self.points[:, 1].max() + _MARGIN
        places = places.clip(half, (self.width - half[0], top - half[1]))
        ends = np.array(self.segments)
        marks = [ends[:, 0] * t + ends[:, 1] * (1 - t) for t in (0.25, 0.5, 0.75)]
        hidden = np.concatenate([*marks, *[self.points] * 6, *[target[None]] * 50])
        cost = [(np.abs(hidden - place) < half + 6).all(axis=1).sum() for place in places]
        return np.asarray(places[int(np.argmin(cost))])

    def routers(self) -> None:
        font = 6.8 * self.size
        for node, at in zip(self.report.network.nodes, self.points, strict=True):
            name, radios = short(node.label or node.id), self.report.plan.radios.get(node.id, {})
            tuned = ", ".join(f"{radio} {freq or 'unused'}" for radio, freq in radios.items())
            self.room.take(at, font * (0.62 * len(name) + 0.6), font * 1.4, force=True)
            shape = "square,pad=0.35" if node.gateway else "round,pad=0.3,rounding_size=0.7"
            self.axes.text(
                at[0],
                at[1],
                name,
                ha="center",
                va="center",
                size=font,
                zorder=7,
                url=self.drawing.tip(f"{node.id}: {tuned}"),
                bbox={
                    "boxstyle": shape,
                    "fc": "white",
                    "ec": INK,
                    "lw": 2 if node.gateway else 0.6,
                },
            )

    def channel_labels(self) -> None:
        """The busiest links choose first, and one that finds no room keeps only its tooltip."""
        rows, font = self.report.rows, 5.6 * self.size
        across = font * max([2.25, *(0.72 * len(s.label) for s in self.report.styles.values())])
        order = sorted(
            range(len(rows)), key=lambda i: (i != self.report.bottleneck, -rows[i].load_mbps)
        )
        placed, colours = [], []
        for i in order[:_MOST_LABELS]:
            (start, end), style = self.segments[i], self.report.styles[rows[i].freq_mhz]
            places = (start + (end - start) * t for t in _ALONG)
            at = next((p for p in places if self.room.take(p, across - 4, across - 4)), None)
            if at is not None:
                placed.append(at)
                colours.append(style.colour)
                self.axes.text(
                    at[0],
                    at[1],
                    style.label,
                    ha="center",
                    va="center_baseline",
                    size=font,
                    color=style.ink,
                    url=self.drawing.tip(self._about(i)),
                    zorder=6,
                )
        if placed:
            x, y = np.transpose(placed)
            self.axes.scatter(x, y, s=across**2, c=colours, ec="white", lw=0.6, zorder=5)

    def legend(self) -> None:
        report, zoom = self.report, self.zoom
        channels = [
            Line2D([], [], color=s.colour, lw=3 * zoom, label=s.name, dashes=_keyed(s.dashes))
            for s in report.styles.values()
        ]
        keys = []
        if report.contenders:
            keys.append(Line2D([], [], c=_HALO, lw=8 * zoom, label="contends with the bottleneck"))
        if self.unused:
            keys.append(Line2D([], [], c=FAINT, lw=zoom, label="link not used"))
        if any(node.gateway for node in report.network.nodes):
            square = Line2D([], [], ls="", marker="s", ms=8 * zoom, mew=2 * zoom, label="gateway")
            square.set(markerfacecolor="white", markeredgecolor=INK)
            keys.append(square)
        below = 16 * zoom * math.ceil(len(channels) / 8) / self.height
        for handles, top in ((channels, 1.0), (keys, 1 - below)):
            if handles:
                self.drawing.figure.legend(
                    handles=handles,
                    loc="upper center",
                    bbox_to_anchor=(0.5, top),
                    ncols=math.ceil(len(handles) / math.ceil(len(handles) / 8)),
                    fontsize=8 * zoom,
                    columnspacing=1.2,
                    handlelength=1.8,
                    handletextpad=0.6,
                    labelcolor=MUTED,
                )


def _keyed(dashes: tuple[float, ...]) -> list[float]:
    return [dash / 3 for dash in dashes] or [1, 0]


def _caption(report: Report) -> str:
    where = "Routers are placed by hops, not by position."
    if report.layout.metres:
        width, height = report.layout.points.max(axis=0) * report.layout.metres
        where = f"To scale: {number(round(width))} by {number(round(height))} m."
    return f"Links show their channel, and are thicker with more load. {where}"
