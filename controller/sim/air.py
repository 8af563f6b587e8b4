"""Who peers with whom, and who hears which frame."""

import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

from controller.rollout.topology import groups
from controller.sim import frames
from controller.sim.site import Site
from inventory.network import Rss
from inventory.propagation import NOISE_DBM, rate_at
from node_daemon.mock.devices import Interface, Phy
from node_daemon.mock.kernel import MockKernel
from node_daemon.nl80211 import Station, Survey

FADING_DB = 2.5
# Below this a frame is lost, even at the lowest rate.
SENSITIVITY_DBM = -88
_ESTABLISHED, _PACKET_BYTES = 4, 1500


class Meter:
    """A counter that grows at a rate, and is worked out only when read."""

    def __init__(self) -> None:
        self._total = self._rate = self._since = 0.0

    def read(self, now: float) -> float:
        return self._total + self._rate * (now - self._since)

    def set_rate(self, rate: float, now: float) -> None:
        self._total, self._rate, self._since = self.read(now), rate, now


@dataclass
class Peering:
    """One direction of a peer link. Meters count bytes."""

    since: float
    rate_mbps: float
    signal_dbm: int
    sent: Meter = field(default_factory=Meter)
    lost: Meter = field(default_factory=Meter)


@dataclass
class Channel:
    """A radio's survey counters, in seconds since it joined."""

    since: float
    busy: Meter = field(default_factory=Meter)
    rx: Meter = field(default_factory=Meter)
    tx: Meter = field(default_factory=Meter)


class Air:
    """`version` grows whenever the links change. `mute` routers peer but carry no IP traffic."""

    def __init__(self, site: Site, now: Callable[[], float], seed: int) -> None:
        self.site, self.now, self._rng = site, now, random.Random(seed)
        self.kernels: dict[str, MockKernel] = {}
        self.peerings: dict[Interface, dict[Interface, Peering]] = {}
        self.channels: dict[Interface, Channel] = {}
        self.mute: set[str] = set()
        self.version = 0
        self._routers: dict[Phy, str] = {}
        self._groups: tuple[int, dict[str, str]] = (-1, {})
        self._hearers: dict[str, dict[str, Rss]] = {name: {} for name in site.names}
        for (sender, receiver), rss in site.rss.items():
            self._hearers[sender][receiver] = rss

    def add(self, name: str, kernel: MockKernel) -> None:
        self.kernels[name] = kernel
        self._routers |= dict.fromkeys(kernel.phys, name)
        for interface in kernel.interfaces.values():
            self.changed(interface, rejoined=True)

    def remove(self, name: str) -> None:
        kernel = self.kernels.pop(name)
        for interface in kernel.interfaces.values():
            kernel.set_join(interface, None)
        self._routers = {phy: router for phy, router in self._routers.items() if router != name}

    def router(self, interface: Interface) -> str:
        return self._routers[interface.phy]

    def open_links(self) -> Iterator[tuple[Interface, Interface, Peering]]:
        """Each direction of every peer link that neither end blocks."""
        for own, peers in self.peerings.items():
            for peer, peering in peers.items():
                if _open(own, peer):
                    yield own, peer, peering

    def connected(self) -> dict[str, str]:
        """For each router that is on, one name that all routers connected to it share."""
        if self._groups[0] != self.version:
            pairs = ((self.router(a), self.router(b)) for a, b, _ in self.open_links())
            self._groups = self.version, groups(self.kernels, pairs)
        return self._groups[1]

    def send_beacons(self, name: str) -> None:
        for interface in list(self.kernels[name].interfaces.values()):
            if interface.join:
                self._transmit(interface, frames.beacon(interface), None)

    def changed(self, interface: Interface, rejoined: bool) -> None:
        self.version += 1
        if not rejoined:
            return
        self.channels.pop(interface, None)
        for peer in self.peerings.pop(interface, {}):
            del self.peerings[peer][interface]
            peer.blocked.discard(interface.mac)
        if interface.join and interface.mode in ("mesh", "ibss"):
            self.channels[interface], self.peerings[interface] = Channel(self.now()), {}
            self._peer(interface)

    def stations(self, interface: Interface) -> list[Station]:
        now, stations = self.now(), []
        for peer, there in self.peerings.get(interface, {}).items():
            back = self.peerings[peer][interface]
            sent, lost = there.sent.read(now), there.lost.read(now)
            stations.append(
                Station(
                    mac=peer.mac,
                    inactive_ms=0,
                    connected_s=int(now - there.since),
                    plink_state=_ESTABLISHED if _open(interface, peer) else 0,
                    signal_dbm=back.signal_dbm,
                    rate_mbps=there.rate_mbps,
                    tx_bytes=int(sent),
                    rx_bytes=int(back.sent.read(now)),
                    tx_packets=int(sent / _PACKET_BYTES) + int(lost / _PACKET_BYTES),
                    tx_failed=int(lost / _PACKET_BYTES),
                )
            )
        return stations

    def survey(self, interface: Interface) -> list[Survey]:
        channel, now = self.channels.get(interface), self.now()
        if channel is None or interface.join is None:
            return []
        times = (
            now - channel.since,
            *(m.read(now) for m in (channel.busy, channel.rx, channel.tx)),
        )
        active, busy, rx, tx = (int(seconds * 1000) for seconds in times)
        return [Survey(interface.join.freq, True, int(NOISE_DBM), active, busy, rx, tx)]

    def broadcast(self, interface: Interface, payload: bytes) -> None:
        self._transmit(interface, frames.data(interface), payload)

    def answers(self, interfaces: list[Interface], address: str) -> bool:
        own = self.router(interfaces[0])
        peers = {
            self.router(b) for a in interfaces for b in self.peerings.get(a, ()) if _open(a, b)
        }
        # Most pings are to a peer, which spares working out the whole mesh's paths.
        return own not in self.mute and any(
            each.address == address
            and name not in self.mute
            and (name in peers or self.connected()[name] == self.connected()[own])
            for name in chain(peers, self.kernels)
            for each in self.kernels[name].interfaces.values()
        )

    def _peer(self, own: Interface) -> None:
        name = self.router(own)
        for other, there in self._hearers[name].items():
            back = self._hearers[other].get(name)
            rate = back and rate_at(min(there.mean_dbm, back.mean_dbm))
            if not (back and rate and other in self.kernels):
                continue
            for peer in self.kernels[other].interfaces.values():
                if peer in self.peerings and _matches(own, peer):
                    self.peerings[own][peer] = Peering(self.now(), rate, round(there.mean_dbm))
                    self.peerings[peer][own] = Peering(self.now(), rate, round(back.mean_dbm))

    def _transmit(self, sender: Interface, frame: bytes, payload: bytes | None) -> None:
        join, name = sender.join, self.router(sender)
        assert join
        rate = (payload and join.multicast_rate) or min(join.basic_rates)
        _capture(self.kernels[name], sender.phy, [frames.header(join.freq, rate, None), frame])
        peers = self.peerings.get(sender, {})
        for other, rss in self._hearers[name].items():
            kernel = self.kernels.get(other)
            for hearer in kernel.interfaces.values() if kernel else ():
                if kernel and hearer.join and hearer.join.freq == join.freq:
                    dbm = self._fade(rss)
                    if dbm >= SENSITIVITY_DBM:
                        _capture(kernel, hearer.phy, [frames.header(join.freq, rate, dbm), frame])
                        if payload and hearer in peers and _open(sender, hearer):
                            hearer.inbox.append(payload)

    def _fade(self, rss: Rss) -> int:
        """Draw from the measured distribution where there is one."""
        if len(rss.histogram) > 1:
            return self._rng.choices(list(rss.histogram), list(rss.histogram.values()))[0]
        return round(self._rng.gauss(rss.mean_dbm, FADING_DB))


def _capture(kernel: MockKernel, phy: Phy, parts: Iterable[bytes]) -> None:
    for monitor in kernel.interfaces.values():
        if monitor.phy is phy and monitor.mode == "monitor" and monitor.up:
            monitor.inbox.append(b"".join(parts))


def _matches(a: Interface, b: Interface) -> bool:
    """As in the kernel, peers must agree on more than the channel."""
    keys = [(i.mode, j.freq, j.network, j.basic_rates, j.bssid) for i in (a, b) if (j := i.join)]
    return keys[0] == keys[1]


def _open(a: Interface, b: Interface) -> bool:
    return b.mac not in a.blocked and a.mac not in b.blocked
