"""Thins old samples: each router's become one mean for every ten minutes."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, TypeVar

from measurement.estimate import Signal
from measurement.events import ChannelSample, Event, Heard, LinkSample, Note, Sample, Tick
from measurement.trace import Trace, encoded

STEP_S = 600.0
T = TypeVar("T")


def thin_once(trace: Trace, before: float, topics: Collection[str] = ()) -> int | None:
    """Thin the oldest step that ends by `before`, and drop its ticks and notes on `topics`.

    Returns how many events went, or None if nothing was left to do. SQLite reuses their space.
    """
    with trace.transaction() as db:
        ((first,),) = db.execute(
            "SELECT min(time) FROM events WHERE time >= ?", [trace.thinned_until]
        )
        if first is None or not first < (until := (first // STEP_S + 1) * STEP_S) <= before:
            return None
        rows = db.execute(
            "SELECT id, body FROM events WHERE time >= ? AND time < ? ORDER BY id", (first, until)
        )
        groups: dict[tuple[object, ...], dict[int, Any]] = defaultdict(dict)
        gone = []
        for number, body in rows.fetchall():
            event = trace.decode(number, body)
            if isinstance(event, Tick) or (isinstance(event, Note) and event.topic in topics):
                gone.append(number)
            elif isinstance(event, Sample):
                groups[event.kind, event.router][number] = event
            elif isinstance(event, Heard) and event.histogram:
                groups[event.kind, event.router, event.sender, event.freq_mhz][number] = event
        for (kind, *_), group in groups.items():
            *earlier, last = group
            if earlier:
                events = list(group.values())
                one: Event = mean_sample(events) if kind == "sample" else _all_heard(events)
                db.execute("UPDATE events SET body = ? WHERE id = ?", (encoded(one), last))
                gone += earlier
        db.executemany("DELETE FROM events WHERE id = ?", ((number,) for number in gone))
        db.execute("DELETE FROM thinned")
        db.execute("INSERT INTO thinned VALUES (?)", [until])
    return len(gone)


def mean_sample(samples: Sequence[Sample]) -> Sample:
    """One sample for several of a router's, by time. Unknown values count for nothing."""
    used = [sample for sample in samples if sample.steady] or samples
    links: dict[tuple[str, int | None], list[tuple[float, LinkSample]]] = defaultdict(list)
    channels: dict[int, list[tuple[float, ChannelSample]]] = defaultdict(list)
    # Time in which a peer that is not listed was known to carry nothing.
    complete_s, listed_s = 0.0, defaultdict[tuple[str, int | None], float](float)
    for sample in used:
        weight = sample.seconds or 1.0
        complete_s += weight * sample.complete
        for link in sample.links:
            links[link.peer, link.freq_mhz].append((weight, link))
            listed_s[link.peer, link.freq_mhz] += weight * sample.complete
        for channel in sample.channels:
            channels[channel.freq_mhz].append((weight, channel))
    return samples[-1].model_copy(
        update={
            "seconds": round(sum(sample.seconds for sample in used), 3),
            "links": tuple(_link(seen, complete_s - listed_s[key]) for key, seen in links.items()),
            "channels": tuple(
                ChannelSample(
                    freq_mhz=freq,
                    busy=_mean(seen, lambda c: c.busy),
                    outside=_mean(seen, lambda c: c.outside),
                )
                for freq, seen in channels.items()
            ),
            "complete": all(sample.complete for sample in used),
            "steady": used[0].steady,
        }
    )


def _link(seen: list[tuple[float, LinkSample]], idle_s: float) -> LinkSample:
    last = seen[-1][1]
    idle = LinkSample(peer=last.peer, tx_mbps=0.0, rx_mbps=0.0)
    whole = [*seen, (idle_s, idle)] if idle_s > 1e-6 else seen
    busy = [(weight * link.tx_mbps, link) for weight, link in seen if link.tx_mbps] or seen
    signal = _mean(seen, lambda link: link.signal_dbm)
    return LinkSample(
        peer=last.peer,
        freq_mhz=last.freq_mhz,
        tx_mbps=_mean(whole, lambda link: link.tx_mbps),
        rx_mbps=_mean(whole, lambda link: link.rx_mbps),
        rate_mbps=_mean(busy, lambda link: link.rate_mbps),
        signal_dbm=signal and round(signal, 1),
        delivery=_mean(busy, lambda link: link.delivery),
    )


def _mean(weighted: Iterable[tuple[float, T]], value: Callable[[T], float | None]) -> float | None:
    known = [(weight, v) for weight, item in weighted if (v := value(item)) is not None]
    total = math.fsum(weight for weight, _ in known)
    return round(math.fsum(weight * v for weight, v in known) / total, 6) if total else None


def _all_heard(events: Sequence[Heard]) -> Heard:
    signal = Signal(len(events))
    for event in events:
        signal.add(event)
    rss = signal.profile
    fields = {"mean_dbm": round(rss.mean_dbm, 2), "histogram": rss.histogram}
    return events[-1].model_copy(update=fields)
