"""Which routers are near each other and which links conflict, as sparse boolean matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from inventory.errors import InputError
from inventory.limits import MAX_CONFLICT_PAIRS
from inventory.network import Network

_CHUNK_LINKS = 2048


def link_ends(network: Network) -> NDArray[np.int64]:
    """Node indices of each link's source and target, shaped (links, 2)."""
    index = network.index
    ends = [(index[link.source], index[link.target]) for link in network.links]
    return np.array(ends, dtype=np.int64).reshape(-1, 2)


def near_matrix(network: Network) -> sparse.csr_array:
    """Nodes × nodes, true where two are near. Every node is near itself."""
    size = len(network.nodes)
    pairs = _near_pairs(network)
    own = np.arange(size)
    rows = np.concatenate([pairs[:, 0], pairs[:, 1], own])
    columns = np.concatenate([pairs[:, 1], pairs[:, 0], own])
    return _boolean(rows, columns, (size, size))


def conflict_graph(network: Network) -> sparse.csr_array:
    """Links × links in the order of `network.links`, true where two different links conflict."""
    count = len(network.links)
    if count == 0:
        return sparse.csr_array((0, 0), dtype=bool)
    ends = link_ends(network)
    incidence = _boolean(np.repeat(np.arange(count), 2), ends.ravel(), (count, len(network.nodes)))
    near, links_at = near_matrix(network), incidence.T.tocsr()
    # A link is counted at most twice around a node, so this refuses the hopeless at once.
    around = near @ np.bincount(ends.ravel(), minlength=len(network.nodes))
    _within_limit((around[ends].max(axis=1).sum() / 2 - count) / 2)
    chunks, entries = [], 0
    for start in range(0, count, _CHUNK_LINKS):
        chunks.append(incidence[start : start + _CHUNK_LINKS] @ near @ links_at)
        entries += chunks[-1].nnz
        _within_limit((entries - count) / 2)
    graph = sparse.csr_array(sparse.vstack(chunks, format="csr"))
    graph.sort_indices()
    graph.setdiag(False)
    graph.eliminate_zeros()
    return graph


def _near_pairs(network: Network) -> NDArray[np.int64]:
    model = network.interference
    if model.model == "range":
        return _pairs_in_range(network)
    if model.model == "two-hop":
        return link_ends(network)
    heard = [
        (network.index[sender], network.index[receiver])
        for (sender, receiver), rss in network.rss.items()
        if rss.mean_dbm >= model.threshold_dbm
    ]
    return np.vstack([link_ends(network), np.array(heard, dtype=np.int64).reshape(-1, 2)])


def _pairs_in_range(network: Network) -> NDArray[np.int64]:
    from scipy.spatial import KDTree

    tree = KDTree(np.array([node.position for node in network.nodes]).reshape(-1, 2))
    reach = network.interference.range_m + 1e-9
    _within_limit((tree.count_neighbors(tree, reach) - len(network.nodes)) / 2)
    return np.asarray(tree.query_pairs(reach, output_type="ndarray"), dtype=np.int64)


def _boolean(rows: NDArray[Any], columns: NDArray[Any], shape: tuple[int, int]) -> sparse.csr_array:
    places = (rows.astype(np.int32), columns.astype(np.int32))
    return sparse.csr_array((np.ones(len(rows), dtype=bool), places), shape=shape)


def _within_limit(pairs: float) -> None:
    if pairs > MAX_CONFLICT_PAIRS:
        raise InputError(
            f"more than {MAX_CONFLICT_PAIRS:,} conflict pairs; check the interference model "
            "and that positions are in metres"
        )
