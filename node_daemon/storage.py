"""The daemon's state file. It lives on flash, so it is written only when its content changes."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Protocol

from node_daemon.changes import Stored
from node_daemon.membership import Membership
from node_daemon.shapes import Malformed, from_json, load, to_json

FORMAT = 1


@dataclass(frozen=True)
class State:
    changes: Stored = field(default_factory=Stored)
    memberships: dict[str, Membership] = field(default_factory=dict)
    format: int = FORMAT


class Storage(Protocol):
    def read(self) -> State: ...

    def write(self, state: State) -> None: ...


class StateFile:
    def __init__(self, path: str) -> None:
        self._path = path

    def read(self) -> State:
        """Raises Malformed for a damaged or newer file, and leaves it as it is."""
        try:
            with open(self._path, "rb") as file:
                state = load(State, from_json(file.read()))
        except FileNotFoundError:
            return State()
        except Malformed as error:
            raise Malformed(f"{self._path}: {error}; move it away to start afresh") from None
        if state.format > FORMAT:
            raise Malformed(f"{self._path}: format {state.format} is newer than {FORMAT}")
        return state

    def write(self, state: State) -> None:
        """A power cut at any point leaves the old state or the new."""
        draft = self._path + ".new"
        with open(draft, "wb") as file:
            file.write(to_json(state))
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, self._path)
        folder = os.open(os.path.dirname(self._path) or ".", os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
