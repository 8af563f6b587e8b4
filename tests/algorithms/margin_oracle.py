"""The margin problem written out plainly, and solved by SciPy and exhaustive search."""

import functools
import itertools
import math

import numpy as np
from scipy import optimize

from algorithms.hua.signals import GAP, WIDTH_MHZ, hears
from inventory.channels import overlap
from tests.networks import conflict, valid_assignments

FLOOR = -30.0


def _power(rss):
    return 10 ** ((rss.mean_dbm + 95) / 10)


class Oracle:
    def __init__(self, network):
        self.network = network
        self.demands = [
            (link, sender, receiver, load)
            for link in network.links
            for sender, receiver, load in (
                (link.source, link.target, link.load_mbps if network.loaded else 1.0),
                (link.target, link.source, link.reverse_load_mbps),
            )
            if load
        ]
        self.links = [link for link, *_ in self.demands]
        self.load = np.array([load for *_, load in self.demands])
        self.signal = np.array([_power(hears(network, s, r)) for _, s, r, _ in self.demands])
        self.noise = np.array([self._noise(link, r) for link, _, r, _ in self.demands])
        self.near = [[conflict(network, a, b) for b in self.links] for a in self.links]
        self.solve = functools.cache(self._solve)

    def _noise(self, link, receiver):
        senders = {s for other, s, *_ in self.demands if not conflict(self.network, link, other)}
        heard = (self.network.rss.get((sender, receiver)) for sender in senders)
        return 1 + sum(_power(rss) for rss in heard if rss)

    def shares(self, margins_db):
        sinr = self.signal / (self.noise + 10 ** (margins_db / 10))
        rates = np.minimum(WIDTH_MHZ * np.log2(1 + sinr / GAP), [e.rate_mbps for e in self.links])
        return self.load / rates

    def score(self, freq_of, radios_of=lambda link: set(), fair=False):
        """`freq_of` and `radios_of` take a link."""
        same = tuple(
            tuple(
                (self.near[i][j] and overlap(freq_of(a), freq_of(b)))
                or bool(radios_of(a) & radios_of(b))
                for j, b in enumerate(self.links)
            )
            for i, a in enumerate(self.links)
        )
        busy = tuple(
            max(self.network.node(end).busy.get(freq_of(link), 0) for end in link.pair)
            for link in self.links
        )
        return self.solve(same, busy, fair) if self.links else 0.0

    def _solve(self, same, busy, fair):
        same, room, count = np.array(same), 1 - np.array(busy), len(self.links)

        def spare(margins_db):
            return room - same @ self.shares(np.asarray(margins_db, dtype=float))

        carried = (room / (room - spare(FLOOR))).min()
        if carried < 1 - 1e-9:
            return FLOOR * (1 if fair else count) * (2 - carried)
        level = optimize.brentq(lambda m: spare(m).min() + 1e-9, FLOOR, 150, xtol=1e-10)
        if fair:
            return level
        found = optimize.minimize(
            lambda margins: -margins.sum(),
            np.full(count, level),
            jac=lambda margins: -np.ones(count),
            bounds=[(FLOOR, 120)] * count,
            constraints={"type": "ineq", "fun": lambda margins: 10 * spare(margins)},
            method="SLSQP",
            options={"ftol": 1e-10, "maxiter": 500},
        )
        assert spare(found.x).min() > -1e-6
        return -found.fun

    def of_plan(self, plan, fair=False):
        freqs = {row.pair: row.freq_mhz for row in plan.links}
        return self.score(lambda link: freqs[link.pair], fair=fair)

    def optimum(self, keep_links=False, fair=False):
        return max(
            self.score(dict(zip(self.network.links, freqs, strict=True)).get, fair=fair)
            for freqs in valid_assignments(self.network, keep_links)
        )

    def hopping_optimum(self):
        network, links, best = self.network, list(dict.fromkeys(self.links)), -math.inf
        options = [
            [
                (freq, {(link.source, a.name), (link.target, b.name)})
                for a in network.node(link.source).radios
                for b in network.node(link.target).radios
                for freq in {*network.allowed(a)} & {*network.allowed(b)}
            ]
            for link in links
        ]
        for picks in itertools.product(*options):
            freqs, radios = (
                dict(zip(links, part, strict=True)) for part in zip(*picks, strict=True)
            )
            best = max(best, self.score(freqs.get, radios.get))
        return best
