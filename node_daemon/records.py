"""What a daemon reports, and what the controller asks it to be. None always means unknown."""

from __future__ import annotations

import ipaddress
from dataclasses import dataclass, field

# Frequency and width, in MHz.
Channel = tuple[int, int]
Tuning = dict[str, Channel]


@dataclass(frozen=True)
class PeerSample:
    mac: str
    tx_mbps: float | None = None
    rx_mbps: float | None = None
    rate_mbps: float | None = None
    signal_dbm: int | None = None
    delivery: float | None = None


@dataclass(frozen=True)
class RadioSample:
    """`heard` gives, for each sender's address, pairs of dBm and frames."""

    name: str
    freq_mhz: int | None
    peers: tuple[PeerSample, ...] | None = None
    busy: float | None = None
    outside: float | None = None
    heard: dict[str, tuple[tuple[int, int], ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Sample:
    """One measurement frame. `clock` is the daemon's monotonic time at its end."""

    sequence: int
    clock: float
    seconds: float
    steady: bool
    radios: tuple[RadioSample, ...]


@dataclass(frozen=True)
class RadioState:
    """A radio as nl80211 shows it.

    `allowed` lists the usable channels for each width. `fixed` says why the radio must not be
    retuned, as when it is `shared` with an access point. `network` is its mesh ID or SSID.
    """

    name: str
    allowed: dict[str, tuple[int, ...]]
    mode: str | None = None
    interface: str | None = None
    mac: str | None = None
    channel: Channel | None = None
    owner: str = "nl80211"
    network: str | None = None
    fixed: str | None = None
    address: str | None = None
    problem: str | None = None
    shared: bool = False

    def allows(self, channel: Channel) -> bool:
        return channel[0] in self.allowed.get(str(channel[1]), ())


@dataclass(frozen=True)
class Neighbour:
    """A planned link from one of our radios. `address`, if given, must answer a ping."""

    name: str
    radio: str
    address: str | None = None

    def __post_init__(self) -> None:
        if self.address is not None:
            ipaddress.IPv4Address(self.address)


@dataclass(frozen=True)
class Block:
    """A peer link to keep closed for as long as the planned link to `neighbour` works."""

    neighbour: str
    radio: str
    mac: str


@dataclass(frozen=True)
class NextHop:
    neighbour: str
    radio: str
    via: str
    weight: int

    def __post_init__(self) -> None:
        ipaddress.IPv4Address(self.via)
        if not 1 <= self.weight <= 256:
            raise ValueError("a weight is from 1 to 256")


@dataclass(frozen=True)
class Setup:
    """One router's part of a numbered change. Radios that are not named stay as they are.

    `search` limits where each radio may hunt for the mesh. Without it, anywhere allowed.
    """

    number: int
    channels: Tuning = field(default_factory=dict)
    neighbours: tuple[Neighbour, ...] = ()
    blocks: tuple[Block, ...] = ()
    next_hops: tuple[NextHop, ...] = ()
    search: dict[str, tuple[int, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Fence:
    """Who commands a router. A higher term displaces a lower one."""

    term: int = 0
    controller: str = ""


@dataclass(frozen=True)
class Progress:
    """Where a router stands with changes.

    `away` says that it chose channels other than those at `home`, to stay in touch. `heard`
    pairs a radio with each neighbour whose hellos arrive on it.
    """

    phase: str
    fence: Fence
    highest: int
    settled: int
    pending: int | None
    away: bool
    arrived: bool
    heard: tuple[tuple[str, str], ...]
    home: Tuning = field(default_factory=dict)


@dataclass(frozen=True)
class Status:
    """`answering` lists the planned neighbours' addresses that replied to a ping."""

    name: str
    version: str
    wired: bool
    radios: tuple[RadioState, ...]
    progress: Progress
    answering: tuple[str, ...] = ()
    probes_left: int = 0

    @property
    def tuning(self) -> Tuning:
        return {radio.name: radio.channel for radio in self.radios if radio.channel}


@dataclass(frozen=True)
class Backlog:
    """Samples in order. `run` changes whenever the daemon starts, and numbering with it."""

    run: str
    clock: float
    samples: tuple[Sample, ...]
    more: bool
    status: Status
