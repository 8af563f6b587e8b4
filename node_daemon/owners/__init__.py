"""Whoever owns a radio retunes it. The result is always read back through nl80211."""

from __future__ import annotations

from typing import Protocol

from node_daemon.membership import Membership
from node_daemon.nl80211 import Interface, Nl80211
from node_daemon.records import Channel


class Owner(Protocol):
    """The means to retune one radio. Failures raise OSError.

    `name` is the radio's name where the owner has one, and `network` its mesh ID or SSID where
    the owner knows it. `interface` is None while the radio has none.
    """

    kind: str
    name: str | None
    network: str | None

    def obstacle(self, interface: Interface, membership: Membership) -> str | None:
        """Why a retune could not bring the interface back as it is."""

    def retune(self, interface: Interface | None, channel: Channel, membership: Membership) -> None:
        """Start the move. It may finish later, and on a new interface."""

    def keep(self) -> None:
        """The channel is confirmed, or back where it was: make it last."""

    def block(self, interface: Interface, mac: str, blocked: bool) -> None:
        """Close a peer link, or open it again."""


def channel_of(nl: Nl80211, phy: int) -> Channel | None:
    """Where a phy's mesh or IBSS interface is now, whatever its name and index have become."""
    ours = (each for each in nl.interfaces() if each.phy == phy and each.mode in ("mesh", "ibss"))
    return next((each.channel for each in ours), None)
