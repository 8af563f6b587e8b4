"""Makes traffic follow the plan, by blocked peer links and weighted routes.

Both lapse when the planned link falls silent, so steering never takes away the last way out.
"""

from __future__ import annotations

import logging
from collections.abc import Collection

from node_daemon.messages import PLINK_BLOCKED
from node_daemon.radios import Radio, Radios
from node_daemon.records import Setup

log = logging.getLogger(__name__)
_CANNOT_BLOCK = "cannot block a spare peer link"
Hop = tuple[int, str, int]


class Steering:
    """`leftovers` are the setups that an earlier run of the daemon may have left in force."""

    def __init__(self, radios: Radios, leftovers: Collection[Setup] = ()) -> None:
        self._radios = radios
        self._blocked = {(b.radio, b.mac) for setup in leftovers for b in setup.blocks}
        self._routed = any(setup.next_hops for setup in leftovers)
        self._complaint = ""

    def apply(self, setup: Setup | None, heard: Collection[tuple[str, str]]) -> None:
        """Safe to repeat, and repeated: the kernel forgets both when an interface is remade."""
        setup = setup or Setup(0)
        alive = {each.name for each in setup.neighbours if (each.radio, each.name) in heard}
        wanted = {(block.radio, block.mac) for block in setup.blocks if block.neighbour in alive}
        hops = [
            (radio.interface.index, hop.via, hop.weight)
            for hop in setup.next_hops
            if (hop.radio, hop.neighbour) in heard
            and (radio := self._radios.get(hop.radio))
            and radio.interface
        ]
        try:
            self._route(hops)
        except OSError as error:
            if str(error) != self._complaint:
                log.warning("cannot set routes: %s", error)
            self._complaint = str(error)
        self._blocked |= wanted
        for radio in self._radios:
            try:
                self._block(radio, wanted)
            except OSError as error:
                radio.problem = f"{_CANNOT_BLOCK}: {error.strerror or error}"
                continue
            self._blocked = {b for b in self._blocked if b in wanted or b[0] != radio.name}
            if radio.problem and radio.problem.startswith(_CANNOT_BLOCK):
                radio.problem = None

    def _route(self, hops: list[Hop]) -> None:
        if hops or self._routed:
            self._routed = True
            self._radios.rtnl.set_default_route(hops)
            self._routed = bool(hops)

    def _block(self, radio: Radio, wanted: set[tuple[str, str]]) -> None:
        interface = radio.interface
        ours = {mac for name, mac in self._blocked if name == radio.name}
        if not ours or interface is None or interface.mode != "mesh" or not interface.channel:
            return
        for station in self._radios.nl.stations(interface.index):
            blocked = (radio.name, station.mac) in wanted
            if station.mac in ours and blocked != (station.plink_state == PLINK_BLOCKED):
                radio.owner.block(interface, station.mac, blocked)
