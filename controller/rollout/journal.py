"""The controller's record of changes. What it says was decided is the truth."""

import fcntl
import json
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Literal

from controller.errors import OperationError
from inventory.files import FilePath
from inventory.store import Schema, Store
from inventory.testbed import Testbed
from node_daemon.records import Fence, Setup
from node_daemon.shapes import load, to_json

SCHEMA = Schema(
    "journal",
    application_id=0x6D744A4C,
    steps=(
        (
            "CREATE TABLE fences (term INTEGER PRIMARY KEY, controller TEXT NOT NULL)",
            "CREATE TABLE changes (number INTEGER PRIMARY KEY, time REAL NOT NULL,"
            " kind TEXT NOT NULL, state TEXT NOT NULL, reason TEXT NOT NULL,"
            " setups TEXT NOT NULL, plan TEXT NOT NULL, undo TEXT NOT NULL)",
        ),
    ),
)
State = Literal["pending", "confirmed", "reverted"]


@dataclass(frozen=True)
class Change:
    """`plan` and `undo` are plans as JSON: what was asked for, and how things stood before."""

    number: int
    time: float
    kind: str
    state: State
    reason: str
    setups: Mapping[str, Setup]
    plan: Any
    undo: Any


def journal_path(testbed: Testbed, testbed_file: FilePath) -> Path:
    file = Path(testbed_file)
    return file.parent / Path(testbed.journal or f"{file.stem}.journal").expanduser()


class Journal(Store):
    """Only one process at a time may open it to `command`. Any number may read."""

    def __init__(self, path: FilePath, command: bool = False) -> None:
        self._lock: BinaryIO | None = None
        super().__init__(path, SCHEMA, create=command)
        try:
            if command:
                self._claim()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        super().close()
        if self._lock:
            self._lock.close()

    @property
    def fence(self) -> Fence:
        return Fence(*self.query("SELECT * FROM fences ORDER BY term DESC LIMIT 1")[0])

    @property
    def highest(self) -> int:
        return int(self.query("SELECT coalesce(max(number), 0) FROM changes")[0][0])

    def last(self, state: State) -> Change | None:
        found = self.query(
            "SELECT * FROM changes WHERE state = ? ORDER BY number DESC LIMIT 1", state
        )
        return _change(found[0]) if found else None

    def changes(self, most: int) -> list[Change]:
        """The latest changes, oldest first."""
        found = self.query("SELECT * FROM changes ORDER BY number DESC LIMIT ?", most)
        return [_change(row) for row in reversed(found)]

    def record(self, change: Change, term: int | None = None) -> None:
        """Add a change, and with `term` begin a new term as a new controller in the same step."""
        texts = [to_json(part).decode() for part in (change.setups, change.plan, change.undo)]
        with self.transaction() as db:
            row = (change.number, change.time, change.kind, change.state, change.reason, *texts)
            db.execute("INSERT INTO changes VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
            if term is not None:
                db.execute("INSERT INTO fences VALUES (?, ?)", (term, secrets.token_hex(8)))

    def decide(self, number: int, state: State, reason: str = "") -> None:
        """A decision is final: only a pending change takes one."""
        with self.transaction() as db:
            db.execute(
                "UPDATE changes SET state = ?, reason = coalesce(nullif(?, ''), reason)"
                " WHERE number = ? AND state = 'pending'",
                (state, reason, number),
            )

    def _claim(self) -> None:
        if str(self.path) != ":memory:":
            # A file of its own, because closing any handle on a database drops SQLite's locks.
            self._lock = Path(f"{self.path}.lock").open("ab")  # noqa: SIM115
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise OperationError(
                    f"{self.path}: another meshtune is changing this testbed"
                ) from None
        if not self.query("SELECT 1 FROM fences"):
            with self.transaction() as db:
                db.execute("INSERT INTO fences VALUES (1, ?)", (secrets.token_hex(8),))


def last_confirmed(path: Path) -> Change | None:
    """Read without taking command. A testbed that was never changed has no journal."""
    if not path.exists():
        return None
    with Journal(path) as journal:
        return journal.last("confirmed")


def _change(row: Any) -> Change:
    setups, plan, undo = map(json.loads, row[5:])
    number, time, kind, state, reason = row[:5]
    return Change(number, time, kind, state, reason, load(dict[str, Setup], setups), plan, undo)
