"""The trace: every measurement and decision, in the order that the controller learned them."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from pydantic import ValidationError

from inventory.errors import InputError
from inventory.files import FilePath
from inventory.store import Schema, Store
from measurement.events import EVENT, Event, Sample

SCHEMA = Schema(
    "trace",
    application_id=0x6D745452,
    steps=(
        (
            "CREATE TABLE events (id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL,"
            " kind TEXT NOT NULL, router TEXT, body TEXT NOT NULL)",
            "CREATE INDEX events_by_kind ON events (kind, id)",
            "CREATE TABLE cursors (router TEXT PRIMARY KEY, run TEXT, sequence INTEGER)",
        ),
        (
            "CREATE INDEX events_by_time ON events (time)",
            "CREATE TABLE thinned (until REAL NOT NULL)",
        ),
    ),
)
KINDS = ("settings", "router", "sample", "rss", "note", "tick")
# Reading in pages keeps memory flat and never holds a lock against a running collector.
_PAGE = 2000
# The adapter's own method only passes its arguments on, which adds up over a million events.
_from_json: Callable[[str], Event] = EVENT.validator.validate_json


class Trace(Store):
    """A trace file. With `create`, a missing one is made."""

    def __init__(self, path: FilePath, create: bool = False) -> None:
        super().__init__(path, SCHEMA, create)

    def append(self, events: Iterable[Event]) -> None:
        """Store all of the events or none. Cursors move in the same step."""
        with self.transaction() as db:
            for event in events:
                db.execute(
                    "INSERT INTO events (time, kind, router, body) VALUES (?, ?, ?, ?)",
                    (event.time, event.kind, getattr(event, "router", None), encoded(event)),
                )
                if isinstance(event, Sample) and event.run is not None:
                    cursor = (event.router, event.run, event.sequence)
                    db.execute("INSERT OR REPLACE INTO cursors VALUES (?, ?, ?)", cursor)

    def events(self, kinds: Sequence[str] = KINDS) -> Iterator[Event]:
        return (event for _, event in self.numbered(kinds))

    def numbered(self, kinds: Sequence[str] = KINDS, after: int = 0) -> Iterator[tuple[int, Event]]:
        """Events with their ids, which only grow, so that a reader can resume `after` one."""
        # The plus keeps SQLite from using the index, and sorting, for several kinds.
        column = "kind" if len(kinds) == 1 else "+kind"
        sql = (
            f"SELECT id, body FROM events WHERE id > ? AND {column} IN"
            f" ({', '.join('?' * len(kinds))}) ORDER BY id LIMIT {_PAGE}"
        )
        while page := self.query(sql, after, *kinds):
            for after, body in page:
                yield after, self.decode(after, body)

    def by_time(self, until: float = math.inf) -> Iterator[Event]:
        """Events in the order that they happened. A router's backlog is stored later than that."""
        sql = (
            "SELECT time, id, body FROM events WHERE (time, id) > (?, ?) AND time <= ?"
            f" ORDER BY time, id LIMIT {_PAGE}"
        )
        place = (-math.inf, 0)
        while page := self.query(sql, *place, until):
            for _, number, body in page:
                yield self.decode(number, body)
            place = page[-1][:2]

    def notes(self, topics: Sequence[str], most: int = -1) -> list[Event]:
        """The latest notes on these topics, oldest first."""
        found = self.query(
            "SELECT id, body FROM events WHERE kind = 'note' AND json_extract(body, '$.topic') IN"
            f" ({', '.join('?' * len(topics))}) ORDER BY id DESC LIMIT ?",
            *topics,
            most,
        )
        return [self.decode(*row) for row in reversed(found)]

    def lasting(self, heard: int) -> Iterator[Event]:
        """Settings, routers and each pair's last `heard` signals: what outlives the samples."""
        yield from self.events(["settings"])
        yield from self.events(["router"])
        found = self.query(
            "SELECT id, body FROM events WHERE id IN (SELECT id FROM (SELECT id, row_number() OVER"
            " (PARTITION BY router, json_extract(body, '$.sender', '$.freq_mhz') ORDER BY id DESC)"
            " AS age FROM events WHERE kind = 'rss') WHERE age <= ?) ORDER BY id",
            heard,
        )
        yield from (self.decode(*row) for row in found)

    @property
    def last_id(self) -> int:
        return int(self.query("SELECT coalesce(max(id), 0) FROM events")[0][0])

    @property
    def span(self) -> tuple[float, float]:
        """The earliest and the latest time."""
        ((first, last),) = self.query(
            "SELECT (SELECT min(time) FROM events), (SELECT max(time) FROM events)"
        )
        if first is None:
            raise InputError("the trace is empty", self.path)
        return first, last

    @property
    def thinned_until(self) -> float:
        """Samples before this time are means over longer frames."""
        ((until,),) = self.query("SELECT max(until) FROM thinned")
        return -math.inf if until is None else float(until)

    def cursors(self) -> dict[str, tuple[str, int]]:
        """The run and sequence number of the last sample stored for each router."""
        return {router: (run, n) for router, run, n in self.query("SELECT * FROM cursors")}

    def decode(self, number: int, body: str) -> Event:
        try:
            return _from_json(body)
        except ValidationError as error:
            raise InputError(error.errors()[0]["msg"], self.path, f"event {number}") from None


def encoded(event: Event) -> str:
    return event.model_dump_json(exclude_none=True)
