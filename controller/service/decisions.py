"""What the service writes into a trace. Each record is a Note, with a line for people."""

from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Literal, Self

from inventory.schema import Open, dotted, validate
from measurement.events import Event, Note

Action = Literal["keep", "wait", "propose", "apply", "revert", "skip"]


class Delivered(Open):
    """Mb/s that a router sent, and the share of its frames that were acknowledged."""

    mbps: float
    share: float | None = None


class Record(Open):
    """`topic` is the Note's, and the fields other than `time` are its body."""

    topic: ClassVar[str]
    time: float
    reason: str

    def note(self) -> Note:
        body = self.model_dump(mode="json", exclude={"time"}, exclude_none=True)
        return Note(time=self.time, topic=self.topic, body=body)

    @classmethod
    def of(cls, note: Note) -> Self:
        place = f"{note.topic} note at {note.time}"
        body = note.body | {"time": note.time}
        return validate(cls, body, place=lambda at: f"{place}, {dotted(at)}")


class Decision(Record):
    """One of these for each time that the service thought about the channels.

    keep: no plan gains enough. wait: it is not the time for a change. propose: a plan gains
    enough, but the service only observes. apply: a plan is rolled out. revert: the last one is
    rolled back. skip: there was nothing to plan from, or the search failed.

    Airtimes are `max_airtime` under the estimated load. `gain` is a share, in the metric of the
    objective. `plan` is a plan file's JSON, given with propose and apply. `stale` routers were
    left out. `traffic`, given with apply, is what each router delivered until then.
    """

    topic = "decision"
    action: Action
    algorithm: str | None = None
    airtime_before: float | None = None
    airtime_after: float | None = None
    gain: float | None = None
    radios_retuned: int = 0
    stale: tuple[str, ...] = ()
    plan: dict[str, Any] | None = None
    traffic: dict[str, Delivered] | None = None


class Result(Record):
    """What came of the last apply or revert. `change` is its number in the journal.

    `plan` is what a revert put back.
    """

    topic = "result"
    action: Literal["confirmed", "failed"]
    change: int | None = None
    plan: dict[str, Any] | None = None


class Notice(Record):
    """Something that happened to the service or to a router. held: a change proved sound."""

    topic = "notice"
    action: Literal["started", "stopped", "trouble", "held", "stale", "returned", "retuned", "gap"]
    router: str | None = None


Entry = Decision | Result | Notice
_BY_TOPIC: dict[str, type[Entry]] = {kind.topic: kind for kind in (Decision, Result, Notice)}
TOPICS = tuple(_BY_TOPIC)


def entry_of(event: Event) -> Entry | None:
    """The record that an event holds, if it holds one."""
    if not isinstance(event, Note) or event.topic not in _BY_TOPIC:
        return None
    return _BY_TOPIC[event.topic].of(event)


def entries(events: Iterable[Event]) -> Iterator[Entry]:
    """The service's records among a trace's events; `trace.events(["note"])` is enough."""
    return (entry for event in events if (entry := entry_of(event)))
