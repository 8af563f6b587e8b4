"""Fetches the daemons' backlogs into a trace."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from pydantic import ValidationError

from controller.limits import owners_of_macs, usable, why_pinned
from controller.service.decisions import Notice
from controller.steps import Answer, Ask, Failure, Procedure
from inventory.network import Rss
from inventory.testbed import Testbed
from measurement import events
from measurement.trace import Trace
from node_daemon import records
from node_daemon.protocol import GetSamples, Request


@dataclass(frozen=True)
class Round:
    """`events` are already in the trace, in this order."""

    answer: Answer
    events: list[events.Event]


class Collector:
    """The trace's cursors say what to fetch, and move only with the samples they stand for.

    So a crash or a full disk loses nothing that a daemon still holds.
    """

    def __init__(self, testbed: Testbed, trace: Trace) -> None:
        self._testbed, self._trace = testbed, trace
        self._routers = {router.name: router for router in testbed.routers}
        self._statuses: dict[str, records.Status] = {}
        self._described: dict[str | None, events.Event] = {}
        self._remember([*trace.events(["settings"]), *trace.events(["router"])])

    def collect(self, pause_s: float = 0.0, flush: bool = False) -> Procedure[Round]:
        """One round. With `flush`, each daemon first ends its frame and adds its RSS."""
        statuses: dict[str, records.Status] = {}
        failures: dict[str, Failure] = {}
        stored: list[events.Event] = []
        waiting = list(self._routers)
        while True:
            cursors = self._trace.cursors()
            requests: dict[str, Request] = {
                name: GetSamples(*cursors.get(name, ("", 0)), flush) for name in waiting
            }
            answer = yield Ask(requests, pause_s)
            statuses |= answer.statuses
            failures |= answer.failures
            stored += self._store(answer, cursors, failures)
            waiting = [n for n, page in answer.backlogs.items() if page.more and n not in failures]
            if not waiting:
                good = {name: status for name, status in statuses.items() if name not in failures}
                return Round(Answer(answer.now, answer.wall, good, failures), stored)
            pause_s, flush = 0.0, False

    def _store(
        self, answer: Answer, cursors: Mapping[str, tuple[str, int]], failures: dict[str, Failure]
    ) -> list[events.Event]:
        self._statuses |= answer.statuses
        owners = owners_of_macs(self._statuses)
        batch = [event for event in self._descriptions(answer) if self._is_news(event)]
        for name, backlog in sorted(answer.backlogs.items()):
            batch += _gap(name, backlog, cursors.get(name), answer.wall)
        for name, backlog, sample in _oldest_first(answer.backlogs):
            try:
                batch += list(self._events(name, backlog, sample, answer.wall, owners))
            except (ValidationError, ZeroDivisionError):
                failures[name] = Failure("it reported impossible values", refused=True)
                # Stored as unknown, so that the cursor moves on to the samples after it.
                unknown = {"time": answer.wall, "complete": False, "steady": False}
                place = {"run": backlog.run, "sequence": max(sample.sequence, 0)}
                batch.append(events.Sample(router=name, **unknown, **place))
        self._trace.append(batch)
        self._remember(batch)
        return batch

    def _descriptions(self, answer: Answer) -> Iterator[events.Event]:
        testbed, model = self._testbed, self._testbed.interference
        yield events.Settings(
            time=answer.wall,
            channels=testbed.channels,
            width_mhz=testbed.width_mhz,
            interference=model.model,
            range_m=model.range_m,
            threshold_dbm=model.threshold_dbm,
            simulated=testbed.simulated,
            routers=tuple(self._routers),
        )
        for name, status in sorted(answer.statuses.items()):
            if status.progress.phase in ("trial", "hunting") and name in self._described:
                continue
            router = self._routers[name]
            radios = tuple(
                events.RadioSeen(
                    name=radio.name,
                    channels=usable(testbed, router, radio),
                    pinned=bool(why_pinned(router, radio)),
                    current=radio.channel and radio.channel[0],
                )
                for radio in status.radios
                if radio.channel or not why_pinned(router, radio)
            )
            about = router.model_dump(include={"gateway", "demand_mbps", "x", "y"})
            yield events.RouterSeen(time=answer.wall, router=name, radios=radios, **about)

    def _is_news(self, event: events.Event) -> bool:
        before = self._described.get(getattr(event, "router", None))
        return before is None or before.model_copy(update={"time": event.time}) != event

    def _remember(self, stored: list[events.Event]) -> None:
        for event in stored:
            if isinstance(event, events.Settings | events.RouterSeen):
                self._described[getattr(event, "router", None)] = event

    def _events(
        self,
        name: str,
        backlog: records.Backlog,
        sample: records.Sample,
        wall: float,
        owners: Mapping[str, list[tuple[str, str]]],
    ) -> Iterator[events.Event]:
        def router_at(mac: str) -> str | None:
            found = owners.get(mac, [])
            return found[0][0] if len(found) == 1 and found[0][0] != name else None

        # The router's own date is not trusted, only how long ago it says the frame ended.
        time = round(wall - (backlog.clock - sample.clock), 3)
        links, channels = [], []
        all_known = len(self._statuses) == len(self._routers)
        complete = True
        peered = {router_at(peer.mac) for radio in sample.radios for peer in radio.peers or ()}
        for radio in sample.radios:
            complete &= radio.peers is not None
            for peer in radio.peers or ():
                if other := router_at(peer.mac):
                    measured = {key: value for key, value in vars(peer).items() if key != "mac"}
                    links.append(events.LinkSample(peer=other, freq_mhz=radio.freq_mhz, **measured))
                elif not all_known or len(owners.get(peer.mac, [])) > 1:
                    complete = False  # it may be one of ours
            if radio.freq_mhz and radio.busy is not None:
                shares = {"busy": radio.busy, "outside": radio.outside}
                channels.append(events.ChannelSample(freq_mhz=radio.freq_mhz, **shares))
            for mac, counts in radio.heard.items():
                if sender := router_at(mac):
                    rss, linked = Rss.of(dict(counts)), sender in peered
                    sure = linked or _had_the_chance(sample, radio, self._statuses[sender], mac)
                    yield events.Heard(
                        time=time,
                        router=name,
                        sender=sender,
                        freq_mhz=radio.freq_mhz,
                        mean_dbm=round(rss.mean_dbm, 2),
                        histogram=dict(rss.histogram),
                        linked=linked if sure else None,
                    )
        yield events.Sample(
            time=time,
            router=name,
            seconds=sample.seconds,
            links=tuple(links),
            channels=tuple(channels),
            complete=complete,
            steady=sample.steady,
            run=backlog.run,
            sequence=sample.sequence,
        )


def _oldest_first(
    backlogs: Mapping[str, records.Backlog],
) -> Iterable[tuple[str, records.Backlog, records.Sample]]:
    """Frame by frame, so that a reader sees the whole mesh at each time. Each keeps its order."""
    pages = ([(name, page, s) for s in page.samples] for name, page in sorted(backlogs.items()))
    return heapq.merge(*pages, key=lambda each: each[2].clock - each[1].clock)


def _had_the_chance(
    sample: records.Sample, radio: records.RadioSample, sender: records.Status, mac: str
) -> bool:
    """To peer: the radio kept another link for the whole frame, and the sender has not left."""
    return (
        all(each.peers is not None for each in sample.radios)
        and any(peer.tx_mbps is not None for peer in radio.peers or ())
        and any(
            r.mac == mac and r.channel and r.channel[0] == radio.freq_mhz for r in sender.radios
        )
    )


def _gap(
    name: str, backlog: records.Backlog, cursor: tuple[str, int] | None, wall: float
) -> Iterator[events.Event]:
    if cursor and cursor[0] == backlog.run and backlog.samples:
        lost = backlog.samples[0].sequence - cursor[1] - 1
        if lost > 0:
            reason = f"{name} dropped {lost} samples from its backlog before they were collected"
            yield Notice(time=wall, action="gap", router=name, reason=reason).note()
