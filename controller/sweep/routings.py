"""Any plan's channels, routed by the rules of Alicherry, Bhatia and Li."""

import math

import numpy as np
from scipy import sparse

from algorithms import Plan, Problem
from algorithms.alicherry.programs import congestion_constant, redistribute, relax
from algorithms.throughput.bounds import radio_limits
from algorithms.throughput.lp import Limits, least_peak
from algorithms.throughput.plans import usable_in
from algorithms.throughput.routing import contention
from algorithms.throughput.traffic import Traffic
from inventory import Network


class _Rows:
    """The links × channels that a plan's radios can serve, and Int(e, i) ≤ 1 over them."""

    def __init__(self, network: Network, plan: Plan) -> None:
        self.traffic = Traffic(Problem(network))
        self.usable = usable_in(self.traffic, plan)
        self.links = np.nonzero(self.usable)[0]
        every = np.ones_like(self.usable)
        self.heard = Limits(contention(self.traffic, every, self.usable), self.traffic.free[every])


def best(network: Network, plan: Plan) -> dict[str, float]:
    """The most that any routing carries under Int(e, i) ≤ 1."""
    rows = _Rows(network, plan)
    routed = least_peak(rows.traffic, rows.links, rows.heard)
    return {"strict_best_scale": routed.scale} if routed else {}


def as_rcl(network: Network, plan: Plan) -> dict[str, float]:
    """LP1, LP2, LP3 and scaling, which is how Shin, Lee and Kim route for their Table I."""
    rows = _Rows(network, plan)
    traffic, radios = rows.traffic, radio_limits(rows.traffic)
    each = Limits(sparse.eye_array(len(rows.links)), np.ones(len(rows.links)))
    relaxed = Limits(rows.heard.sums, rows.heard.most * congestion_constant(traffic, _forever))
    limits = each + Limits(radios.sums[:, rows.links], radios.most) + relaxed
    if (found := relax(traffic, rows.links, each, limits, _forever)) is None:
        return {}
    flow = np.zeros(rows.usable.shape)
    flow[rows.usable] = found.loads
    flow = redistribute(traffic, flow, rows.usable, math.inf)
    return {"rcl_routed_scale": min(found.scale, 1 / float(traffic.heard(flow).max()))}


def _forever() -> float:
    return math.inf
