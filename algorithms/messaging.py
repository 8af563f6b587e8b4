"""A seeded simulator of control messages between neighbours, for the distributed algorithms.

Time goes in rounds. A router is a state machine: it takes the round and what has arrived, and
returns what to broadcast. Each neighbour may lose a broadcast, or get it late or twice.
"""

import random
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Generic, Protocol, TypeVar

from pydantic import Field

from algorithms.run import Options

Name = TypeVar("Name", bound=Hashable)
Message = TypeVar("Message")


class Faults(Options):
    """What befalls each message on its way to each neighbour."""

    loss: float = Field(0.0, ge=0, lt=1, description="Chance that a message is lost")
    delay: int = Field(0, ge=0, le=1000, description="Most rounds by which a message is late")
    duplication: float = Field(0.0, ge=0, le=1, description="Chance that a message comes twice")


class Machine(Protocol[Message]):
    def step(self, now: int, inbox: list[Message]) -> list[Message]:
        """Take this round's arrivals and return this round's broadcasts."""

    @property
    def settled(self) -> bool:
        """Whether it will stay silent until spoken to."""


class Simulator(Generic[Name, Message]):
    """`messages` counts broadcasts; `delivered` and `lost` count copies at the receivers."""

    def __init__(self, faults: Faults, seed: int) -> None:
        self.rounds = self.messages = self.delivered = self.lost = 0
        self._faults, self._rng = faults, random.Random(f"messages {seed}")
        self._machines: Mapping[Name, Machine[Message]] = {}
        self._neighbours: dict[Name, dict[Name, None]] = {}
        self._due: dict[int, list[tuple[Name, Name, Message]]] = defaultdict(list)

    def connect(
        self, machines: Mapping[Name, Machine[Message]], links: Iterable[Sequence[Name]]
    ) -> None:
        """Set who is there and who hears whom. Messages on links that have gone are lost."""
        self._machines = machines
        self._neighbours = {name: {} for name in machines}
        for a, b in links:
            self._neighbours[a][b] = self._neighbours[b][a] = None
        for copies in self._due.values():
            kept = [copy for copy in copies if copy[1] in self._neighbours.get(copy[0], ())]
            self.lost += len(copies) - len(kept)
            copies[:] = kept

    @property
    def quiet(self) -> bool:
        """Whether nothing more will happen."""
        return not self._due and all(machine.settled for machine in self._machines.values())

    def step(self) -> None:
        inboxes: dict[Name, list[Message]] = {name: [] for name in self._machines}
        for _, receiver, message in self._due.pop(self.rounds, ()):
            inboxes[receiver].append(message)
            self.delivered += 1
        for name, machine in self._machines.items():
            for message in machine.step(self.rounds, inboxes[name]):
                self._broadcast(name, message)
        self.rounds += 1

    def counts(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in ("rounds", "messages", "delivered", "lost")}

    def summary(self) -> str:
        ending = "settled in" if self.quiet else "stopped before it settled, after"
        return f"{ending} {self.rounds} rounds and {self.messages} messages"

    def _broadcast(self, sender: Name, message: Message) -> None:
        self.messages += 1
        faults, draw = self._faults, self._rng.random
        for receiver in self._neighbours[sender]:
            if draw() < faults.loss:
                self.lost += 1
                continue
            for _ in range(1 + (draw() < faults.duplication)):
                due = self.rounds + 1 + int(draw() * (faults.delay + 1))
                self._due[due].append((sender, receiver, message))
