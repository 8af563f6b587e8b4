"""Finished runs, kept as they come, so that an interrupted sweep loses none."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path

from controller.errors import OperationError
from controller.sweep.job import Outcome


class Journal:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = NORMAL")
        database.execute("CREATE TABLE IF NOT EXISTS runs (key TEXT PRIMARY KEY, outcome TEXT)")

    def get(self, key: str) -> Outcome | None:
        found = self._database.execute("SELECT outcome FROM runs WHERE key = ?", [key]).fetchone()
        return Outcome(**json.loads(found[0])) if found else None

    def put(self, key: str, outcome: Outcome) -> None:
        self._database.execute(
            "REPLACE INTO runs VALUES (?, ?)", [key, json.dumps(asdict(outcome))]
        )


@contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    try:
        with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as database:
            yield Journal(database)
    except sqlite3.Error as error:
        raise OperationError(f"{path}: {error}; another --out starts afresh") from None
