"""The skeleton: Li, Hou and Sha's local minimum spanning tree."""

import heapq
import math
from collections.abc import Mapping

from inventory import Network
from inventory.network import pair


def link_weights(network: Network) -> list[float]:
    """Length; without positions, weakness of signal; without that either, time to send a bit."""
    ends = [[network.node(end).position for end in link.pair] for link in network.links]
    lengths = [math.dist(a, b) for a, b in ends if a and b]
    if len(lengths) == len(ends):
        return lengths
    heard = [
        [-network.rss[way].mean_dbm for way in (link.pair, link.pair[::-1]) if way in network.rss]
        for link in network.links
    ]
    if all(heard):
        return [max(ways) for ways in heard]
    return [1 / link.rate_mbps for link in network.links]


def lmst_neighbours(
    node: str, own: Mapping[str, float], tables: Mapping[str, Mapping[str, float]]
) -> frozenset[str]:
    """The node's neighbours on the minimum spanning tree of itself and its neighbours.

    `own` and each of `tables` weigh a node's links. Names break ties, so that all nodes order
    links alike. A link of the whole mesh's tree is then kept even when tables are missing.
    """
    reached, kept = {node}, set()
    frontier = sorted((weight, pair(node, other), other) for other, weight in own.items())
    while len(reached) <= len(own):
        _, ends, new = heapq.heappop(frontier)
        if new in reached:
            continue
        reached.add(new)
        if node in ends:
            kept.add(new)
        for other, weight in tables.get(new, {}).items():
            if other in own and other not in reached:
                heapq.heappush(frontier, (weight, pair(new, other), other))
    return frozenset(kept)
