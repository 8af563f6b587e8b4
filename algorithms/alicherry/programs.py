"""The paper's three linear programs, and its interference constant."""

import numpy as np
from scipy import optimize, sparse

from algorithms.problem import Bools, Floats, Ints
from algorithms.throughput.bounds import radio_limits
from algorithms.throughput.lp import Limits, Routed, least_peak
from algorithms.throughput.routing import Seconds, contention
from algorithms.throughput.traffic import Traffic

# Lemma 1: c(q) where interference reaches twice as far as any link.
_C_OF_TWO = 8
# LP2's weight on the total airtime against its tie-break.
_TOTAL_FIRST = 1e3


def congestion_constant(traffic: Traffic, seconds: Seconds) -> int:
    """c(q): no more links than this around any one link can be on the air together.

    Outside Lemma 1's model, it is the most cliques that cover a link's conflicts greedily.
    """
    network = traffic.network
    if network.interference.model == "range":
        places = np.array([node.position for node in network.nodes])[traffic.ends]
        longest = np.linalg.norm(places[:, 0] - places[:, 1], axis=1).max()
        if 2 * longest <= network.interference.range_m + 1e-9:
            return _C_OF_TWO
    around = [set(traffic.conflicting(link).tolist()) for link in range(len(traffic.rate))]
    return max(1, *(_cover(own, around) if seconds() > 0 else len(own) for own in around))


def _cover(links: set[int], around: list[set[int]]) -> int:
    left, cliques = set(links), 0
    while left:
        joinable, cliques = set(left), cliques + 1
        while joinable:
            link = min(joinable)
            left.remove(link)
            joinable &= around[link]
    return cliques


def relaxed_flow(
    traffic: Traffic, channels: int, constant: int, seconds: Seconds
) -> tuple[float, Floats] | None:
    """λ* of LP1, and each link's signed Mb/s from LP2 at the unscaled demands.

    Channels are alike here, so (3) and (5) are summed over them: an even split of any solution
    satisfies each channel's own. Of LP2's optima, this is one whose fullest link is least full.
    """
    links = np.flatnonzero(traffic.link_allows.any(axis=1))
    each = Limits(sparse.eye_array(len(links)), np.full(len(links), float(channels)))
    radios = radio_limits(traffic)
    limits = (
        each
        + Limits(radios.sums[:, links], radios.most)
        + Limits(traffic.rivals[links][:, links], each.most * constant)
    )
    found = relax(traffic, links, each, limits, seconds)
    if found is None:
        return None
    loads = np.zeros(len(traffic.rate))
    loads[links] = found.loads
    return found.scale, loads


def relax(
    traffic: Traffic, links: Ints, each: Limits, limits: Limits, seconds: Seconds
) -> Routed | None:
    """LP1's λ* under `limits`, with LP2's loads. `each` holds the limits of single links."""
    first = least_peak(traffic, links, limits, seconds())
    if first is None:
        return None
    at_best = Limits(limits.sums, limits.most / first.scale * (1 + 1e-9))
    second = least_peak(traffic, links, each, seconds(), _TOTAL_FIRST, at_best) or first
    return Routed(second.loads, first.scale)


def redistribute(traffic: Traffic, flow: Floats, usable: Bools, seconds: float) -> Floats:
    """LP3: share each link's flow among the channels in F(u) ∩ F(v) for the least Int(i), β.

    Constraint (9) is left out because a link's own term in Int(e, i) implies it.
    """
    if seconds <= 0:
        return flow
    totals = flow.sum(axis=1)
    rows = usable & (totals != 0)[:, None]
    links, channels = np.nonzero(rows)
    airtime = np.abs(totals[links]) / traffic.rate[links]
    everywhere = np.broadcast_to(rows.any(axis=0), rows.shape)
    heard = contention(traffic, everywhere, rows) @ sparse.diags_array(airtime / airtime.max())
    _, owner = np.unique(links, return_inverse=True)
    shares = sparse.csr_array((np.ones(len(links)), (owner, np.arange(len(links)))))
    result = optimize.linprog(
        np.append(np.zeros(len(links)), 1.0),
        A_ub=sparse.hstack([heard, -np.ones((heard.shape[0], 1))]),
        b_ub=np.zeros(heard.shape[0]),
        A_eq=sparse.hstack([shares, np.zeros((shares.shape[0], 1))]),
        b_eq=np.ones(shares.shape[0]),
        options={"time_limit": seconds},
    )
    if result.status != 0:
        return flow
    kept = np.where(result.x[:-1] > 1e-9, result.x[:-1], 0.0)
    shared = np.zeros_like(flow)
    shared[links, channels] = totals[links] * kept / (shares @ kept)[owner]
    return shared
