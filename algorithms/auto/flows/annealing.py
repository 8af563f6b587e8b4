"""The annealing loop."""

import math
import zlib
from collections.abc import Callable
from pathlib import Path

from algorithms.auto.flows.joins import rejoin
from algorithms.auto.flows.layout import MAX_CHANGES, Flows, Graph
from algorithms.auto.flows.moves import drain, pick, recolour, ruin, shift
from algorithms.auto.flows.paths import recreate
from algorithms.auto.flows.steps import refresh, undo, uniform
from algorithms.auto.jit import kernel

# Shares of the moves. The rest ruin and recreate paths.
_RECOLOUR, _SHIFT = 0.3, 0.2


def _kernel_of(digest: int) -> Callable[[Graph, Flows, int], int]:
    """numba's cache misses edits to steps in other files, but it is keyed on a closure."""

    @kernel
    def reroute(g: Graph, s: Flows, moves: int) -> int:
        """Try this many moves, and keep the flow of least peak in `s.best`."""
        d = s.dials[0]
        for move in range(moves + 1):
            if move % d.period == 0 or move == moves:
                refresh(g, s)
            link, k = pick(g, s)
            if link < 0 or move == moves:
                continue
            d.changes, d.waiting, d.delta = 0, 0, 0.0
            d.allowance = -d.heat * math.log(1 - uniform(s))
            kind = uniform(s)
            if kind < _RECOLOUR:
                made = recolour(g, s, link, k)
            elif kind < _RECOLOUR + _SHIFT:
                made = shift(g, s, link, k)
            else:
                ruin(g, s, link, k)
                drain(g, s)
                made = recreate(g, s)
            if not (made and d.delta < d.allowance and d.changes < MAX_CHANGES and rejoin(g, s)):
                undo(g, s)
        return digest

    return reroute


_STEPS = (Path(__file__).with_name(f"{name}.py") for name in ("steps", "moves", "paths", "joins"))
reroute = _kernel_of(zlib.crc32(b"".join(path.read_bytes() for path in _STEPS)))
