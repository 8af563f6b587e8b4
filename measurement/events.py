"""What a trace holds. Routers go by name here; times are the controller's, in Unix seconds."""

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter

from inventory.schema import Closed

Mbps = Annotated[float, Field(ge=0, lt=1e9)]
Share = Annotated[float, Field(ge=0, le=1)]
Dbm = Annotated[float, Field(ge=-128, le=127)]


class Settings(Closed):
    """What holds for the whole mesh. None allows any channel of the radios, and any router."""

    kind: Literal["settings"] = "settings"
    time: float
    channels: tuple[int, ...] | None = None
    width_mhz: Literal[20, 40, 80] = 20
    interference: Literal["range", "two-hop", "rss"] = "rss"
    range_m: float = Field(180.0, gt=0)
    threshold_dbm: float = -82.0
    simulated: bool = False
    routers: tuple[str, ...] | None = None


class RadioSeen(Closed):
    name: str
    channels: tuple[int, ...] | None = None
    pinned: bool = False
    current: int | None = None


class RouterSeen(Closed):
    """A router and its radios, recorded when first met and whenever they change."""

    kind: Literal["router"] = "router"
    time: float
    router: str
    radios: tuple[RadioSeen, ...]
    gateway: bool = False
    demand_mbps: Mbps = 0.0
    x: float | None = None
    y: float | None = None


class LinkSample(Closed):
    """One peer on one channel. None is unknown. `delivery` is the share of frames acknowledged."""

    peer: str
    freq_mhz: int | None = None
    tx_mbps: Mbps | None = None
    rx_mbps: Mbps | None = None
    rate_mbps: Annotated[float, Field(ge=1e-6, lt=1e9)] | None = None
    signal_dbm: Dbm | None = None
    delivery: Share | None = None


class ChannelSample(Closed):
    """`busy` is all the time that the channel was taken; `outside` the part that was not ours."""

    freq_mhz: int
    busy: Share | None = None
    outside: Share | None = None


class Sample(Closed):
    """One router's counters over the measurement frame that ends at `time`.

    If `complete`, a neighbour that is not listed carried nothing. A sample that is not `steady`
    was taken during a survey or a change, so it says nothing about demand. `run` and `sequence`
    are the daemon's own numbering.
    """

    kind: Literal["sample"] = "sample"
    time: float
    router: str
    seconds: float = Field(0.0, ge=0)
    links: tuple[LinkSample, ...] = ()
    channels: tuple[ChannelSample, ...] = ()
    complete: bool = True
    steady: bool = True
    run: str | None = None
    sequence: int = Field(0, ge=0, lt=2**63)


class Heard(Closed):
    """How `router` heard `sender`. `histogram` counts frames at each dBm, where known.

    `linked` says whether the two were peers, if they had been on that channel long enough.
    """

    kind: Literal["rss"] = "rss"
    time: float
    router: str
    sender: str
    mean_dbm: Dbm
    freq_mhz: int | None = None
    histogram: dict[int, Annotated[int, Field(gt=0)]] = Field(default_factory=dict)
    linked: bool | None = None


class Note(Closed):
    """Something that the controller did or decided. Estimates ignore it."""

    kind: Literal["note"] = "note"
    time: float
    topic: str
    body: dict[str, Any] = Field(default_factory=dict)


class Tick(Closed):
    """The end of one of the service's rounds. `silent` routers did not answer in it."""

    kind: Literal["tick"] = "tick"
    time: float
    silent: tuple[str, ...] = ()


Event = Settings | RouterSeen | Sample | Heard | Note | Tick
EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="kind")])
