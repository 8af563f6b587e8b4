"""Which radios the rows of a plan use, and which rows cannot be active together."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse

from algorithms.metrics import row_links
from algorithms.plans import Plan, Row
from algorithms.problem import Problem


def row_radios(problem: Problem, plan: Plan, rows: Sequence[Row]) -> list[tuple[str, str]]:
    """The radio at each row's source and target.

    A hopping plan may name them in `details["link_radios"]`, as {router: {peer: radio}}. Where
    it does not, a row takes the least busy radio that allows its channel.
    """
    network = problem.network
    busy: dict[tuple[str, str], float] = defaultdict(float)

    def pick(node: str, peer: str, row: Row) -> str:
        if not plan.hopping:
            return next(name for name, freq in plan.radios[node].items() if freq == row.freq_mhz)
        able = [r.name for r in network.node(node).radios if row.freq_mhz in network.allowed(r)]
        named = _named(plan, node, peer)
        name = str(named) if named in able else min(able, key=lambda name: busy[node, name])
        busy[node, name] += row.load_mbps / network.link(node, peer).rate_mbps
        return name

    return [(pick(row.source, row.target, row), pick(row.target, row.source, row)) for row in rows]


def _named(plan: Plan, node: str, peer: str) -> object:
    found = plan.details.get("link_radios")
    for key in (node, peer):
        found = found.get(key) if isinstance(found, dict) else None
    return found


def contention_graph(
    problem: Problem, rows: Sequence[Row], radios: Sequence[tuple[str, str]]
) -> sparse.csr_array:
    """Rows × rows, without the diagonal: they share a radio, or conflict in shared spectrum."""
    if not rows:
        return sparse.csr_array((0, 0), dtype=bool)
    links = row_links(problem, rows)
    channel = np.array([problem.channel_index[row.freq_mhz] for row in rows])
    near = sparse.coo_array(problem.rivals[links][:, links])
    uses = [((r.source, a), (r.target, b)) for r, (a, b) in zip(rows, radios, strict=True)]
    near.data = problem.overlaps[channel[near.row], channel[near.col]]
    graph = sparse.csr_array(near.tocsr() + _sharing(uses))
    graph.setdiag(False)
    graph.eliminate_zeros()
    graph.sort_indices()
    return graph


def _sharing(uses: Sequence[tuple[Hashable, Hashable]]) -> sparse.csr_array:
    ids: dict[Hashable, int] = {}
    columns = [ids.setdefault(use, len(ids)) for both in uses for use in both]
    places = (np.repeat(np.arange(len(uses)), 2), columns)
    incidence = sparse.csr_array((np.ones(len(columns), dtype=bool), places))
    return incidence @ incidence.T
