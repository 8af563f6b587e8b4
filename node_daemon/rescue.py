"""Whether a router is in touch with the mesh, and where it looks when it is not. No I/O.

Wired routers are always in touch. Every hello says how long ago its sender last was, so the news
spreads hop by hop and needs no controller.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from node_daemon.records import Setup, Tuning

_MAX_NEIGHBOURS = 512


@dataclass(frozen=True)
class Timing:
    """Seconds. A hunt starts `lost_s` after touch is lost and spends `dwell_s` on each try.

    It rests for `rest_s` between sweeps. A router that still hears all its planned neighbours
    leaves the search to them for `patience_s`. A failed retune is tried again after `retry_s`.
    """

    hello_s: float = 2.0
    lost_s: float = 60.0
    dwell_s: float = 20.0
    rest_s: float = 120.0
    patience_s: float = 1800.0
    retry_s: float = 8.0

    def __post_init__(self) -> None:
        if min(vars(self).values()) <= 0:
            raise ValueError("times must be above zero")


@dataclass(frozen=True)
class Hello:
    """`settled` is the change that the sender has stored; `confirmed` the last it has heard of."""

    name: str
    freq_mhz: int
    settled: int
    confirmed: int
    age_s: float | None


class Touch:
    """Who is heard, and when the way to the controller was last known to be open."""

    def __init__(self, wired: bool, timing: Timing) -> None:
        self._wired, self._timing = wired, timing
        self._touched = -math.inf
        self._heard: dict[tuple[str, str], float] = {}
        self._settled: dict[str, tuple[float, int]] = {}

    def contact(self, now: float) -> None:
        self._touched = now

    def hear(self, radio: str, hello: Hello, now: float) -> bool:
        """Take in a hello, and say whether its sender is in touch."""
        if len(self._heard) >= _MAX_NEIGHBOURS or len(self._settled) >= _MAX_NEIGHBOURS:
            self._heard, self._settled = {}, {}
        self._heard[radio, hello.name] = now
        self._settled[hello.name] = now, hello.settled
        if hello.age_s is None:
            return False
        # Each hop adds a little, so that two routers cannot keep old news young between them.
        age = max(hello.age_s, 0.0) + self._timing.hello_s / 4
        self._touched = max(self._touched, now - age)
        return age < self._timing.lost_s

    def moved(self, radio: str) -> None:
        self._heard = {key: at for key, at in self._heard.items() if key[0] != radio}

    def age(self, now: float) -> float:
        return 0.0 if self._wired else now - self._touched

    def heard(self, now: float) -> tuple[tuple[str, str], ...]:
        """(radio, neighbour) for each link that works now, allowing for a few lost hellos."""
        since = now - 5 * self._timing.hello_s
        return tuple(sorted(key for key, at in self._heard.items() if at >= since))

    def surrounded(self, setup: Setup | None, now: float) -> bool:
        """All planned neighbours are there and on the same plan, so the break is elsewhere."""
        if setup is None or not setup.neighbours:
            return False
        last = (self._settled.get(each.name, (-math.inf, 0)) for each in setup.neighbours)
        return all(now - at < self._timing.lost_s and n == setup.number for at, n in last)


def sweep(home: Tuning, new: Tuning | None, allowed: Mapping[str, Sequence[int]]) -> list[Tuning]:
    """New and old channels in turn, then every other channel on every radio.

    Every second try is at home, so that the routers behind this one do not start hunting too.
    """
    tries = [new, new] if new else []
    free = sorted((radio, freqs) for radio, freqs in allowed.items() if freqs)
    for step in range(max((len(freqs) for _, freqs in free), default=0)):
        # The radios start spread over the band, which finds a neighbour soonest.
        spread = {
            radio: (freqs[(step + i * len(freqs) // len(free)) % len(freqs)], 20)
            for i, (radio, freqs) in enumerate(free)
        }
        tries.append(home | spread)
    return [tuning for attempt in tries if attempt != home for tuning in (attempt, home)] or [home]
