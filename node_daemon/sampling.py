"""Measurement frames, and the bounded backlog that holds them until they are collected."""

from __future__ import annotations

import os
from collections import deque
from itertools import islice

from node_daemon.counters import busy_shares, peer_sample
from node_daemon.messages import PLINK_ESTABLISHED
from node_daemon.nl80211 import Interface, Nl80211, Station, Survey
from node_daemon.radios import Radio, Radios
from node_daemon.records import RadioSample, Sample
from node_daemon.shapes import from_json, to_json

# The kernel lists a silent mesh peer for half an hour.
_SILENT_MS = 30_000
_SENDERS_IN_SAMPLE = 96
_PAGE = 60


class Sampler:
    """Samples are kept encoded, which takes a tenth of the memory. The oldest go first."""

    def __init__(self, radios: Radios, backlog: int, now: float) -> None:
        self.run = os.urandom(8).hex()
        self.last = now
        self._radios = radios
        self._sequence = 0
        self._backlog: deque[bytes] = deque(maxlen=backlog)
        self._before: dict[str, tuple[Interface, dict[str, Station], Survey | None]] = {}

    def take(self, now: float, steady: bool, with_rss: bool) -> None:
        seconds, self.last = now - self.last, now
        radios = tuple(self._measure(radio, seconds, with_rss) for radio in self._radios)
        self._sequence += 1
        self._backlog.append(
            to_json(Sample(self._sequence, now, round(seconds, 3), steady, radios))
        )

    def after(self, run: str, sequence: int) -> tuple[list[object], bool]:
        """A page of the samples that follow, and whether there are more."""
        waiting = self._sequence - (sequence if run == self.run else 0)
        start = max(len(self._backlog) - waiting, 0)
        page = [from_json(sample) for sample in islice(self._backlog, start, start + _PAGE)]
        return page, start + _PAGE < len(self._backlog)

    def _measure(self, radio: Radio, seconds: float, with_rss: bool) -> RadioSample:
        nl, interface = self._radios.nl, radio.interface
        was, stations_before, survey_before = self._before.pop(radio.name, (None, {}, None))
        if interface is None or interface.channel is None:
            return RadioSample(radio.name, None)
        if was != interface:
            stations_before, survey_before = {}, None
        stations, survey = _stations(nl, interface), _survey(nl, interface)
        self._before[radio.name] = interface, {s.mac: s for s in stations or ()}, survey
        radio.capture.watch(interface.mac, (station.mac for station in stations or ()))
        peers = tuple(peer_sample(stations_before.get(s.mac), s, seconds) for s in stations or ())
        return RadioSample(
            radio.name,
            interface.channel[0],
            None if stations is None else peers,
            *busy_shares(survey_before, survey),
            heard=radio.capture.take(_SENDERS_IN_SAMPLE) if with_rss else {},
        )


def _stations(nl: Nl80211, interface: Interface) -> list[Station] | None:
    try:
        listed = nl.stations(interface.index)
    except OSError:
        return None
    return [
        station
        for station in listed
        if (station.inactive_ms or 0) < _SILENT_MS
        and (interface.mode != "mesh" or station.plink_state in (None, PLINK_ESTABLISHED))
    ]


def _survey(nl: Nl80211, interface: Interface) -> Survey | None:
    """Drivers keep old entries, and some mark several as in use."""
    try:
        entries = nl.survey(interface.index)
    except OSError:
        return None
    freq = interface.channel and interface.channel[0]
    return next((entry for entry in entries if entry.in_use and entry.freq == freq), None)
