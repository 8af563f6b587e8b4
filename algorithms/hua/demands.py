"""Directed demands, and the margin that each has for its share of time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from algorithms.hua.signals import GAP, TOP_RATE, WIDTH_MHZ, hears, power
from algorithms.metrics import row_links
from algorithms.plans import Row
from algorithms.problem import Bools, Floats, Ints, Problem
from inventory import Rss

# The least margin that counts as one, in dB over the noise floor. σ ≥ 0 would make log σ unbounded.
FLOOR_DB = -30.0
DB = 10 / math.log(10)
_KNOTS = 200


class Demands:
    """The directed demands A_l on loaded rows, in the order of the rows.

    The margin σ_l is in dB over the noise floor, and is concave in the time share t = A_l / C_l.
    It assumes the worst: that every sender which does not contend is on the same channel.
    """

    def __init__(self, problem: Problem, rows: Sequence[Row], routed: bool = False) -> None:
        self.network, self.rows = problem.network, rows
        self.links = row_links(problem, rows)
        self.conflicts = sparse.csr_array(problem.rivals[self.links][:, self.links])
        found = [(r, *way) for r, row in enumerate(rows) for way in self._ways(row, routed)]
        self.row: Ints = np.array([r for r, *_ in found], dtype=np.int64)
        self.ends = [(sender, receiver) for _, sender, receiver, _ in found]
        self.load: Floats = np.array([max(load, 1e-9) for *_, load in found])
        self.top_rate: Floats = problem.rate[self.links[self.row]]
        self.profiles = [hears(self.network, *ends) for ends in self.ends]
        self.signal = power(np.array([rss.mean_dbm for rss in self.profiles]))
        # A link faster than 802.11a has more streams or spectrum, not more signal.
        self.streams: Floats = np.maximum(self.top_rate / TOP_RATE, 1)
        self._nats = self.load * math.log(2) / (WIDTH_MHZ * self.streams)
        self._find_interferers()
        self.noise: Floats = 1 + self.heard() @ self.interferer_power
        self.least: Floats = self.share_for(FLOOR_DB)

    def __len__(self) -> int:
        return len(self.load)

    def _ways(self, row: Row, routed: bool) -> Iterator[tuple[str, str, float]]:
        link = self.network.link(*row.pair)
        if routed or not link.total_load_mbps:
            yield row.source, row.target, row.load_mbps
            return
        for sender, receiver, load in (
            (link.source, link.target, link.load_mbps),
            (link.target, link.source, link.reverse_load_mbps),
        ):
            if load:
                yield sender, receiver, row.load_mbps * load / link.total_load_mbps

    def _find_interferers(self) -> None:
        """Senders measured at a receiver that do not contend with it. The rest are silent."""
        sending, audible = defaultdict(list), defaultdict(list)
        for d, (sender, _) in enumerate(self.ends):
            sending[sender].append(d)
        self.interferers: list[Rss] = []
        for (sender, receiver), rss in self.network.rss.items():
            if sender in sending:
                audible[receiver].append((sender, len(self.interferers)))
                self.interferers.append(rss)
        hidden, graph = [], self.conflicts
        for d, (row, (_, receiver)) in enumerate(zip(self.row, self.ends, strict=True)):
            if receiver in audible:
                rivals = set(graph.indices[graph.indptr[row] : graph.indptr[row + 1]].tolist())
                for sender, path in audible[receiver]:
                    hidden += [(d, o, path) for o in sending[sender] if self.row[o] not in rivals]
        # A column is a victim demand, the demand that disturbs it and an index of `interferers`.
        self.hidden: Ints = np.array(hidden, dtype=np.int64).reshape(-1, 3).T
        self.interferer_power = power(np.array([rss.mean_dbm for rss in self.interferers]))

    def heard(self, active: Bools | None = None) -> sparse.csr_array:
        """Demands × interferers, for the `active` columns of `hidden`. A sender counts once."""
        victim, _, path = self.hidden if active is None else self.hidden[:, active]
        shape = (len(self), len(self.interferers))
        return sparse.csr_array((np.ones(len(path), dtype=bool), (victim, path)), shape=shape)

    def per_row(self, values: Floats) -> Floats:
        return np.bincount(self.row, values, len(self.rows)).astype(float)

    def share_at(self, sinr: Floats) -> Floats:
        """A_l / C_l, where the last axis of `sinr` is the demands. No link outruns its own rate."""
        return np.asarray(np.maximum(self._nats / np.log1p(sinr / GAP), self.load / self.top_rate))

    def share_for(self, margin_db: float | Floats) -> Floats:
        """The least time share that leaves this margin."""
        return self.share_at(self.signal / (self.noise + 10 ** (np.asarray(margin_db) / 10)))

    def tolerated(self, share: Floats) -> Floats:
        """The noise, interference and margin together under which the demand still fits."""
        return np.asarray(self.signal / (GAP * np.expm1(self._nats / share)))

    def margin(self, share: Floats) -> Floats:
        return in_db(self.tolerated(share) - self.noise)

    def slopes(self, share: Floats) -> tuple[Floats, Floats]:
        """The first and second derivative of `margin`."""
        x, total = self._nats / share, self.tolerated(share)
        growth = x / (share * -np.expm1(-x))
        bend = -growth / share * (2 - x / np.expm1(x))
        ratio = total / np.maximum(total - self.noise, 10 ** (FLOOR_DB / 10))
        return DB * ratio * growth, DB * ratio * (bend + growth**2 * (1 - ratio))

    def best_share(self, price: Floats) -> Floats:
        """(13): the share that maximises margin − γ_l · share, by bisection."""
        low, high = self.least, np.maximum(self.least, 1)
        for _ in range(32):
            middle = np.sqrt(low * high)
            more = self.slopes(middle)[0] > price
            low, high = np.where(more, middle, low), np.where(more, high, middle)
        return np.asarray(np.sqrt(low * high))

    def surplus(self, price: Floats) -> Floats:
        """The maximum in (13). It is convex in γ_l, and falls as γ_l rises."""
        share = self.best_share(price)
        return np.asarray(self.margin(share) - price * share)

    @cached_property
    def knots(self) -> tuple[Floats, Floats, Floats]:
        """Price, best share and surplus at points of rising price, each knots × demands."""
        most = np.maximum(self.least, 1)
        levels = np.linspace(self.margin(most), self.margin(self.least), _KNOTS)
        share = np.vstack([most, self.share_for(levels).clip(self.least, most), self.least])
        price = self.slopes(share)[0]
        price[0], price[-1] = 0, price[-1] + 1e15
        price = np.maximum.accumulate(price)
        return price, share, self.margin(share) - price * share


def in_db(margin: Floats) -> Floats:
    return np.asarray(DB * np.log(np.maximum(margin, 10 ** (FLOOR_DB / 10))))


def shortfall_score(floor: float, carried: float | Floats) -> Floats:
    """The score when only a share of the demand fits: between `floor` and twice that."""
    return np.asarray(floor * (2 - np.asarray(carried)))
