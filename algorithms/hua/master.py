"""The relaxed master problem: the choice that the cuts so far rate highest."""

from collections.abc import Sequence

import numpy as np

from algorithms.hua.cuts import Bounder, Cut
from algorithms.hua.region import Region
from algorithms.hua.space import Choice
from algorithms.problem import Floats
from algorithms.run import Run

_BATCH_CELLS = 500_000
_INNER_CUTS = 2


class Master:
    """Branch and bound over a region. It keeps the leaves that beat `floor`, with their bounds,
    so that a later cut only has to rate those."""

    def __init__(self, region: Region, run: Run) -> None:
        self.region, self._run = region, run
        self._candidates: Choice = region.root
        self._bounds: Floats = np.array([np.inf])

    def branch(self, cuts: Sequence[Cut], floor: float, width: int) -> bool:
        """False if time ran out, or if the whole problem has more than `width` open nodes.

        In a part of the problem, which proves nothing, the best `width` nodes go on.
        """
        bounders = [cut.on(self.region) for cut in cuts]
        variables = self.region.variables()
        for plane, link in variables:
            self._candidates = self.region.branch(self._candidates, plane, link)
            self._bounds = np.full(self._candidates.shape[2], np.inf)
            # Cuts are loose on partial choices, where more of them cost more than they prune.
            used = bounders if (plane, link) == variables[-1] else bounders[:_INNER_CUTS]
            self._rate(used, floor, give_up=width if self.region.whole else np.inf)
            if self._run.remaining() <= 0 or (self.region.whole and len(self._bounds) > width):
                return False
            if len(self._bounds) > width:
                best = np.argsort(-self._bounds, kind="stable")[:width]
                self._candidates, self._bounds = self._candidates[:, :, best], self._bounds[best]
            if not len(self._bounds):
                break
        return True

    def add(self, cut: Cut, floor: float) -> None:
        self._rate([cut.on(self.region)], floor)

    @property
    def bound(self) -> float:
        """β: no choice that is still untried scores more."""
        return float(self._bounds.max(initial=-np.inf))

    def pop(self) -> Choice:
        best = self._bounds.argmax()
        self._bounds[best] = -np.inf
        return self.region.choice(self._candidates[:, :, best])

    def _rate(self, bounders: Sequence[Bounder], floor: float, give_up: float = np.inf) -> None:
        size, kept = max(1, _BATCH_CELLS // (self.region.pairs.shape[1] + 1)), 0
        for start in range(0, len(self._bounds), size):
            if self._run.remaining() <= 0 or kept > give_up:
                break
            bounds = self._bounds[start : start + size]
            alive = np.arange(len(bounds))
            batch = self.region.batch(self._candidates[:, :, start : start + size])
            for bounder in bounders:
                bounds[alive] = np.minimum(bounds[alive], bounder(batch))
                if (stay := bounds[alive] > floor).mean() < 0.7:
                    alive, batch = (
                        alive[stay],
                        type(batch)(batch.same[:, stay], batch.room[:, stay]),
                    )
                if not len(alive):
                    break
            kept += int((bounds > floor).sum())
        stay = self._bounds > floor
        self._candidates, self._bounds = self._candidates[:, :, stay], self._bounds[stay]
