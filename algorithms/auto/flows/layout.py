"""The arrays that the throughput kernel reads and writes."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from algorithms.auto.layout import Array, bitsets, overlap_lists, record
from algorithms.problem import Bools, Ints
from algorithms.throughput.traffic import Traffic

# A move gives up when it would change more rows than this.
MAX_CHANGES = 256
# Sets of channels are masks in a signed 64-bit word.
MAX_CHANNELS = 62

LINK = record("a b first_word last_word allows", "rate")
NODE = record("first_link last_link first_limit last_limit gateway", "demand distance")
LIMIT = record("channels radios")
# `heard` and `steep` are current only while the row has airtime.
ROW = record("", "airtime heard steep stretch")
LINK_STATE = record("tail used")
# Channels `used` by load, `held` to join the mesh too, and those of the best flow; then scratch.
NODE_STATE = record(
    "used held best trial parent listed seen done link channel path", "excess cost price"
)
CHANGE = record("link channel tail", "airtime")
# `scale` is the best so far, and the unit of airtime. A move may raise the cost by `allowance`.
DIALS = record(
    "random period keep_links changes waiting search",
    "scale peak heat steepness thrift piece dust allowance delta",
)


class Graph(NamedTuple):
    """What does not change."""

    links: Array
    words: Array  # each link's rivals, as the nonzero words of a bitset
    nodes: Array
    links_at: Array
    limits: Array  # a node can be on no more of these channels than it has radios for them
    overlapping: Array  # for each channel, those that overlap it, then -1
    sources: Array


class Flows(NamedTuple):
    """One search's flow, its best flow, and its working space."""

    dials: Array
    rows: Array  # links × channels
    active: Array  # for each channel, the bitset of links with load on it
    links: Array
    nodes: Array
    counts: Array  # nodes × channels: loaded rows
    changes: Array
    waiting: Array  # nodes with an excess or a lack
    frontier: Array
    unjoined: Array
    best: Array


def lay_out(traffic: Traffic, palette: Ints) -> Graph:
    """The graph over the channels in `palette`."""
    words, starts = bitsets(traffic.rivals.copy())
    links = np.zeros(len(traffic.rate), LINK)
    links["a"], links["b"], links["rate"] = *traffic.ends.T, traffic.rate
    links["first_word"], links["last_word"] = starts[:-1], starts[1:]
    links["allows"] = masks(traffic.link_allows[:, palette])
    of_radios = cache(lambda radios: _limits(radios, palette))
    limits = [of_radios(tuple(radios)) for radios in traffic.radio_channels]
    nodes = np.zeros(len(limits), NODE)
    for name, lists in (("link", traffic.links_at), ("limit", limits)):
        starts = np.cumsum([0, *map(len, lists)])
        nodes[f"first_{name}"], nodes[f"last_{name}"] = starts[:-1], starts[1:]
    nodes["gateway"], nodes["demand"] = traffic.gateway, traffic.demand
    lengths = sparse.coo_array((1 / traffic.rate, tuple(traffic.ends.T)), shape=(len(nodes),) * 2)
    nodes["distance"] = dijkstra(lengths, False, np.flatnonzero(traffic.gateway), min_only=True)
    return Graph(
        links,
        words,
        nodes,
        np.argsort(traffic.ends.ravel(), kind="stable") // 2,
        np.array([limit for own in limits for limit in own], dtype=LIMIT),
        overlap_lists(traffic.overlaps[np.ix_(palette, palette)]),
        np.flatnonzero(traffic.demand),
    )


def new_flows(graph: Graph) -> Flows:
    links, nodes, channels = len(graph.links), len(graph.nodes), len(graph.overlapping)
    return Flows(
        dials=np.zeros(1, DIALS),
        rows=np.zeros((links, channels), ROW),
        active=np.zeros((channels, links // 64 + 1), np.int64),
        links=np.zeros(links, LINK_STATE),
        nodes=np.zeros(nodes, NODE_STATE),
        counts=np.zeros((nodes, channels), np.int64),
        changes=np.zeros(MAX_CHANGES, CHANGE),
        waiting=np.zeros(nodes, np.int64),
        frontier=np.zeros(nodes, np.int64),
        unjoined=np.zeros(links, np.int64),
        best=np.zeros((links, channels)),
    )


def masks(sets: Bools) -> Ints:
    return np.asarray(sets @ (1 << np.arange(sets.shape[-1], dtype=np.int64)))


def _limits(radios: tuple[frozenset[int], ...], palette: Ints) -> list[tuple[int, int]]:
    """Hall's conditions for giving each channel a radio of its own."""
    takers = [frozenset(r for r, own in enumerate(radios) if k in own) for k in palette.tolist()]
    unions: set[frozenset[int]] = {frozenset()}
    for group in set(takers):
        unions |= {union | group for union in unions}
    within = ((np.array([group <= union for group in takers]), len(union)) for union in unions)
    return sorted((int(masks(only)), count) for only, count in within if only.sum() > count)
