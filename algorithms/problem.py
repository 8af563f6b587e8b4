"""A Network as arrays, for solvers. Nodes, links and channels are known by index."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from inventory import Network, conflict_graph
from inventory.channels import overlap, span
from inventory.conflicts import link_ends

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# In an assignment (a channel index for each link), a link that is not used.
DROPPED = -1


class Problem:
    """What solvers share. With `keep_links`, idle links need a channel too."""

    def __init__(self, network: Network, keep_links: bool = False) -> None:
        self.network = network
        self.keep_links = keep_links
        pinned = [r.current for n in network.nodes for r in n.radios if r.pinned and r.current]
        self.channels: tuple[int, ...] = tuple(dict.fromkeys([*network.channels, *pinned]))
        self.channel_index = {freq: k for k, freq in enumerate(self.channels)}
        self.ends: Ints = link_ends(network)
        self.rate: Floats = np.array([link.rate_mbps for link in network.links], dtype=float)
        # With no loads at all, links count alike: 1 Mb/s each.
        self.load: Floats = np.array(
            [link.total_load_mbps if network.loaded else 1.0 for link in network.links], dtype=float
        )
        self.airtime: Floats = self.load / self.rate

    @cached_property
    def conflicts(self) -> sparse.csr_array:
        """Links × links, without the diagonal."""
        return conflict_graph(self.network)

    @cached_property
    def rivals(self) -> sparse.csr_array:
        """Links × links: the conflicts, and each link with itself."""
        return sparse.csr_array(self.conflicts + sparse.eye_array(len(self.rate), dtype=bool))

    def conflicting(self, link: int) -> NDArray[np.int32]:
        graph = self.conflicts
        return np.asarray(graph.indices[graph.indptr[link] : graph.indptr[link + 1]])

    @cached_property
    def links_at(self) -> list[list[int]]:
        """The links of each node."""
        links: list[list[int]] = [[] for _ in self.network.nodes]
        for link, ends in enumerate(self.ends.tolist()):
            for node in ends:
                links[node].append(link)
        return links

    @cached_property
    def required(self) -> Bools:
        """Links that must keep a channel. The others may go unless that splits the mesh."""
        return (self.load > 0) | self.keep_links

    @cached_property
    def radio_channels(self) -> list[list[frozenset[int]]]:
        """For each node and radio, the channels that it may take."""
        index, allowed = self.channel_index, self.network.allowed
        kinds = {radio for node in self.network.nodes for radio in node.radios}
        lists = {radio: frozenset(index[freq] for freq in allowed(radio)) for radio in kinds}
        return [[lists[radio] for radio in node.radios] for node in self.network.nodes]

    @cached_property
    def node_allows(self) -> Bools:
        """Nodes × channels: some radio there may take the channel."""
        allows = np.zeros((len(self.network.nodes), len(self.channels)), dtype=bool)
        for node, radios in enumerate(self.radio_channels):
            allows[node, list(frozenset().union(*radios))] = True
        return allows

    @cached_property
    def link_allows(self) -> Bools:
        """Links × channels: both ends may take the channel and the link works in its band."""
        allows: Bools = self.node_allows[self.ends[:, 0]] & self.node_allows[self.ends[:, 1]]
        for i, link in enumerate(self.network.links):
            if link.bands is not None:
                allows[i] &= [link.works_on(freq) for freq in self.channels]
        return allows

    @cached_property
    def overlaps(self) -> Bools:
        """Channels × channels: the two share spectrum. The diagonal is true."""
        width = self.network.width_mhz
        return np.array([[overlap(a, b, width) for b in self.channels] for a in self.channels])

    @cached_property
    def busy(self) -> Floats:
        """Links × channels: the share of time lost to outsiders, at the worse end."""
        at_node = np.zeros((len(self.network.nodes), len(self.channels)))
        for i, node in enumerate(self.network.nodes):
            if node.busy:
                at_node[i] = [node.busy.get(freq, 0.0) for freq in self.channels]
        return np.asarray(at_node[self.ends].max(axis=1))

    def orthogonal(self, channels: Bools) -> list[int]:
        """A largest choice of these channels in which no two overlap."""
        width = self.network.width_mhz
        spans = {k: span(self.channels[k], width) for k in np.flatnonzero(channels).tolist()}
        chosen: list[int] = []
        for k in sorted(spans, key=lambda k: spans[k][1]):
            if not chosen or spans[k][0] >= spans[chosen[-1]][1]:
                chosen.append(k)
        return sorted(chosen)

    def match(self, node: int, channels: Iterable[int]) -> list[int | None] | None:
        """A channel for each of a node's radios that covers `channels`, or None if none does.

        Radios keep their current channel where they can.
        """
        wanted = set(channels)
        allowed = self.radio_channels[node]
        if len(wanted) > len(allowed):
            return None
        held: list[int | None] = [None] * len(allowed)
        for r, radio in enumerate(self.network.nodes[node].radios):
            current = self.channel_index.get(radio.current or 0)
            if current in wanted and current in allowed[r]:
                held[r] = current
                wanted.remove(current)
        return held if all(_place(k, allowed, held, set()) for k in sorted(wanted)) else None

    def fits(self, node: int, channels: Iterable[int]) -> bool:
        """Whether a node's radios can be on all these channels at once."""
        return self.match(node, channels) is not None

    def name(self, link: int) -> str:
        return "–".join(self.network.nodes[node].id for node in self.ends[link])


def _place(
    channel: int, allowed: Sequence[frozenset[int]], held: list[int | None], tried: set[int]
) -> bool:
    """Give the channel a radio along an augmenting path, trying free radios first."""
    for radio, taken in enumerate(held):
        if taken is None and channel in allowed[radio]:
            held[radio] = channel
            return True
    for radio, displaced in enumerate(held):
        if channel in allowed[radio] and radio not in tried:
            tried.add(radio)
            if displaced is not None and _place(displaced, allowed, held, tried):
                held[radio] = channel
                return True
    return False
