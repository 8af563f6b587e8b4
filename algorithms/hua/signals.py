"""Signal strengths, and the rate that an SINR sustains. Powers are multiples of the noise floor."""

import math

import numpy as np
from numpy.random import Generator

from algorithms.problem import Floats
from inventory import Network, Rss
from inventory.network import pair
from inventory.propagation import NOISE_DBM, RATES, rss_at, rss_for

# C = W log2(1 + SINR / GAP), fitted by least squares to the 802.11a sensitivities. Shannon's own
# W = 20 MHz and GAP = 1 would promise 88 Mb/s where a real radio gives 6.
WIDTH_MHZ = 10.55
GAP = 10 ** (15.09 / 10)
TOP_RATE = float(RATES[0][0])
# The deviation of RSS between frames, for a pair of which only the mean is known.
FADING_DB = 3.0


def power(dbm: Floats) -> Floats:
    return np.asarray(10 ** ((dbm - NOISE_DBM) / 10))


def rounded_up(rates_mbps: Floats) -> Floats:
    """The next 802.11a rate, which is 54 Mb/s for anything above that."""
    levels = np.array([rate for rate, _ in reversed(RATES)], dtype=float)
    return np.asarray(levels[np.searchsorted(levels, rates_mbps - 1e-6).clip(max=len(levels) - 1)])


def hears(network: Network, sender: str, receiver: str) -> Rss:
    """Measured RSS, or that of the way back; failing both, from distance and the link's rate."""
    if measured := network.rss.get((sender, receiver)) or network.rss.get((receiver, sender)):
        return measured
    if sender == receiver:
        return Rss(rss_at(0))
    here, there = network.node(sender).position, network.node(receiver).position
    dbm = rss_at(math.dist(here, there)) if here and there else NOISE_DBM
    if pair(sender, receiver) in network.link_index:
        rate = min(network.link(sender, receiver).rate_mbps, TOP_RATE)
        # A hundredth of a dB more, so that the full rate leaves the least margin.
        needed = NOISE_DBM + 10 * math.log10(GAP * (2 ** (rate / WIDTH_MHZ) - 1)) + 0.01
        dbm = max(dbm, rss_for(rate), needed)
    return Rss(dbm)


def has_distribution(rss: Rss) -> bool:
    return sum(rss.histogram.values()) > 1


def draw(profiles: list[Rss], count: int, rng: Generator, fading_db: float) -> Floats:
    """Profiles × `count` received powers, each from its distribution or else log-normal."""
    dbm = np.empty((len(profiles), count))
    for i, rss in enumerate(profiles):
        if has_distribution(rss):
            frames = np.array(list(rss.histogram.values()))
            dbm[i] = rng.choice(list(rss.histogram), count, p=frames / frames.sum())
        else:
            dbm[i] = rng.normal(rss.mean_dbm, fading_db, count)
    return power(dbm)
