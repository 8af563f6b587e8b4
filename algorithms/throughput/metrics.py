"""Throughput of any plan."""

import numpy as np

from algorithms.plans import Plan
from algorithms.problem import Floats, Problem
from algorithms.run import Run
from algorithms.throughput.plans import loads_of, usable_in
from algorithms.throughput.routing import route
from algorithms.throughput.traffic import Traffic

# Past this, a very large mesh is scored on the best routes found so far.
_ROUTING_SECONDS = 60.0


def measure(problem: Problem, plan: Plan) -> dict[str, float]:
    """Scores a routed plan as it is, and any other after routing the demands over its channels.

    `throughput_scale` keeps `max_airtime` at 1. `strict_throughput_scale` keeps Int(e, i) of
    Alicherry, Bhatia and Li at 1, which also counts links with no flow on the channel.
    `source_mbps` is what the average source gets at `throughput_scale`.
    """
    traffic = Traffic(problem)
    if plan.routed:
        flow: Floats | None = loads_of(traffic, plan)
    else:
        flow = route(traffic, usable_in(traffic, plan), Run(time_limit=_ROUTING_SECONDS).remaining)
    scale = strict = 0.0
    if flow is not None and flow.any():
        heard, loaded = traffic.heard(flow), flow != 0
        scale = float(((1 - traffic.busy[loaded]) / heard[loaded]).min())
        strict = min(scale, float(1 / heard.max()))
    return {
        "throughput_scale": scale,
        "strict_throughput_scale": strict,
        "source_mbps": scale * float(np.mean(traffic.demand[traffic.demand > 0])),
    }
