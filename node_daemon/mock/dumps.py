"""How the mock kernel describes things, with the attribute numbers of linux/nl80211.h."""

from __future__ import annotations

from collections.abc import Iterator

from node_daemon.mock.devices import Interface, Phy
from node_daemon.mock.wire import Codec
from node_daemon.nl80211 import Station, Survey

IFTYPES = {"ibss": 1, "station": 2, "ap": 3, "monitor": 6, "mesh": 7}
_FLAGS = {"disabled": 2, "no_ir": 3, "radar": 5}
_SPLIT_FLAGS = {"no_ht40_minus": 9, "no_ht40_plus": 10, "no_80": 11}


def mac_bytes(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))


def wiphy(c: Codec, phy: Phy, split: bool) -> Iterator[bytes]:
    """Split, a band's abilities come first and then one channel in each message."""
    head = c.number(1, "I", phy.index) + c.attr(2, phy.name.encode(), b"\0")
    flags = _FLAGS | _SPLIT_FLAGS if split else _FLAGS
    whole = []
    for band in (0, 1):
        channels = [
            c.attr(i, c.number(1, "I", freq), *(c.attr(n) for f, n in flags.items() if f in set_))
            for i, (freq, set_) in enumerate(sorted(phy.channels.items()))
            if (freq > 3000) == band
        ]
        abilities = c.number(4, "H", 0x107E if phy.ht else None)
        abilities += c.number(8, "I", 0x39004FA if phy.vht and band else None)
        if channels and split:
            for part in (abilities, *(c.attr(1, channel) for channel in channels)):
                yield head + c.attr(22, c.attr(band, part))
        elif channels:
            whole.append(c.attr(band, abilities, c.attr(1, *channels)))
    if not split:
        yield head + c.attr(22, *whole)


def interface(c: Codec, shown: Interface) -> bytes:
    join = shown.join
    body = c.number(3, "I", shown.index) + c.attr(4, shown.name.encode(), b"\0")
    body += c.number(1, "I", shown.phy.index) + c.number(5, "I", IFTYPES[shown.mode])
    body += c.attr(6, mac_bytes(shown.mac))
    if join:
        body += c.number(38, "I", join.freq) + c.number(159, "I", join.width_code)
        body += b"" if shown.mode == "mesh" else c.attr(52, join.network)
    return body


def station(c: Codec, peer: Station, wide: bool) -> bytes:
    """`wide` adds the 64-bit byte counters, which some drivers lack."""

    def short(count: int | None) -> int | None:
        return None if count is None else count % 2**32

    rate = c.attr(8, c.number(5, "I", round(peer.rate_mbps * 10))) if peer.rate_mbps else b""
    info = (
        c.number(1, "I", peer.inactive_ms),
        c.number(23, "Q", peer.rx_bytes) if wide else c.number(2, "I", short(peer.rx_bytes)),
        c.number(24, "Q", peer.tx_bytes) if wide else c.number(3, "I", short(peer.tx_bytes)),
        c.number(6, "B", peer.plink_state),
        c.number(7, "b", peer.signal_dbm),
        c.number(10, "I", short(peer.tx_packets)),
        c.number(12, "I", short(peer.tx_failed)),
        c.number(16, "I", peer.connected_s),
    )
    return c.attr(6, mac_bytes(peer.mac)) + c.attr(21, rate, *info)


def survey(c: Codec, entry: Survey) -> bytes:
    times = {4: entry.active, 5: entry.busy, 7: entry.rx, 8: entry.tx}
    head = c.number(1, "I", entry.freq) + c.number(2, "b", entry.noise)
    head += c.attr(3) if entry.in_use else b""
    return c.attr(84, head, *(c.number(kind, "Q", ms) for kind, ms in times.items()))


def cell(c: Codec, shown: Interface) -> Iterator[bytes]:
    if shown.mode == "ibss" and (join := shown.join):
        elements = bytes([0, len(join.network)]) + join.network + join.rate_elements()
        about = c.number(2, "I", join.freq) + c.number(4, "H", join.beacon_tu)
        yield c.attr(47, c.attr(1, join.bssid), about, c.attr(6, elements), c.number(9, "I", 2))
