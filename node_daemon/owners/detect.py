"""Finds out who owns a radio on a real router."""

from __future__ import annotations

from node_daemon.nl80211 import Interface, Nl80211
from node_daemon.owners import Owner
from node_daemon.owners.bare import Bare


def owner_of(interface: Interface, nl: Nl80211) -> Owner:
    return Bare(nl)
