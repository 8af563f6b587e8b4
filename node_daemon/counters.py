"""Rates from counters. Anything that wrapped, restarted or is missing gives None, never zero."""

from __future__ import annotations

from node_daemon.nl80211 import Station, Survey
from node_daemon.records import PeerSample

# No radio that we drive comes near this, so a faster counter is a broken one.
_MOST_MBPS = 10_000
# Busy and active time are read a moment apart.
_SLACK = 1.05


def peer_sample(before: Station | None, now: Station, seconds: float) -> PeerSample:
    if before is None or seconds <= 0 or _rejoined(before, now, seconds):
        before = Station(now.mac)
    sent, failed = (
        _delta(before.tx_packets, now.tx_packets),
        _delta(before.tx_failed, now.tx_failed),
    )
    return PeerSample(
        mac=now.mac,
        tx_mbps=_mbps(_delta(before.tx_bytes, now.tx_bytes), seconds),
        rx_mbps=_mbps(_delta(before.rx_bytes, now.rx_bytes), seconds),
        rate_mbps=now.rate_mbps,
        signal_dbm=now.signal_dbm,
        delivery=round(max(1 - failed / sent, 0.0), 4) if sent and failed is not None else None,
    )


def busy_shares(before: Survey | None, now: Survey | None) -> tuple[float | None, float | None]:
    """The share of time that the channel was busy, and the share spent on neither rx nor tx."""
    if before is None or now is None or before.freq != now.freq:
        return None, None
    active, busy = _delta(before.active, now.active), _delta(before.busy, now.busy)
    if not active or busy is None or busy > active * _SLACK:
        return None, None
    share = min(busy / active, 1.0)
    rx, tx = _delta(before.rx, now.rx), _delta(before.tx, now.tx)
    if rx is None or tx is None or max(rx, tx) > active * _SLACK:
        return round(share, 4), None
    return round(share, 4), round(max(share - (rx + tx) / active, 0.0), 4)


def _rejoined(before: Station, now: Station, seconds: float) -> bool:
    """A peer that was added again starts from zero, and may already have passed the old count."""
    if before.connected_s is None or now.connected_s is None:
        return False
    return now.connected_s < before.connected_s + seconds - 2


def _delta(before: int | None, now: int | None) -> int | None:
    return None if before is None or now is None or now < before else now - before


def _mbps(count: int | None, seconds: float) -> float | None:
    if count is None or (mbps := count * 8e-6 / seconds) > _MOST_MBPS:
        return None
    return round(mbps, 4)
