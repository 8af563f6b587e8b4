"""What the API answers. Times are Unix seconds, and null is unknown."""

from pydantic import BaseModel, Field


class Radio(BaseModel):
    name: str
    real_mhz: int | None = Field(description="As the router last reported it.")
    planned_mhz: int | None = Field(description="In the last confirmed change.")
    proposed_mhz: int | None = Field(description="In a plan that was proposed and not applied.")
    off_plan: bool
    pinned: bool


class Router(BaseModel):
    name: str
    reporting: bool = Field(description="It has sent a sample lately.")
    last_sample: float | None
    gateway: bool
    x: float | None
    y: float | None
    radios: list[Radio]


class Link(BaseModel):
    source: str
    target: str
    freq_mhz: int
    load_mbps: float | None = Field(description="Both directions, in the last samples.")


class Channel(BaseModel):
    freq_mhz: int
    load_mbps: float | None
    busy: float | None = Field(description="Share of time, at the router that finds it busiest.")


class Mesh(BaseModel):
    """The mesh now. Links and channels count only routers that are reporting."""

    time: float
    simulated: bool
    max_airtime: float | None = Field(description="As estimated for the last decision.")
    routers: list[Router]
    links: list[Link]
    channels: list[Channel]
    problems: list[str] = Field(description="Why the trace or the journal cannot be read.")


class Interval(BaseModel):
    start: float
    load_mbps: dict[int, float] = Field(description="The mean sent on each channel, by MHz.")
    busy: float | None = Field(description="The highest share of time that any radio found busy.")


class Load(BaseModel):
    """Up to a day, oldest first. An interval without samples is left out."""

    step_s: int
    intervals: list[Interval]


class Decision(BaseModel):
    """A decision of the service, its result, or a notice."""

    time: float
    topic: str
    action: str
    reason: str
    airtime_before: float | None = None
    airtime_after: float | None = None


class Change(BaseModel):
    """A rollout, rollback or survey in the journal, whoever made it."""

    number: int
    time: float
    kind: str
    state: str
    reason: str


class Decisions(BaseModel):
    """The latest of each, oldest first."""

    decisions: list[Decision]
    changes: list[Change]
