"""Finds out who owns a radio on a real router."""

from __future__ import annotations

from node_daemon.nl80211 import Interface, Nl80211
from node_daemon.owners import Owner, supplicant, uci
from node_daemon.owners.bare import Bare


def owner_of(interface: Interface, nl: Nl80211) -> Owner:
    """Raises OSError while it is too early to tell.

    netifd comes first, because it would undo what we told the wpa_supplicant that it runs.
    """
    return uci.claim(interface, nl) or supplicant.claim(interface, nl) or Bare(nl)
