"""From a solver's channel indices to a Plan."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from algorithms.errors import PlanningError
from algorithms.plans import Bound, Plan, Row
from algorithms.problem import DROPPED, Ints, Problem
from inventory import Network
from inventory.network import Pair, pair


def plan_from_assignment(
    problem: Problem,
    assignment: Sequence[int] | Ints,
    bound: Bound | None = None,
    details: Mapping[str, Any] | None = None,
) -> Plan:
    """The plan that puts each link on its index into `problem.channels`, or drops it for -1."""
    return plan_from_rows(problem, rows_of(problem, assignment), bound, details)


def rows_of(problem: Problem, assignment: Sequence[int] | Ints) -> tuple[Row, ...]:
    """One row for each link that is not DROPPED. A dropped link's load takes a detour."""
    rows = [
        Row(link.source, link.target, problem.channels[k])
        for link, k in zip(problem.network.links, np.asarray(assignment).tolist(), strict=True)
        if k != DROPPED
    ]
    return carry_loads(problem, rows)


def plan_from_rows(
    problem: Problem,
    rows: Iterable[Row],
    bound: Bound | None = None,
    details: Mapping[str, Any] | None = None,
    routed: bool = False,
) -> Plan:
    """Tune each node's radios to the channels of its rows."""
    rows = tuple(rows)
    network = problem.network
    used: list[set[int]] = [set() for _ in network.nodes]
    for row in rows:
        for end in row.pair:
            used[network.index[end]].add(problem.channel_index[row.freq_mhz])
    radios = {node.id: tune(problem, i, used[i]) for i, node in enumerate(network.nodes)}
    return Plan(radios, rows, bound=bound, routed=routed, details=details or {})


def tune(problem: Problem, node: int, channels: Iterable[int]) -> dict[str, int | None]:
    """A node's entry in `Plan.radios`. Pinned radios keep their channel even when unused."""
    own = problem.network.nodes[node]
    held = problem.match(node, channels)
    if held is None:
        raise PlanningError(f"the radios of {own.id} cannot cover the channels of its links")
    return {
        radio.name: radio.current if radio.pinned else None if k is None else problem.channels[k]
        for radio, k in zip(own.radios, held, strict=True)
    }


def carry_loads(problem: Problem, rows: Sequence[Row]) -> tuple[Row, ...]:
    """The rows with the network's loads on them.

    A loaded link without a row moves its load to the remaining path of fewest hops, and among
    those the fastest. A link with several rows shares its load as the rows did.
    """
    groups: dict[Pair, list[Row]] = {}
    pairs = [row.pair for row in rows]
    for row, ends in zip(rows, pairs, strict=True):
        groups.setdefault(ends, []).append(row)
    loads = dict(zip(problem.network.link_index, problem.load.tolist(), strict=True))
    dropped = [ends for ends, load in loads.items() if load > 0 and ends not in groups]
    for ends, path in detours(problem.network, groups, dropped).items():
        for hop in pairwise(path):
            loads[pair(*hop)] += loads[ends]
    return tuple(
        Row(row.source, row.target, row.freq_mhz, loads[ends] * _share(row, groups[ends]))
        for row, ends in zip(rows, pairs, strict=True)
    )


def _share(row: Row, group: list[Row]) -> float:
    if len(group) == 1:
        return 1.0
    total = sum(other.load_mbps for other in group)
    return row.load_mbps / total if total > 0 else 1 / len(group)


def detours(network: Network, kept: Iterable[Pair], dropped: list[Pair]) -> dict[Pair, list[str]]:
    """The routers that each dropped link's load passes, from the pair's first end to its second."""
    if not dropped:
        return {}
    import networkx as nx  # slow to load, and most plans need no detour

    graph, paths = nx.Graph(), {}
    graph.add_nodes_from(network.index)
    for ends in sorted(kept):
        graph.add_edge(*ends, weight=1 + 1e-3 / max(network.link(*ends).rate_mbps, 1))
    for ends in dropped:
        try:
            _, paths[ends] = nx.bidirectional_dijkstra(graph, *ends)
        except nx.NetworkXNoPath:
            continue  # the plan splits the mesh, which validation reports
    return paths


def basis_of(current: Mapping[str, Mapping[str, int | None]]) -> str | None:
    """A short digest of which channel each radio is on, or None if that is unknown."""
    tuned = sorted((n, r, f) for n, radios in current.items() for r, f in radios.items() if f)
    return hashlib.sha256(json.dumps(tuned).encode()).hexdigest()[:16] if tuned else None
