"""What a monitor interface hears, in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable

from node_daemon.radiotap import MalformedFrame, parse_header, signal_of

MAX_SENDERS = 256
_BEACON, _DATA = 0x80, 0x08


class Capture:
    """An RSS histogram for each sender. A flood of new addresses cannot push out regular ones.

    It also keeps what nl80211 will not tell: the last beacon of each `watched` address, and the
    rate of our own broadcasts.
    """

    def __init__(self) -> None:
        self.own = b""
        self.watched: frozenset[bytes] = frozenset()
        self.beacons: dict[bytes, bytes] = {}
        self.broadcast_mbps: float | None = None
        self.malformed = 0
        self._histograms: dict[bytes, dict[int, int]] = {}

    def add(self, frames: Iterable[bytes]) -> None:
        for frame in frames:
            try:
                found = signal_of(frame)
            except MalformedFrame:
                self.malformed += 1
                continue
            if found is None:
                self._inspect_own(frame)
                continue
            sender, dbm = found
            histogram = self._histograms.get(sender)
            if histogram is None:
                histogram = self._admit(sender)
            histogram[dbm] = histogram.get(dbm, 0) + 1
            if sender in self.watched:
                self._keep_beacon(sender, frame[frame[2] | frame[3] << 8 :])

    def take(self, most: int = MAX_SENDERS) -> dict[str, tuple[tuple[int, int], ...]]:
        """The histograms of the senders heard most, which then start again."""
        taken, self._histograms = self._ranked()[:most], {}
        return {mac.hex(":"): tuple(sorted(counts.items())) for mac, counts in taken}

    def forget(self) -> None:
        """The radio moved, and what it heard was on another channel."""
        self._histograms, self.beacons, self.broadcast_mbps = {}, {}, None

    def watch(self, own: str, peers: Iterable[str]) -> None:
        self.own = bytes.fromhex(own.replace(":", ""))
        self.watched = frozenset(bytes.fromhex(mac.replace(":", "")) for mac in (own, *peers))
        self.beacons = {mac: body for mac, body in self.beacons.items() if mac in self.watched}

    def _admit(self, sender: bytes) -> dict[int, int]:
        if len(self._histograms) >= MAX_SENDERS:
            self._histograms = dict(self._ranked()[: MAX_SENDERS // 2])
        return self._histograms.setdefault(sender, {})

    def _ranked(self) -> list[tuple[bytes, dict[int, int]]]:
        return sorted(
            self._histograms.items(),
            key=lambda item: (item[0] not in self.watched, -sum(item[1].values())),
        )

    def _keep_beacon(self, sender: bytes, body: bytes) -> None:
        if body[0] == _BEACON:
            self.beacons[sender] = body

    def _inspect_own(self, frame: bytes) -> None:
        body = frame[frame[2] | frame[3] << 8 :]
        if len(body) >= 16 and body[10:16] == self.own:
            self._keep_beacon(self.own, body)
            if body[0] & 0x0C == _DATA and body[4] & 1:
                self.broadcast_mbps = parse_header(frame).rate_mbps
