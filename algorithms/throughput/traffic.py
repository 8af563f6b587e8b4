"""A Problem whose loads are still to be routed."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from algorithms.errors import UnsupportedError
from algorithms.problem import Bools, Floats, Ints, Problem

# A channel that outsiders fill is a last resort, not a division by zero.
_LEAST_FREE = 1e-4


class Traffic(Problem):
    """Demands take the place of loads, so only `keep_links` makes a link required.

    `demand` is l(u). It is zero at gateways, and at nodes with no path to one.
    """

    def __init__(self, problem: Problem) -> None:
        vars(self).update(vars(problem))
        nodes = self.network.nodes
        self.required = np.full(len(self.rate), self.keep_links)
        self.gateway: Bools = np.array([node.gateway for node in nodes], dtype=bool)
        if not self.gateway.any():
            raise UnsupportedError('throughput needs a node with "gateway": true')
        self.radios: Ints = np.array([len(node.radios) for node in nodes], dtype=np.int64)
        self.island = self.parts(np.ones(len(self.rate), dtype=bool))
        wanted = np.array([node.demand_mbps for node in nodes]) * ~self.gateway
        self.demand: Floats = wanted * np.isin(self.island, self.island[self.gateway])
        self.stranded = [nodes[v].id for v in np.flatnonzero(wanted > self.demand)]
        if not self.demand.any():
            raise UnsupportedError(
                "throughput needs demand_mbps on a node that is not a gateway and has a path to one"
            )

    def parts(self, kept: Bools) -> Ints:
        """For each node, a label of the part that the kept links join it to."""
        a, b = self.ends[kept].T
        graph = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(len(self.gateway),) * 2)
        return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)

    @cached_property
    def outflow(self) -> sparse.csc_array:
        """Nodes × links: 1 at a link's source and -1 at its target."""
        count = len(self.rate)
        entries = (np.tile([1.0, -1.0], count), self.ends.ravel(), 2 * np.arange(count + 1))
        return sparse.csc_array(entries, shape=(len(self.gateway), count), copy=True)

    @cached_property
    def free(self) -> Floats:
        """Links × channels: the share of time that outsiders leave."""
        return np.maximum(1 - self.busy, _LEAST_FREE)

    def heard(self, flow: Floats) -> Floats:
        """Links × channels: Int(e, i) of Alicherry, Bhatia and Li, equation (6)."""
        return np.asarray(self.rivals @ (np.abs(flow) / self.rate[:, None]) @ self.overlaps)

    def levels(self, flow: Floats) -> Floats:
        """Links × channels: airtime as a share of what outsiders leave."""
        return self.heard(flow) / self.free

    def scale(self, flow: Floats) -> float:
        """The flow's `throughput_scale`."""
        return float(1 / self.levels(flow)[flow != 0].max())

    def tuned_for(self, rows: Bools) -> Bools:
        """Nodes × channels: where radios must be to serve these links × channels."""
        return np.asarray(abs(self.outflow) @ rows > 0)

    def served(self, tuned: Bools) -> Bools:
        """The links whose ends have a channel in common."""
        return np.asarray(self.shared(tuned).any(axis=1))

    def shared(self, tuned: Bools) -> Bools:
        """Links × channels: what radios on these nodes × channels can serve."""
        return np.asarray(self.link_allows & tuned[self.ends].all(axis=1))
