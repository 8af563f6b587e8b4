"""The router's radios, kept in step with the kernel as interfaces come, go and are remade."""

from __future__ import annotations

import contextlib
import errno
import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from node_daemon.capture import Capture
from node_daemon.host import Host, Port
from node_daemon.membership import Membership, learn
from node_daemon.netlink import GENERIC, ROUTE
from node_daemon.nl80211 import Interface, Nl80211
from node_daemon.owners import Owner
from node_daemon.owners.bare import Bare
from node_daemon.phys import Phy
from node_daemon.records import Channel, RadioState, Tuning
from node_daemon.rtnetlink import Rtnetlink

MONITOR_PREFIX = "mtmon"
_DETACHED = "its interface was remade, and is not back in its bridge or in batman-adv"
_CANNOT_LISTEN = "cannot listen"
log = logging.getLogger(__name__)
FindOwner = Callable[[Interface, Nl80211], Owner]


class Radio:
    """One phy with a mesh or IBSS interface. `interface` is None while that is being remade."""

    def __init__(self, phy: Phy, owner: Owner, interface: Interface) -> None:
        self.owner, self.mode = owner, interface.mode
        self.interface: Interface | None = None
        self.membership = Membership()
        self.capture = Capture()
        self.monitor: Port | None = None
        self.broadcast: Port | None = None
        self.monitor_index: int | None = None
        self.shared_with: str | None = None
        self.address: str | None = None
        self.problem: str | None = None
        # Set from a retune until the interface is seen back in its bridge or batman-adv.
        self.awaits_master = False
        # Set from a retune until the interface is next read.
        self.unread = False
        self.name = owner.name or phy.name
        self.describe(phy)

    def describe(self, phy: Phy) -> None:
        self.phy = phy
        self.allowed = {str(width): phy.allowed(width) for width in (20, 40, 80)}

    @property
    def channel(self) -> Channel | None:
        return self.interface.channel if self.interface else None

    @property
    def fixed(self) -> str | None:
        if self.shared_with:
            return f"it also carries {self.shared_with}"
        return self.owner.obstacle(self.interface, self.membership) if self.interface else None

    def state(self) -> RadioState:
        learned = bytes.fromhex(self.membership.network).decode(errors="replace")
        return RadioState(
            name=self.name,
            allowed=self.allowed,
            mode=self.mode,
            interface=self.interface.name if self.interface else None,
            mac=self.interface.mac if self.interface else None,
            channel=self.channel,
            owner=self.owner.kind,
            network=self.owner.network or learned or None,
            fixed=self.fixed,
            address=self.address,
            problem=self.problem,
            shared=bool(self.shared_with),
        )

    def close_ports(self) -> None:
        for port in (self.monitor, self.broadcast):
            if port:
                port.close()
        self.monitor = self.broadcast = self.monitor_index = None


class Radios:
    """`known` and `mesh_ids` give the memberships that cannot be learned yet."""

    def __init__(
        self,
        host: Host,
        find_owner: FindOwner,
        known: Mapping[str, Membership],
        mesh_ids: Mapping[str, str],
    ) -> None:
        self.nl, self.rtnl = Nl80211(host.netlink(GENERIC)), Rtnetlink(host.netlink(ROUTE))
        self._host, self._find_owner = host, find_owner
        self._known, self._mesh_ids = dict(known), mesh_ids
        self._phys: dict[int, Phy] = {}
        self._radios: dict[int, Radio] = {}

    def __iter__(self) -> Iterator[Radio]:
        return iter(self._radios.values())

    def get(self, name: str) -> Radio | None:
        return next((radio for radio in self if radio.name == name), None)

    @property
    def tuning(self) -> Tuning:
        """Where radios are known to be. A stale reading could pass for a finished revert."""
        return {r.name: channel for r in self if (channel := r.channel) and not r.unread}

    @property
    def memberships(self) -> dict[str, Membership]:
        return self._known | {radio.name: radio.membership for radio in self}

    def refresh(self, rules: bool = False) -> None:
        """Read the interfaces again, and with `rules` also the regulatory limits and owners."""
        on_phy: dict[int, list[Interface]] = {index: [] for index in self._radios}
        for interface in self.nl.interfaces():
            on_phy.setdefault(interface.phy, []).append(interface)
        if rules or on_phy.keys() - self._phys.keys():
            self._read_phys()
        if rules:
            self._review_owners()
        for index in on_phy.keys() & self._phys.keys():
            self._update(self._phys[index], on_phy[index])

    def learn(self) -> None:
        """Read the settings that a retune would have to replay, and the addresses."""
        addresses = self.rtnl.addresses()
        for radio in self:
            if radio.interface:
                radio.address = addresses.get(radio.interface.index)
                radio.membership = learn(radio.membership, radio.interface, self.nl, radio.capture)

    def retune(self, name: str, channel: Channel) -> bool:
        """Returns whether the radio may have been disturbed."""
        radio = self.get(name)
        if radio is None:
            return False  # it may appear later, and the retune is asked for again
        log.info("retuning %s to %d MHz, %d wide", name, *channel)
        try:
            if radio.shared_with:
                raise OSError(errno.EBUSY, radio.fixed)
            if radio.problem and self._barred(radio, channel):
                raise OSError(errno.EINVAL, "the regulatory rules bar it")
            radio.unread = True
            if radio.interface and self.rtnl.has_master(radio.interface.index):
                radio.awaits_master = True
            radio.owner.retune(radio.interface, channel, radio.membership)
            radio.problem = None
        except OSError as error:
            radio.problem = f"retuning to {channel[0]} MHz failed: {error.strerror or error}"
            log.warning("%s: %s", name, radio.problem)
        return radio.unread

    def close(self) -> None:
        """Take our monitors away. The channels stay."""
        for radio in self:
            if radio.monitor_index is not None:
                with contextlib.suppress(OSError):
                    self.nl.delete(radio.monitor_index)
            radio.close_ports()
        self.nl.close()
        self.rtnl.close()

    def _barred(self, radio: Radio, channel: Channel) -> bool:
        """Each join that is refused would cost the peers on the channel that still works."""
        if radio.owner.kind != Bare.kind:
            return False  # wpa_supplicant may be able to go back to a radar channel
        with contextlib.suppress(OSError):
            self._read_phys()
        return channel[0] not in radio.allowed["20"]

    def _read_phys(self) -> None:
        self._phys = self.nl.phys()
        for index, radio in list(self._radios.items()):
            if index in self._phys:
                radio.describe(self._phys[index])
            else:
                self._known[radio.name] = radio.membership
                self._radios.pop(index).close_ports()

    def _review_owners(self) -> None:
        """wpa_supplicant or netifd may have taken an interface over since it was first seen."""
        for radio in self:
            with contextlib.suppress(OSError):
                found = radio.interface and self._find_owner(radio.interface, self.nl)
                if found and (found.kind, found.name) == (radio.owner.kind, radio.owner.name):
                    radio.owner.network = found.network
                elif found and (radio.owner.kind == Bare.kind or found.kind != Bare.kind):
                    radio.owner, radio.name = found, found.name or radio.phy.name

    def _update(self, phy: Phy, interfaces: list[Interface]) -> None:
        own = next((each for each in interfaces if each.mode in ("mesh", "ibss")), None)
        radio = self._radios.get(phy.index) or (own and self._add(phy, own))
        if not radio:
            return
        before, radio.interface, radio.unread = radio.interface, own, False
        if (before and before.channel) != radio.channel:
            radio.capture.forget()
        if before and (own is None or own.index != before.index):
            radio.close_ports()
        others = [each for each in interfaces if each is not own and each.mode != "monitor"]
        radio.shared_with = next((f"{e.name} ({e.mode})" for e in others if e.channel), None)
        if own:
            self._attach(radio, own, interfaces)

    def _add(self, phy: Phy, interface: Interface) -> Radio | None:
        try:
            owner = self._find_owner(interface, self.nl)
        except OSError:
            return None  # too early to tell, and a guess would go behind the owner's back
        radio = self._radios[phy.index] = Radio(phy, owner, interface)
        radio.membership = self._known.get(radio.name, Membership())
        if radio.name in self._mesh_ids:
            network = self._mesh_ids[radio.name].encode().hex()
            radio.membership = replace(radio.membership, network=network)
        return radio

    def _attach(self, radio: Radio, own: Interface, interfaces: list[Interface]) -> None:
        """Open what is not open. A radio without a monitor still counts load and retunes."""
        name = f"{MONITOR_PREFIX}{radio.phy.index}"
        monitor = next((each for each in interfaces if each.name == name), None)
        if radio.monitor and (monitor and monitor.index) != radio.monitor_index:
            radio.close_ports()
        try:
            if radio.broadcast is None and self._carries_traffic(radio, own):
                radio.broadcast = self._host.broadcast(own.name)
            if radio.monitor is None:
                monitor = monitor or self.nl.add_monitor(radio.phy.index, name)
                radio.monitor_index = monitor.index
                self.rtnl.set_up(monitor.index)
                radio.monitor = self._host.monitor(name)
        except OSError as error:
            radio.problem = f"{_CANNOT_LISTEN}: {error.strerror or error}"
        else:
            if radio.problem and radio.problem.startswith(_CANNOT_LISTEN):
                radio.problem = None

    def _carries_traffic(self, radio: Radio, own: Interface) -> bool:
        """Hellos go below the bridge, so they would vouch for a link that carries nothing."""
        if radio.awaits_master and not self.rtnl.has_master(own.index):
            radio.problem = _DETACHED
            return False
        radio.awaits_master = False
        if radio.problem == _DETACHED:
            radio.problem = None
        return True
