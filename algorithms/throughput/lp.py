"""The one linear program behind routing and its bounds: a flow to the gateways of least peak."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from algorithms.problem import Floats, Ints
from algorithms.throughput.traffic import Traffic

# Flows below this share of the least demand are the solver's rounding.
_NOISE = 1e-8


@dataclass(frozen=True)
class Limits:
    """Constraints `sums @ airtimes ≤ most`, where an airtime is a column's load ÷ rate."""

    sums: sparse.sparray
    most: Floats

    def __add__(self, other: "Limits") -> "Limits":
        sums = sparse.vstack([self.sums, other.sums], format="csr")
        return Limits(sums, np.concatenate([self.most, other.most]))


@dataclass(frozen=True)
class Routed:
    """Signed Mb/s on each column, and the factor by which the demands fit the limits."""

    loads: Floats
    scale: float


def least_peak(
    traffic: Traffic,
    links: Ints,
    limits: Limits,
    seconds: float = math.inf,
    thrift: float = 0.0,
    fixed: Limits | None = None,
) -> Routed | None:
    """Route the demands over columns, each a copy of a link, to fill `limits` the least.

    The cost is the fullest limit plus `thrift` times the total airtime; `fixed` limits simply
    hold. None means that there is no such flow or that time ran out.
    """
    if seconds <= 0:
        return None
    # Units that keep the coefficients near 1, whatever the network's.
    mbps, rate = _middle(traffic.demand[traffic.demand > 0]), _middle(traffic.rate[links])
    airtime = sparse.diags_array(rate / traffic.rate[links])
    senders = np.flatnonzero(~traffic.gateway)
    sent, demand = traffic.outflow[:, links].tocsr()[senders], traffic.demand[senders] / mbps
    used = limits.sums @ airtime
    blocks = [[sent, -sent, None], [used, used, sparse.csr_array(-limits.most[:, None])]]
    upper = [demand, np.zeros(len(limits.most))]
    if fixed is not None:
        blocks.append([fixed.sums @ airtime, fixed.sums @ airtime, None])
        upper.append(fixed.most * rate / mbps)
    most = np.concatenate(upper)
    least = np.concatenate([demand, np.full(len(most) - len(demand), -np.inf)])
    leaves_gateway = traffic.gateway[traffic.ends[links].T.ravel()]
    result = optimize.milp(
        np.append(np.tile(thrift * airtime.diagonal(), 2), 1.0),
        constraints=optimize.LinearConstraint(sparse.block_array(blocks), least, most),
        bounds=optimize.Bounds(0, np.append(np.where(leaves_gateway, 0, np.inf), np.inf)),
        options={"time_limit": seconds},
    )
    if result.status != 0 or result.x[-1] <= 0:
        return None
    loads = result.x[: len(links)] - result.x[len(links) : -1]
    loads[np.abs(loads) < _NOISE * demand[demand > 0].min()] = 0.0
    return Routed(loads * mbps, float(rate / mbps / result.x[-1]))


def _middle(values: Floats) -> float:
    return math.sqrt(values.min() * values.max())
