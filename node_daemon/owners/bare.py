"""An interface that nothing else manages: leave, then join on the new channel."""

from __future__ import annotations

import contextlib
import errno

from node_daemon.membership import Membership
from node_daemon.nl80211 import Interface, Nl80211
from node_daemon.records import Channel


class Bare:
    kind = "nl80211"
    name: str | None = None
    network: str | None = None

    def __init__(self, nl: Nl80211) -> None:
        self._nl = nl

    def obstacle(self, interface: Interface, membership: Membership) -> str | None:
        if membership.managed:
            return "wpa_supplicant or the like runs it, with no control socket in /var/run"
        if interface.mode == "ibss":
            return None if membership.network and membership.bssid else "it is in no IBSS cell"
        if not membership.network:
            return "no peer's beacon has shown its mesh ID; set mesh_id in the testbed file"
        return None

    def retune(self, interface: Interface | None, channel: Channel, membership: Membership) -> None:
        if interface is None:
            raise OSError(errno.ENODEV, "the radio has no mesh or IBSS interface")
        if why := self.obstacle(interface, membership):
            raise OSError(errno.EINVAL, why)
        # A peer that stays keeps our sequence numbers. Were we to come back, it would drop our
        # unicast frames as old ones, hundreds of them, while hellos still passed.
        with contextlib.suppress(OSError):
            for peer in self._nl.stations(interface.index) if interface.ht else ():
                self._nl.end_block_acks(interface, peer.mac, membership.bssid or interface.mac)
        try:
            self._nl.leave(interface)
        except OSError as error:
            if error.errno not in (errno.ENOTCONN, errno.ENOLINK):
                raise
        try:
            self._join(interface, channel, membership)
        except OSError:
            # A refused join leaves the radio on no network at all.
            if interface.channel:
                self._join(interface, interface.channel, membership)
            raise

    def keep(self) -> None:
        """Nothing to write: the daemon restores its settled channels when it starts."""

    def block(self, interface: Interface, mac: str, blocked: bool) -> None:
        self._nl.block(interface.index, mac, blocked)

    def _join(self, interface: Interface, channel: Channel, membership: Membership) -> None:
        settings = membership.join_settings(interface.mode, channel[0])
        self._nl.join(interface, channel, membership.ht, **settings)
