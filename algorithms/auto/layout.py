"""The arrays that the local search's kernel reads and writes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from algorithms.auto.rules import Rules
from algorithms.problem import Bools, Floats, Ints

Array = NDArray[Any]

# A move gives up when it would drag more links than this along.
MAX_MOVED = 48
# Airtimes that differ by a smaller share than this are equal.
TOLERANCE = 1e-9


def record(integers: str, floats: str = "") -> np.dtype[Any]:
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields, align=True)


LINK = record("a b first_word last_word", "amount")
WORD = record("index bits")
NODE = record("first_link last_link first_radio last_radio")
# `was` is the channel that a link had before the move in hand, or UNMOVED.
USE = record("channel was listed", "airtime weight")
UNDO = record("index integer", "real")
DIALS = record(
    # The kernel's own: its generator, the lengths of its logs and lists, and running counts.
    "random clock reweigh_at moved retunings changes hot retunes over found "
    # The most retunes; whether the target follows the best, weights move, and spacing applies.
    "cap tighten weighing spaced",
    # A link costs weight × (step + slope × excess) if it is above the target, and in any case
    # linear × airtime + (power × airtime)⁸. A plan scores its worst airtime + price × retunes.
    "target step slope linear power retune_cost price best delta "
    # `focus` is the share of moves near hot links, and `stride` how far below the best to aim.
    "heat focus stride",
)
UNMOVED = -2


class Mesh(NamedTuple):
    """What does not change. Links are renumbered so that conflicting ones share bitset words."""

    links: Array
    words: Array  # each link's conflicts, as the nonzero words of a bitset
    nodes: Array
    links_at: Array
    homes: Array
    radio_allows: Array
    link_allows: Array
    busy: Array
    overlapping: Array  # for each channel, those that overlap it, then -1
    too_close: Array


class State(NamedTuple):
    """One search's plan, its best plan, and the logs that undo a move."""

    dials: Array
    uses: Array
    tuned: Array  # each radio's channel, or -1 while it is free
    counts: Array  # nodes × channels: links there, and one more for a reserved channel
    heard: Array  # for each channel, the bitset of links that take airtime from it
    movable: Array
    hot: Array  # links lately above the target
    moved: Array
    retunings: Array
    changes: Array
    best: Array
    best_tuned: Array


def lay_out(rules: Rules, amounts: Floats, busy: Floats) -> tuple[Mesh, Ints]:
    """The mesh in which each link takes `amounts` from its rivals, and the order of its links."""
    order = reverse_cuthill_mckee(rules.conflicts, symmetric_mode=True).astype(np.int64)
    words, word_starts = bitsets(rules.conflicts[order][:, order])
    ends = rules.ends[order]
    links = np.zeros(len(order), LINK)
    links["a"], links["b"], links["amount"] = ends[:, 0], ends[:, 1], amounts[order]
    links["first_word"], links["last_word"] = word_starts[:-1], word_starts[1:]
    fitted = np.arange(rules.radio_homes.shape[1]) < np.c_[[len(own) for own in rules.homes]]
    mesh = Mesh(
        links,
        words,
        _nodes(rules),
        np.argsort(ends.ravel(), kind="stable") // 2,
        rules.radio_homes[fitted],
        rules.radio_allows[fitted],
        np.ascontiguousarray(rules.link_allows[order]),
        np.ascontiguousarray(busy[order]),
        overlap_lists(rules.overlaps),
        rules.too_close,
    )
    return mesh, order


def new_state(mesh: Mesh) -> State:
    count, channels = mesh.link_allows.shape
    rivals = 64 * int((mesh.links["last_word"] - mesh.links["first_word"]).max())
    return State(
        dials=np.zeros(1, DIALS),
        uses=np.zeros(count, USE),
        tuned=np.zeros_like(mesh.homes),
        counts=np.zeros((len(mesh.nodes), channels), np.int32),
        heard=np.zeros((channels, count // 64 + 1), np.int64),
        movable=np.zeros(0, np.int64),
        hot=np.zeros(count, np.int64),
        moved=np.zeros(MAX_MOVED, np.int64),
        retunings=np.zeros(8 * MAX_MOVED, UNDO),
        changes=np.zeros(2 * MAX_MOVED * (rivals + 1), UNDO),
        best=np.zeros(count, np.int64),
        best_tuned=np.zeros_like(mesh.homes),
    )


def bitsets(graph: sparse.csr_array) -> tuple[Array, Ints]:
    graph.sort_indices()
    index = graph.indices >> 6
    fresh = np.ones(len(index) + 1, dtype=bool)
    fresh[1:-1] = index[1:] != index[:-1]
    fresh[graph.indptr] = True
    starts = np.flatnonzero(fresh[:-1])
    words = np.zeros(len(starts), WORD)
    words["index"] = index[starts]
    words["bits"] = np.bitwise_or.reduceat(np.int64(1) << (graph.indices & 63), starts)
    return words, np.searchsorted(starts, graph.indptr)


def _nodes(rules: Rules) -> Array:
    nodes = np.zeros(len(rules.homes), NODE)
    for name, lists in (("link", rules.links_at), ("radio", rules.homes)):
        starts = np.cumsum([0, *map(len, lists)])
        nodes[f"first_{name}"], nodes[f"last_{name}"] = starts[:-1], starts[1:]
    return nodes


def overlap_lists(overlaps: Bools) -> Ints:
    table = np.full((len(overlaps), len(overlaps) + 1), -1, dtype=np.int64)
    for k, row in enumerate(overlaps):
        table[k, : row.sum()] = np.flatnonzero(row)
    return table
