"""From what is watched to what is served."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from controller.report.colours import channel_styles
from controller.report.layout import lay_out
from controller.web import models
from controller.web.watch import Watch
from inventory.network import pair
from measurement.events import Sample


def mesh(watch: Watch) -> models.Mesh:
    now, names = watch.wall(), sorted(watch.settings.routers or watch.routers)
    since = now - watch.patience_s
    fresh = {n: s for n in names if (s := watch.samples.get(n)) and s.time >= since}
    links = _links(fresh)
    return models.Mesh(
        time=now,
        simulated=watch.settings.simulated,
        max_airtime=watch.max_airtime,
        routers=[_router(watch, name, name in fresh) for name in names],
        links=links,
        channels=_channels(fresh, links),
        problems=watch.problems,
    )


def load(watch: Watch) -> models.Load:
    return watch.history.load(watch.patience_s)


def decisions(watch: Watch) -> models.Decisions:
    return models.Decisions(decisions=list(watch.decisions), changes=watch.changes)


def _router(watch: Watch, name: str, reporting: bool) -> models.Router:
    seen, sample = watch.routers.get(name), watch.samples.get(name)
    planned, proposed = watch.planned.get(name, {}), watch.proposed.get(name, {})
    radios = [
        models.Radio(
            name=radio.name,
            real_mhz=radio.current,
            planned_mhz=planned.get(radio.name),
            proposed_mhz=proposed.get(radio.name),
            off_plan=planned.get(radio.name) not in (None, radio.current),
            pinned=radio.pinned,
        )
        for radio in (seen.radios if seen else ())
    ]
    return models.Router(
        name=name,
        reporting=reporting,
        last_sample=sample.time if sample else None,
        gateway=bool(seen and seen.gateway),
        x=seen.x if seen else None,
        y=seen.y if seen else None,
        radios=radios,
    )


def _links(fresh: Mapping[str, Sample]) -> list[models.Link]:
    sent: dict[tuple[str, str, int], list[float | None]] = defaultdict(list)
    for name, sample in fresh.items():
        for link in sample.links:
            if link.freq_mhz and link.peer in fresh:
                sent[*pair(name, link.peer), link.freq_mhz].append(link.tx_mbps)
    return [
        models.Link(source=a, target=b, freq_mhz=freq, load_mbps=_total(loads))
        for (a, b, freq), loads in sorted(sent.items())
    ]


def _channels(fresh: Mapping[str, Sample], links: Sequence[models.Link]) -> list[models.Channel]:
    busy: dict[int, float] = {}
    for channel in (channel for sample in fresh.values() for channel in sample.channels):
        if channel.busy is not None:
            busy[channel.freq_mhz] = max(channel.busy, busy.get(channel.freq_mhz, 0.0))
    return [
        models.Channel(
            freq_mhz=freq,
            load_mbps=_total([link.load_mbps for link in links if link.freq_mhz == freq] or [0.0]),
            busy=busy.get(freq),
        )
        for freq in sorted({*busy, *(link.freq_mhz for link in links)})
    ]


def _total(loads: Sequence[float | None]) -> float | None:
    known = [mbps for mbps in loads if mbps is not None]
    return round(sum(known), 4) if known else None


class Page:
    """The API's answers in one, with colours and places that stay put while the mesh changes."""

    def __init__(self) -> None:
        self._freqs: dict[int, None] = {}
        self._met: set[tuple[str, str]] = set()
        self._lay_out = lru_cache(maxsize=1)(lay_out)

    def state(self, watch: Watch) -> dict[str, Any]:
        now, past = mesh(watch), load(watch)
        radios = [radio for router in now.routers for radio in router.radios]
        used = {f for r in radios for f in (r.real_mhz, r.planned_mhz, r.proposed_mhz) if f}
        used |= {c.freq_mhz for c in now.channels} | {
            f for i in past.intervals for f in i.load_mbps
        }
        self._freqs |= dict.fromkeys(sorted(used))
        styles = channel_styles(self._freqs)
        return {
            "mesh": now,
            "load": past,
            **dict(decisions(watch)),
            "styles": {freq: vars(style) | {"name": style.name} for freq, style in styles.items()},
            "points": self._points(now),
        }

    def _points(self, now: models.Mesh) -> list[list[float]]:
        self._met |= {(link.source, link.target) for link in now.links}
        index = {router.name: i for i, router in enumerate(now.routers)}
        links = tuple((index[a], index[b]) for a, b in sorted(self._met) if {a, b} <= index.keys())
        places = tuple(None if r.x is None or r.y is None else (r.x, r.y) for r in now.routers)
        return list(self._lay_out(places, links).points.round(3).tolist())


def metrics(watch: Watch) -> Iterator[Metric]:
    """A value that is unknown has no sample."""
    now = mesh(watch)
    routers = [({"router": router.name}, router) for router in now.routers]
    radios = [(at | {"radio": r.name}, r) for at, router in routers for r in router.radios]
    channels = [({"freq_mhz": str(channel.freq_mhz)}, channel) for channel in now.channels]
    gauges: tuple[tuple[str, str, Sequence[tuple[dict[str, str], object]], str], ...] = (
        ("router_up", "1 if the router has sent a sample lately", routers, "reporting"),
        ("router_last_sample_timestamp_seconds", "Its last sample", routers, "last_sample"),
        ("radio_channel_mhz", "The channel that the radio is on", radios, "real_mhz"),
        ("radio_planned_mhz", "Its channel in the plan in force", radios, "planned_mhz"),
        ("radio_off_plan", "1 if the radio is not on its planned channel", radios, "off_plan"),
        ("channel_load_mbps", "Traffic sent on the channel", channels, "load_mbps"),
        ("channel_busy_ratio", "Busy time where the channel is busiest", channels, "busy"),
        ("max_airtime", "Worst airtime at the last decision", [({}, now)], "max_airtime"),
    )
    for name, meaning, owners, field in gauges:
        gauge = GaugeMetricFamily(f"meshtune_{name}", meaning)
        for labels, owner in owners:
            if (value := getattr(owner, field)) is not None:
                gauge.add_sample(gauge.name, labels, float(value))
        yield gauge
    yield GaugeMetricFamily("meshtune_unreadable_files", "Trace and journal", len(now.problems))
    records = CounterMetricFamily(
        "meshtune_decisions", "Decisions, results and notices", labels=("topic", "action")
    )
    for labelled, count in sorted(watch.counts.items()):
        records.add_metric(labelled, count)
    yield records
