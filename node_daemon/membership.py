"""The settings that a join must replay, because the kernel starts each join from its defaults.

nl80211 does not give back a mesh's ID, basic rates or multicast rate. Peers must agree on the
first two, so they are read from beacons, and the third from our own broadcasts.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from node_daemon.capture import Capture
from node_daemon.nl80211 import Interface, Nl80211

_RATES, _TIM, _MORE_RATES, _MESH_ID = 1, 5, 50, 114
_BEACON_INTERVAL_AT, _ELEMENTS_AT = 32, 36
_PRIVACY = 0x10
# The mesh setting auto_open_plinks at 0, as a netlink attribute.
_NO_AUTO_OPEN = struct.pack("HHB", 5, 7, 0)


@dataclass(frozen=True)
class Membership:
    """Bytes are in hex. Rates differ by band, so they are kept for each, in units of 500 kb/s.

    `managed` says that a program opens the peer links or holds the keys, which a join cannot do.
    """

    network: str = ""
    bssid: str | None = None
    mesh_config: str | None = None
    beacon_tu: int | None = None
    dtim_period: int | None = None
    ht: bool = True
    managed: bool = False
    basic_rates: dict[str, tuple[int, ...]] = field(default_factory=dict)
    multicast_rate: dict[str, int] = field(default_factory=dict)

    def join_settings(self, mode: str, freq: int) -> dict[str, Any]:
        band = _band(freq)
        multicast = self.multicast_rate.get(band)
        settings = {
            "beacon_interval": self.beacon_tu,
            "basic_rates": bytes(self.basic_rates.get(band, ())) or None,
            "mcast_rate": multicast and multicast * 5,
        }
        network = bytes.fromhex(self.network)
        if mode == "ibss":
            # Fixing both stops the radio from drifting back to a cell on the old channel.
            return settings | {"ssid": network, "mac": self.bssid, "freq_fixed": True}
        config = bytes.fromhex(self.mesh_config or "") or None
        return settings | {
            "mesh_id": network,
            "mesh_config": config,
            "dtim_period": self.dtim_period,
        }


def learn(known: Membership, interface: Interface, nl: Nl80211, capture: Capture) -> Membership:
    """What is known, brought up to date from a joined interface."""
    if interface.channel is None:
        return known
    band = _band(interface.channel[0])
    known = replace(known, ht=interface.ht)
    if interface.mode == "ibss":
        known = replace(known, network=(interface.ssid or b"").hex() or known.network)
        if cell := nl.joined_cell(interface.index):
            known = _with_elements(known, band, bytes(cell.get("elements", b"")))
            known = replace(known, bssid=cell["bssid"], beacon_tu=cell.get("beacon_interval"))
            known = replace(known, managed=bool(cell.get("capability", 0) & _PRIVACY))
    else:
        config = nl.mesh_config(interface.index)
        managed = any(config.startswith(_NO_AUTO_OPEN, at) for at in range(0, len(config), 4))
        known = replace(known, mesh_config=config.hex(), managed=managed)
        if beacon := capture.beacons.get(capture.own) or next(iter(capture.beacons.values()), None):
            known = _with_elements(known, band, beacon[_ELEMENTS_AT:])
            interval = int.from_bytes(beacon[_BEACON_INTERVAL_AT:][:2], "little")
            known = replace(known, beacon_tu=interval if 10 <= interval <= 10_000 else None)
    if capture.broadcast_mbps:
        rates = known.multicast_rate | {band: round(capture.broadcast_mbps * 2)}
        known = replace(known, multicast_rate=rates)
    return known


def _with_elements(known: Membership, band: str, data: bytes) -> Membership:
    elements = dict(_elements(data))
    listed = elements.get(_RATES, b"") + elements.get(_MORE_RATES, b"")
    # Values above 54 Mb/s are not rates but name features that members must have.
    if basic := tuple(rate & 0x7F for rate in listed if 0x80 < rate <= 0x80 + 108):
        known = replace(known, basic_rates=known.basic_rates | {band: basic})
    if elements.get(_MESH_ID):
        period = elements.get(_TIM, b"")[1:2]
        known = replace(known, network=elements[_MESH_ID].hex(), dtim_period=sum(period) or None)
    return known


def _elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The whole elements of a beacon that may be cut short."""
    at = 0
    while at + 2 <= len(data) and at + 2 + data[at + 1] <= len(data):
        yield data[at], data[at + 2 : at + 2 + data[at + 1]]
        at += 2 + data[at + 1]


def _band(freq: int) -> str:
    return "2.4" if freq < 3000 else "5"
