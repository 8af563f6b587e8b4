"""The tables of docs/reproduction.md, from the rows of the shipped sweeps."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from controller.sweep.results import Mean, Row

Table = tuple[str, Sequence[str], Sequence[Sequence[object]]]
LOAD = "interfered_load"


@dataclass(frozen=True)
class Rows:
    rows: Sequence[Row]

    def where(self, algorithm: str | None = None, **labels: object) -> "Rows":
        """An option goes by its own name, as in `nodes=40`."""
        wanted = labels | ({"algorithm": algorithm} if algorithm else {})
        return Rows([row for row in self.rows if _short(row).items() >= wanted.items()])

    def each(self, label: str) -> list[Any]:
        return list(dict.fromkeys(_short(row)[label] for row in self.rows))

    def values(self, metric: str) -> list[float]:
        return [row.metrics[metric] for row in self.rows]

    def mean(self, metric: str, factor: float = 1) -> Mean:
        return Mean.of([factor * value for value in self.values(metric)])


Sweep = Callable[[str], Rows]


def _short(row: Row) -> dict[str, Any]:
    return {name.rpartition(".")[2]: value for name, value in row.labels.items()}


def above(values: Sequence[float], bases: Sequence[float]) -> list[float]:
    """Percent by which each run exceeds its counterpart on the same network."""
    return [100 * (value / base - 1) for value, base in zip(values, bases, strict=True)]


def _progress(rows: Rows, metrics: Sequence[str]) -> list[Sequence[object]]:
    return [
        (
            f"`{algorithm}`",
            steps,
            *(f"{rows.where(algorithm, iterations=steps).mean(m).mean:.2f}" for m in metrics),
        )
        for algorithm in rows.each("algorithm")
        for steps in rows.where(algorithm).each("iterations")
    ]


def sridhar(sweep: Sweep) -> Iterator[Table]:
    headings = ("Algorithm", "Iterations", "Interfered load", "Bound")
    lines = _progress(sweep("sridhar-convergence"), (LOAD, "bound"))
    yield "Fig. 4: the bounds converge", headings, lines
    yield _gaps(sweep("sridhar-deviation"))
    yield _deviations(sweep("sridhar-deviation"), sweep("sridhar-dense"))
    lines = _progress(sweep("sridhar-settling"), (LOAD,))
    yield "Fig. 7: the protocol settles", ("Algorithm", "Rounds", "Interfered load"), lines
    yield _rounds(sweep("sridhar-rounds"))
    yield _balance(sweep("sridhar-balance"))


def _gaps(rows: Rows) -> Table:
    def gap(part: Rows) -> str:
        return f"{Mean.of(above(part.values(LOAD), part.values('bound'))):.1f}"

    printed = {40: "12.35", 50: "not given", 60: "about 16.5"}
    parts = [(n, paper, rows.where(nodes=n)) for n, paper in printed.items()]
    lines = [
        (nodes, paper, gap(part.where("lagrangian")), gap(part.where("auto")))
        for nodes, paper, part in (*parts, ("All", "15.34", rows))
    ]
    return "Fig. 5: plan above its bound, %", ("Routers", "Paper", "`lagrangian`", "`auto`"), lines


def _deviations(rows: Rows, dense: Rows) -> Table:
    def cell(part: Rows, name: str) -> str:
        found = above(part.where(name).values(LOAD), part.where("lagrangian").values(LOAD))
        return f"{fmean(found):+.1f} ({sum(x <= 5 for x in found)} of {len(found)})"

    parts = {f"{n} routers": rows.where(nodes=n) for n in rows.each("nodes")}
    parts |= {f"{k} channels": rows.where(channels=k) for k in rows.each("channels")}
    parts["Dense, 40 routers, 5 channels"] = dense
    names = ("genetic", "hill-climb", "auto", "single")
    lines = [(label, *(cell(part, name) for name in names)) for label, part in parts.items()]
    title = "Fig. 6: above `lagrangian`, % (and runs at most 5% above)"
    return title, ("Networks", *(f"`{name}`" for name in names)), lines


def _rounds(rows: Rows) -> Table:
    lines = []
    for nodes in rows.each("nodes"):
        parts = [rows.where(nodes=nodes, backoff=backoff) for backoff in (100, 4)]
        rounds = (f"{part.mean('details.rounds'):.0f}" for part in parts)
        loads = (f"{p.mean(LOAD).mean:.1f}" for p in (*parts, rows.where("auto", nodes=nodes)))
        lines.append((nodes, *rounds, *loads))
    headings = ("Routers", "Rounds", "With `backoff=4`", "Interfered load", "With `backoff=4`")
    return "Fig. 8: rounds to settle", (*headings, "`auto`'s load"), lines


def _balance(rows: Rows) -> Table:
    lines = []
    for name in rows.each("algorithm"):
        part = rows.where(name)
        shares = [part.mean(m, 100).mean for m in part.rows[0].metrics if m.startswith("share_")]
        spread = f"{min(shares):.1f} to {max(shares):.1f}"
        lines.append((f"`{name}`", spread, f"{part.mean('busiest_share', 100):.1f}"))
    headings = ("Algorithm", "Each channel's mean over runs", "Busiest channel of one plan")
    return "Fig. 9: share of the interfered load, % (even is 16.7)", headings, lines


def hua(sweep: Sweep) -> Iterator[Table]:
    rows = sweep("hua-margins")
    margins = {
        "Sum of margins, dB": ("log_margin", 1, "not given"),
        "Least margin, dB": ("min_margin_db", 1, "all"),
        "Outage, %": ("outage", 100, "most"),
    }
    yield _schemes("Figs. 3 and 4", rows, margins)
    losses = {
        "No interference": ("loss_none", 100, "most"),
        "Random": ("loss_random", 100, "all"),
        "Persistent": ("loss_persistent", 100, "all"),
    }
    yield _schemes("Figs. 6 to 8, packet loss in %", rows, losses)
    headings = ["Algorithm", "Iterations allowed", "Sum of margins, dB", "Bound", "Iterations used"]
    lines = _progress(sweep("hua-convergence"), ("log_margin", "bound", "last_step"))
    yield "Fig. 5: the bounds meet", headings, lines


def _schemes(title: str, rows: Rows, columns: dict[str, tuple[str, int, str]]) -> Table:
    """A column is a metric, its factor, and the settings in which the paper has `robust` ahead."""
    lines: list[Sequence[object]] = []
    ahead = Counter[str]()
    for radios in rows.each("radios"):
        for channels in rows.where(radios=radios).each("channels"):
            parts = [
                rows.where(a, radios=radios, channels=channels) for a in rows.each("algorithm")
            ]
            cells = []
            for metric, factor, _ in columns.values():
                found = [round(part.mean(metric, factor).mean, 1) for part in parts]
                best = max if "margin" in metric else min
                ahead[metric] += found[0] == best(found[:3])
                cells.append(" / ".join(map(str, found)))
            lines.append((f"{radios}, {channels}", *cells))
    counts = [f"{count} of {len(lines)}" for count in ahead.values()]
    lines.append(("`robust` behind neither baseline", *counts))
    lines.append(("In the paper", *(paper for *_, paper in columns.values())))
    schemes = "`robust` / `min-int` / `random` / `auto`"
    return f"{title}: {schemes}", ("Radios, channels", *columns), lines


def alicherry(sweep: Sweep) -> Iterator[Table]:
    printed = {"grid": (0.53, 3.8, 5.5, 5.9), "random": (1.0, 3.8, 5.0, 5.4)}
    yield _per_source("Fig. 3", sweep("alicherry-radios"), "radios", printed)
    printed_by_channels = {"grid": (2.1, 5.0), "random": (2.0, 4.8)}
    yield _per_source("Fig. 2", sweep("alicherry-channels"), "channels", printed_by_channels)


def _per_source(figure: str, rows: Rows, axis: str, printed: dict[str, Any]) -> Table:
    columns = [("rcl", "rcl_scale")]
    columns += [(a, m) for m in ("strict_best_scale", "throughput_scale") for a in ("rcl", "auto")]
    lines = []
    for layout, values in printed.items():
        for count, paper in zip(rows.each(axis), values, strict=True):
            part = rows.where(topology=f"alicherry-{layout}", **{axis: count})
            published, *others = (part.where(a).mean(metric, 20) for a, metric in columns)
            cells = (f"{mean.mean:.2f}" for mean in others)
            lines.append((layout, count, paper, f"{published:.2f}", *cells))
    headings = ["Layout", axis.capitalize(), "Paper", "`rcl` as published"]
    headings += ["`rcl`, rerouted", "`auto`, rerouted", "`rcl`'s plan", "`auto`'s plan"]
    return f"{figure}: Mb/s for each source, by {axis}", headings, lines


def shin(sweep: Sweep) -> Iterator[Table]:
    yield _flows(sweep("shin-channels"))
    yield _centralised(sweep("shin-centralised"))


def _flows(rows: Rows) -> Table:
    printed = {(4, 1): ("0.49", "100"), (4, 12): ("2.73", "about 13")}
    one_channel, lines = rows.where("safe", channels=1).mean("flow_delay").mean, []
    for radios in rows.each("radios"):
        for channels in rows.where(radios=radios).each("channels"):
            parts = [rows.where(a, radios=radios, channels=channels) for a in ("safe", "auto")]
            carried, delay = printed.get((radios, channels), ("-", "-"))
            ours = (f"{part.mean('flows_mbps'):.2f}" for part in parts)
            delays = (f"{part.mean('flow_delay', 100 / one_channel):.0f}" for part in parts)
            lines.append((radios, channels, carried, *ours, delay, *delays))
    headings = ["Radios", "Channels", "Throughput: paper", "`safe`", "`auto`"]
    headings += ["Delay, % of one channel's: paper", "`safe`", "`auto`"]
    return "Figs. 3 and 4: 40 flows among 100 routers", headings, lines


def _centralised(rows: Rows) -> Table:
    def ratio(part: Rows, name: str, metric: str, own: str | None = None) -> str:
        base = part.where("rcl").values(own or metric)
        return f"{Mean.of(above(part.where(name).values(metric), base)):.0f}"

    printed = {7: 7.08 / 6.96, 10: 8.76 / 9.82, 12: 8.90 / 10.59}
    lines = []
    for layout in rows.each("topology"):
        for channels, paper in printed.items():
            part = rows.where(topology=layout, channels=channels)
            cells = [ratio(part, "safe", "rcl_routed_scale", "rcl_scale")]
            cells += [ratio(part, "safe", m) for m in ("strict_best_scale", "throughput_scale")]
            cells.append(ratio(part, "auto", "throughput_scale"))
            lines.append((f"`{layout}`", channels, f"{100 * (paper - 1):.0f}", *cells))
    headings = ["Layout", "Channels", "Paper", "`safe`, routed as `rcl` routes"]
    headings += ["`safe`, both rerouted", "`safe`'s plan", "`auto`'s plan"]
    return "Table I: throughput above `rcl`'s, %", headings, lines


PAPERS = {"sridhar": sridhar, "hua": hua, "alicherry": alicherry, "shin": shin}
