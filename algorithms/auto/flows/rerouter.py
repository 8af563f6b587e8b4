"""One search for throughput, seen from Python."""

import math
from dataclasses import dataclass

import numpy as np

from algorithms.auto.flows.annealing import reroute
from algorithms.auto.flows.layout import Graph, masks, new_flows
from algorithms.auto.jit import prepare
from algorithms.problem import Bools, Floats, Ints
from algorithms.run import Run
from algorithms.throughput.traffic import Traffic


@dataclass(frozen=True)
class Setting:
    """How readily moves go uphill, how fast crowding costs more, and what any airtime costs."""

    heat: float
    steepness: float
    thrift: float


@dataclass(frozen=True)
class Routing:
    """A flow, nodes × channels that serve it and join the mesh, and its `throughput_scale`."""

    flow: Floats
    tuned: Bools
    scale: float


class Rerouter:
    """Walks from a routing, on the channels in `palette`."""

    def __init__(self, traffic: Traffic, graph: Graph, palette: Ints, run: Run, lane: int) -> None:
        self.traffic, self.graph, self.palette = traffic, graph, palette
        self.state = new_flows(graph)
        self.state.rows["stretch"] = 1 / traffic.free[:, palette]
        self.dials = self.state.dials[0]
        demands = traffic.demand[graph.sources]
        self.rng = np.random.default_rng([run.seed, lane])
        self.dials["random"] = self.rng.integers(2**63)
        self.dials["period"] = max(50, len(graph.links) // 4)
        self.dials["keep_links"] = traffic.keep_links
        self.dials["piece"] = max(demands.mean(), demands.max() / 4)
        self.dials["dust"] = 1e-9 * demands.min()
        prepare(run, reroute, graph, self.state, 0)

    def load(self, routing: Routing) -> None:
        state, traffic, flow = self.state, self.traffic, routing.flow[:, self.palette]
        # A link flows one way, so opposed rows cancel.
        total = flow.sum(axis=1, keepdims=True)
        along = np.maximum(flow * np.sign(total), 0.0)
        mbps = along * np.abs(total) / np.maximum(along.sum(axis=1, keepdims=True), 1e-300)
        loaded = mbps > 0
        state.rows["airtime"] = mbps / traffic.rate[:, None]
        state.links["tail"] = np.where(total[:, 0] >= 0, *traffic.ends.T)
        state.links["used"] = masks(loaded)
        state.counts[:] = abs(traffic.outflow) @ loaded
        state.nodes["used"] = masks(state.counts > 0)
        state.nodes["held"] = masks(routing.tuned[:, self.palette])
        links, channels = np.nonzero(loaded)
        state.active[:] = 0
        np.bitwise_or.at(state.active, (channels, links >> 6), 1 << (links & 63))
        self.dials["peak"] = math.inf

    def walk(self, moves: int, setting: Setting) -> None:
        for name, value in vars(setting).items():
            self.dials[name] = value
        reroute(self.graph, self.state, moves)

    def take_best(self) -> Routing:
        """The best routing since the last call."""
        flow, tuned = (
            np.zeros(self.traffic.link_allows.shape),
            np.zeros_like(self.traffic.node_allows),
        )
        flow[:, self.palette] = self.state.best
        tuned[:, self.palette] = (
            self.state.nodes["best"][:, None] >> np.arange(len(self.palette)) & 1
        )
        scale, self.dials["peak"] = 1 / self.dials["peak"], math.inf
        return Routing(flow, tuned, float(scale))
