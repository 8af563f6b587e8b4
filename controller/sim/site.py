"""Where simulated routers stand: how well each hears each other one."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import permutations
from typing import Self

from inventory.network import Pair, Rss
from inventory.propagation import NOISE_DBM, rss_at


@dataclass(frozen=True)
class Site:
    """`rss` is keyed by (sender, receiver). A pair that is missing is out of range."""

    names: tuple[str, ...]
    rss: Mapping[Pair, Rss]
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def at(cls, positions: Mapping[str, tuple[float, float]]) -> Self:
        signals = (
            ((a, b), rss_at(math.dist(positions[a], positions[b])))
            for a, b in permutations(positions, 2)
        )
        rss = {ends: Rss(dbm) for ends, dbm in signals if dbm > NOISE_DBM}
        return cls(tuple(positions), rss, positions)

    @classmethod
    def scattered(cls, routers: int, seed: int = 0) -> Self:
        """A jittered grid, close enough that each router reaches those next to it."""
        rng, side = random.Random(seed), math.ceil(math.sqrt(routers))

        def near(cell: int) -> float:
            return round(cell * 55 + rng.uniform(-12, 12), 1)

        digits = len(str(routers))
        return cls.at(
            {f"r{i + 1:0{digits}}": (near(i % side), near(i // side)) for i in range(routers)}
        )

    @classmethod
    def chain(cls, routers: int) -> Self:
        """A line in which each router links only with the next."""
        return cls.at({f"r{i + 1}": (60.0 * i, 0.0) for i in range(routers)})
