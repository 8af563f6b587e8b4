"""What the mock kernel knows: phys, interfaces, peers. Tests and the simulator set these freely."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import Protocol

from node_daemon.nl80211 import Station, Survey

RATES_5 = (12, 18, 24, 36, 48, 72, 96, 108)
RATES_2 = (2, 4, 11, 22, *RATES_5)
MESH_FORWARDING = 19


def us_channels() -> dict[int, set[str]]:
    """Each channel's regulatory flags, as in the United States."""
    channels: dict[int, set[str]] = {freq: set() for freq in range(2412, 2463, 5)}
    channels |= {freq: {"disabled"} for freq in (2467, 2472, 2484)}
    channels |= {freq: set() for freq in (*range(5180, 5241, 20), *range(5745, 5826, 20))}
    return channels | {freq: {"radar"} for freq in (*range(5260, 5321, 20), *range(5500, 5701, 20))}


@dataclass(eq=False)
class Phy:
    index: int
    name: str
    channels: dict[int, set[str]] = field(default_factory=us_channels)
    ht: bool = True
    vht: bool = True


@dataclass
class Join:
    """A membership of a mesh or IBSS, or a running AP. Rates are in units of 500 kb/s."""

    network: bytes
    freq: int
    width_code: int = 1
    beacon_tu: int = 1000
    dtim_period: int = 2
    basic_rates: tuple[int, ...] = ()
    multicast_rate: int | None = None
    bssid: bytes = b""
    mesh_config: dict[int, bytes] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.basic_rates = self.basic_rates or ((2,) if self.freq < 3000 else (12, 24, 48))

    @property
    def width(self) -> int:
        return {2: 40, 3: 80}.get(self.width_code, 20)

    def rate_elements(self) -> bytes:
        rates = RATES_2 if self.freq < 3000 else RATES_5
        marked = bytes(rate | (0x80 if rate in self.basic_rates else 0) for rate in rates)
        more = bytes([50, len(marked) - 8]) + marked[8:] if marked[8:] else b""
        return bytes([1, 8]) + marked[:8] + more


@dataclass(eq=False)
class Interface:
    """`inbox` holds what a socket on the interface would read, and overflows like one."""

    index: int
    name: str
    phy: Phy
    mode: str
    mac: str
    up: bool = True
    join: Join | None = None
    address: str | None = None
    master: int | None = None
    blocked: set[str] = field(default_factory=set)
    inbox: deque[bytes] = field(default_factory=lambda: deque(maxlen=400))


class Air(Protocol):
    """What lies beyond the antennas."""

    def stations(self, interface: Interface) -> list[Station]: ...

    def survey(self, interface: Interface) -> list[Survey]: ...

    def broadcast(self, interface: Interface, payload: bytes) -> None: ...

    def answers(self, interfaces: list[Interface], address: str) -> bool:
        """Whether a ping from a router with these interfaces comes back."""

    def changed(self, interface: Interface, rejoined: bool) -> None:
        """The interface joined, left or went; or else one of its peer links opened or closed."""


@dataclass
class StillAir:
    """No neighbours, but whatever stations and survey entries are put here."""

    peers: list[Station] = field(default_factory=list)
    entries: list[Survey] = field(default_factory=list)

    def stations(self, interface: Interface) -> list[Station]:
        return self.peers if interface.join else []

    def survey(self, interface: Interface) -> list[Survey]:
        return self.entries

    def broadcast(self, interface: Interface, payload: bytes) -> None:
        """Nobody hears."""

    def answers(self, interfaces: list[Interface], address: str) -> bool:
        return False

    def changed(self, interface: Interface, rejoined: bool) -> None:
        """Nobody notices."""
