"""Decisions and replays, for people and as JSON."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from controller.rollout.journal import Change
from controller.service.decisions import Decision, Entry
from controller.service.times import duration, stamp
from controller.terminal import say, table

if TYPE_CHECKING:
    from controller.report.content import Report
    from controller.service.lanes import History, Point
    from controller.service.replay import Replay

CHANGE_HEADINGS = ("change", "time", "kind", "state", "algorithm", "reason")
_TOTALS = {
    "mean_airtime": "mean airtime",
    "peak_airtime": "peak",
    "overloaded_s": "seconds over 1",
    "changes": "changes",
    "radios_retuned": "radios retuned",
    "outage_s": "outage s",
    "lost_mbit": "Mb lost",
}
_ROWS = 12
_LINES = 20


def line_of(entry: Entry) -> str:
    return f"{stamp(entry.time)}  {entry.action:<9}  {entry.reason}"


def change_row(change: Change) -> tuple[object, ...]:
    about = change.kind, change.state, _algorithm(change), change.reason
    return change.number, stamp(change.time), *about


def history_json(entries: Sequence[Entry], changes: Sequence[Change]) -> dict[str, Any]:
    keys = ("number", "time", "kind", "state", "reason")
    return {
        "decisions": [_entry_json(entry) for entry in entries],
        "changes": [
            {key: getattr(change, key) for key in keys} | {"algorithm": _algorithm(change)}
            for change in changes
        ],
    }


def totals(history: "History", outage_s: float) -> dict[str, float]:
    """Outage is modelled: each change takes the links that it moves down for `outage_s`."""
    points, moves = history.points, [each for each in history.switches if each.radios_retuned]
    return {
        "mean_airtime": round(_mean(points), 6),
        "peak_airtime": max(point.airtime for point in points),
        "overloaded_s": round(sum(point.seconds for point in points if point.airtime > 1), 3),
        "changes": len(history.switches),
        "radios_retuned": sum(each.radios_retuned for each in moves),
        "outage_s": len(moves) * outage_s,
        "lost_mbit": round(sum(each.load_mbps for each in moves) * outage_s, 3),
    }


def replay_json(replay: "Replay", outage_s: float) -> dict[str, Any]:
    differences = [
        {"recorded": old and _entry_json(old), "replayed": new and _entry_json(new)}
        for old, new in replay.differences
    ]
    return {
        "from": replay.start,
        "to": replay.end,
        "simulated": replay.simulated,
        "remarks": replay.remarks,
        "check": None if replay.same is None else {"same": replay.same, "different": differences},
        "histories": [
            {"name": history.name}
            | totals(history, outage_s)
            | {
                "airtime": [asdict(point) for point in history.points],
                "decisions": [_entry_json(entry) for entry in history.entries],
            }
            for history in replay.histories
        ],
    }


def show_replay(replay: "Replay", outage_s: float) -> None:
    histories = replay.histories
    say(_extent(replay), *replay.remarks, "")
    for history in histories:
        if history.entries:
            say(*_decisions(history), "")
    say("Worst airtime, under the load that came while the channels were in force:")
    table(("until", *(history.name for history in histories)), _timeline(histories))
    say("")
    rows = ((h.name, *map(_short, totals(h, outage_s).values())) for h in histories)
    table(("", *_TOTALS.values()), rows)
    say(f"Outage counts {outage_s:g} s for each change; it is not measured.")
    if replay.same is not None:
        count = replay.same + len(replay.differences)
        say("", f"{replay.same} of {count} decisions came out as recorded.")
        for pair in replay.differences[:_LINES]:
            old, new = (line_of(entry) if entry else "nothing" for entry in pair)
            say(f"  recorded: {old}", f"  replayed: {new}")


def replay_report(title: str, replay: "Replay", outage_s: float) -> "Report":
    """The decisions and last channels of the history with the least mean airtime."""
    from controller.report.content import Report

    best = min(replay.histories[1:], key=lambda history: _mean(history.points))
    assert best.plan
    notes = [f"{_extent(replay)}.", *replay.remarks]
    for history in replay.histories:
        figures = (
            f"{_TOTALS[key]} {value:.3g}" for key, value in totals(history, outage_s).items()
        )
        notes.append(f"{history.name}: {', '.join(figures)}.")
    notes.append(f"The figures show {best.name}, with the channels and the load at the end.")
    return Report(title, replay.network, best.plan, decisions=best.entries, notes=notes)


def _extent(replay: "Replay") -> str:
    length, air = duration(replay.end - replay.start), " of simulated air" * replay.simulated
    return f"{length}{air}, from {stamp(replay.start)} to {stamp(replay.end)}"


def _decisions(history: "History") -> Iterator[str]:
    """All records if they are few, and otherwise those that changed something."""
    counts = Counter(entry.action for entry in history.entries if isinstance(entry, Decision))
    yield f"{history.name}: " + (", ".join(f"{n} {a}" for a, n in counts.items()) or "no decisions")
    shown = history.entries
    if len(shown) > _LINES:
        shown = [e for e in shown if e.action in ("apply", "propose", "revert", "failed")]
    yield from (f"  {line_of(entry)}" for entry in shown[:_LINES])
    if more := len(history.entries) - len(shown[:_LINES]):
        yield f"  and {more} more, which --json lists"


def _timeline(histories: Sequence["History"]) -> Iterator[list[object]]:
    count = len(histories[0].points)
    size = -(-count // _ROWS)
    for at in range(0, count, size):
        parts = [history.points[at : at + size] for history in histories]
        yield [stamp(parts[0][-1].time), *(f"{_mean(part):.3f}" for part in parts)]


def _mean(points: Sequence["Point"]) -> float:
    weights = [max(point.seconds, 1e-9) for point in points]
    return sum(w * point.airtime for w, point in zip(weights, points, strict=True)) / sum(weights)


def _short(value: float) -> object:
    return round(value) if value >= 1000 else value


def _algorithm(change: Change) -> str | None:
    return change.plan.get("algorithm") or None if change.plan else None


def _entry_json(entry: Entry) -> dict[str, Any]:
    return {"type": entry.topic} | entry.model_dump(mode="json", exclude={"traffic"})
