"""Where to draw routers: where they stand, or else so that distance follows hops."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial.distance import cdist

from algorithms.problem import Floats, Ints

# A map that is more usual links across than this is a few clumps, in which nothing can be read.
_MOST_ACROSS = 80
_PIVOTS, _ROUNDS, _MOST_REFINED = 30, 60, 1200


@dataclass(frozen=True)
class Layout:
    """`points` start at the origin, in units of the usual link. `metres` is that unit, if known."""

    points: Floats
    metres: float | None


def lay_out(
    positions: Sequence[tuple[float, float] | None], links: Sequence[tuple[int, int]]
) -> Layout:
    if not positions:
        return Layout(np.zeros((0, 2)), None)
    ends = np.array(links, dtype=np.int64).reshape(-1, 2)
    if None not in positions:
        points = np.array(positions, dtype=float)
        points -= points.min(axis=0)
        lengths = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
        usual = float(np.median(lengths) if len(ends) else points.max() / math.sqrt(len(points)))
        if usual > 0 and points.max() <= usual * max(_MOST_ACROSS, 2 * math.sqrt(len(points))):
            return Layout(points / usual, usual)
    return Layout(_by_hops(len(positions), ends[:, 0], ends[:, 1]), None)


def _by_hops(count: int, sources: Ints, targets: Ints) -> Floats:
    """Each island on its own, then all on shelves, the largest first."""
    graph = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(count, count))
    islands, labels = connected_components(graph, directed=False)
    members = sorted((np.flatnonzero(labels == i) for i in range(islands)), key=len, reverse=True)
    shapes = [_island(graph[nodes][:, nodes]) for nodes in members]
    sizes = np.array([shape.max(axis=0) + 1 for shape in shapes])
    shelf = max(sizes[:, 0].max(), 1.3 * math.sqrt(sizes.prod(axis=1).sum()))
    points, x, y, tallest = np.zeros((count, 2)), 0.0, 0.0, 0.0
    for nodes, shape, (width, height) in zip(members, shapes, sizes, strict=True):
        if x + width > shelf:
            x, y, tallest = 0.0, y + tallest, 0.0
        points[nodes] = shape * (1, -1) + (x, -y)
        x, tallest = x + width, max(tallest, height)
    return np.asarray(points - points.min(axis=0))


def _island(graph: sparse.csr_array) -> Floats:
    """Pivot scaling (Brandes and Pich), refined by stress majorization where that is quick."""
    count = graph.shape[0]
    if count <= 2:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[:count]
    rng = np.random.default_rng(0)
    squares = shortest_path(graph, directed=False, indices=rng.permutation(count)[:_PIVOTS]) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    _, weights, axes = np.linalg.svd(squares, full_matrices=False)
    points = axes[:2].T * np.sqrt(weights[:2])
    points *= 1.2 * math.sqrt(count) / np.ptp(points, axis=0).max()
    points += rng.normal(0, 0.15, points.shape)  # leaves of one router would coincide
    if count <= _MOST_REFINED:
        points = _relaxed(points, shortest_path(graph, directed=False))
        # Many routers few hops apart need more room than their links are long.
        points *= max(1.0, math.sqrt(count) / np.ptp(points, axis=0).max())
    return np.asarray(points - points.min(axis=0))


def _relaxed(points: Floats, hops: Floats) -> Floats:
    np.fill_diagonal(hops, np.inf)
    inverse, weights = 1 / hops, hops**-2
    for _ in range(_ROUNDS):
        push = inverse / np.maximum(cdist(points, points), 1e-3)
        np.fill_diagonal(push, 0)
        pulled = (weights - push) @ points + push.sum(axis=1, keepdims=True) * points
        points = (points + 3 * pulled / weights.sum(axis=1, keepdims=True)) / 4
    return points
