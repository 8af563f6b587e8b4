"""The trace: every measurement and decision, in the order that the controller learned them."""

from collections.abc import Iterable, Iterator, Sequence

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
    ),
)
KINDS = ("settings", "router", "sample", "rss", "note")
# Reading in pages keeps memory flat and never holds a lock against a running collector.
_PAGE = 2000


class Trace(Store):
    """A trace file. With `create`, a missing one is made."""

    def __init__(self, path: FilePath, create: bool = False) -> None:
        super().__init__(path, SCHEMA, create)

    def append(self, events: Iterable[Event]) -> None:
        """Store all of the events or none. Cursors move in the same step."""
        with self.transaction() as db:
            for event in events:
                body = event.model_dump_json(exclude_none=True)
                db.execute(
                    "INSERT INTO events (time, kind, router, body) VALUES (?, ?, ?, ?)",
                    (event.time, event.kind, getattr(event, "router", None), body),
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
                yield after, self._decode(after, body)

    def cursors(self) -> dict[str, tuple[str, int]]:
        """The run and sequence number of the last sample stored for each router."""
        return {router: (run, n) for router, run, n in self.query("SELECT * FROM cursors")}

    def _decode(self, number: int, body: str) -> Event:
        try:
            return EVENT.validate_json(body)
        except ValidationError as error:
            raise InputError(error.errors()[0]["msg"], self.path, f"event {number}") from None
