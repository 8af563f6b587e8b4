"""SQLite files that say what they are, carry a schema version and migrate forwards."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from inventory.errors import InputError
from inventory.files import FilePath


@dataclass(frozen=True)
class Schema:
    """`steps[n]` holds the statements that take a file from version n to n + 1."""

    what: str
    application_id: int
    steps: Sequence[Sequence[str]]


class Store:
    """An open file. A full or failing disk raises OSError and leaves the file as it was."""

    def __init__(self, path: FilePath, schema: Schema, create: bool) -> None:
        self.path, self._schema = path, schema
        if not create and not Path(path).is_file():
            raise InputError(f"no such {schema.what}", path)
        with self._errors():
            self._db = sqlite3.connect(path, 30, isolation_level=None, check_same_thread=False)
        try:
            self._migrate(create)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing, and on disk when the block ends."""
        with self._errors():
            self._db.execute("BEGIN IMMEDIATE")
            try:
                yield self._db
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")

    def query(self, sql: str, *values: object) -> list[sqlite3.Row]:
        with self._errors():
            return self._db.execute(sql, values).fetchall()

    def _migrate(self, create: bool) -> None:
        if self._version(create) == len(self._schema.steps):
            return
        with self.transaction() as db:
            # Read again under the lock: another process may have just done this.
            for step in self._schema.steps[self._version(create) :]:
                for statement in step:
                    db.execute(statement)
            db.execute(f"PRAGMA application_id = {self._schema.application_id}")
            db.execute(f"PRAGMA user_version = {len(self._schema.steps)}")

    def _version(self, create: bool) -> int:
        what, known = self._schema.what, len(self._schema.steps)
        ((owner, version, tables),) = self.query(
            "SELECT *, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        )
        if owner != self._schema.application_id and (tables or not create):
            raise InputError(f"not a meshtune {what}", self.path)
        if version > known:
            cause = f"{what} format {version} is newer than {known}; upgrade meshtune"
            raise InputError(cause, self.path)
        return int(version)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR")):
                cause = f"not a meshtune {self._schema.what}, or damaged ({error})"
                raise InputError(cause, self.path) from None
            if name.startswith("SQLITE_CANTOPEN"):
                raise InputError("cannot be opened; does its folder exist?", self.path) from None
            raise OSError(0, str(error), str(self.path)) from None
