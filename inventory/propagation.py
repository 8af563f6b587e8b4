"""The one radio model used wherever a measurement is missing.

Sensitivities are the 802.11a minimums. The log-distance curve is fitted to the ranges in
Alicherry, Bhatia and Li: 54 Mb/s at 30 m and 6 Mb/s at 90 m.
"""

import math

# (rate in Mb/s, least signal in dBm), fastest first.
RATES = ((54, -65), (48, -66), (36, -70), (24, -74), (18, -77), (12, -79), (9, -81), (6, -82))
NOISE_DBM = -95.0
_DB_PER_DECADE = 17 / math.log10(3)
LEAST_FRAMES = 10  # a few lucky frames from far away do not make a link


def rss_at(distance_m: float) -> float:
    """Mean signal in dBm at a distance."""
    return -65 - _DB_PER_DECADE * math.log10(max(distance_m, 3.0) / 30)


def rate_at(rss_dbm: float) -> float | None:
    """The fastest 802.11a rate that a signal supports, if any."""
    return next((float(rate) for rate, least in RATES if rss_dbm >= least - 1e-9), None)


def rss_for(rate_mbps: float) -> float:
    """The least signal in dBm that supports a rate."""
    return float(next((least for rate, least in RATES if rate <= rate_mbps), RATES[-1][1]))
