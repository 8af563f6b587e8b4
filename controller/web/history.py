"""Load over time in bounded memory: intervals grow longer, and then the oldest go."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from controller.web.models import Interval, Load
from measurement.events import Sample

MOST_INTERVALS = 360
_LONGEST_STEP_S = 256


@dataclass
class _Totals:
    megabits: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    busy: float | None = None

    def add(self, amounts: dict[int, float], factor: float, busy: float | None) -> None:
        for freq, amount in amounts.items():
            self.megabits[freq] += amount * factor
        if busy is not None:
            self.busy = max(busy, self.busy or 0.0)


class History:
    def __init__(self) -> None:
        self._step = 1
        self._totals: dict[int, _Totals] = defaultdict(_Totals)
        self._began, self._ended = dict[str, float](), dict[str, float]()

    def add(self, sample: Sample) -> None:
        end, seconds = sample.time, min(sample.seconds or 1.0, MOST_INTERVALS * _LONGEST_STEP_S)
        start = self._ended.get(sample.router, -math.inf)
        # Frames follow each other without a gap, but their times jitter.
        if abs(end - seconds - start) > seconds / 2:
            start = end - seconds
        self._began.setdefault(sample.router, start)
        self._ended[sample.router] = end
        rates: dict[int, float] = defaultdict(float)
        for link in sample.links:
            if link.freq_mhz and link.tx_mbps:
                rates[link.freq_mhz] += link.tx_mbps
        busy = max((c.busy for c in sample.channels if c.busy is not None), default=None)
        step = self._step
        for i in range(math.floor(start / step), math.ceil(end / step)):
            self._totals[i].add(rates, min(end, (i + 1) * step) - max(start, i * step), busy)
        while len(self._totals) > MOST_INTERVALS:
            self._shrink()

    def _shrink(self) -> None:
        if self._step >= _LONGEST_STEP_S:
            del self._totals[min(self._totals)]
            return
        finer, self._totals = self._totals, defaultdict(_Totals)
        self._step *= 2
        for i, totals in finer.items():
            self._totals[i // 2].add(totals.megabits, 1.0, totals.busy)

    def load(self, patience_s: float) -> Load:
        """Only intervals that all routers cover, bar those more than `patience_s` behind."""
        first, last = min(self._began.values(), default=0), max(self._ended.values(), default=0)
        since = max((t for t in self._began.values() if t <= first + patience_s), default=0)
        until = min((t for t in self._ended.values() if t >= last - patience_s), default=0)
        step = self._step
        intervals = [
            Interval(
                start=i * step,
                load_mbps={f: round(mb / step, 4) for f, mb in sorted(totals.megabits.items())},
                busy=totals.busy,
            )
            for i, totals in sorted(self._totals.items())
            if since <= i * step and (i + 1) * step <= until
        ]
        return Load(step_s=step, intervals=intervals)
