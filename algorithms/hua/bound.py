"""An upper bound on the margins of any plan, without a search."""

import numpy as np
from scipy import sparse

from algorithms.conflict_sets import cliques_around, membership, separate_channels
from algorithms.hua.demands import DB, FLOOR_DB
from algorithms.hua.primal import SLACK, interior_point, max_min, shortfall
from algorithms.hua.space import Space
from algorithms.problem import Floats, Ints

_CLIQUE_SEEDS = 150
_MOST_SOLVED = 4000


def relaxed_bound(space: Space, fair: bool = False) -> float:
    """The best score if links could share out all the time that radios and channels offer.

    A router's links have one unit of time for each radio, and a clique one for each channel.
    """
    demands = space.demands
    if not len(demands):
        return 0.0
    given = demands, *_pools(space)
    if short := shortfall(*given, FLOOR_DB * (1 if fair else len(demands))):
        return short.value
    if fair:
        return max_min(*given).value
    # The dual value is a bound however well the primal was solved.
    _, pools, room = given
    if len(demands) <= _MOST_SOLVED:
        prices = interior_point(*given).prices
    else:
        prices = _rough_prices(pools[:, demands.row], room)
    return float(demands.surplus((pools.T @ prices)[demands.row]).sum() + prices @ (room + SLACK))


def _rough_prices(members: sparse.csr_array, room: Floats) -> Floats:
    """The prices if each margin were the log of its share, by a few multiplicative steps."""
    prices = np.ones(len(room))
    for _ in range(100):
        prices *= members @ (DB / (members.T @ prices)) / room
    return prices


def _pools(space: Space) -> tuple[sparse.csr_array, Floats]:
    """Sets × loaded links, and the time that each set has."""
    problem = space.problem
    pools = {(link,): room for link, room in enumerate(space.room[:, -1].tolist())}

    def add(members: Ints, most: float) -> None:
        room = min(most, separate_channels(problem, space.links[members])) * (1 + SLACK)
        if len(members) > room:
            key = tuple(sorted(members.tolist()))
            pools[key] = min(room, pools.get(key, room))

    for node, uses in zip(problem.network.nodes, space.at_node, strict=True):
        if uses:
            add(np.array([link for _, link in uses]), len(node.radios))
    loaded, crowd = problem.load > 0, space.demands.conflicts.sum(axis=1)
    covered = np.zeros(len(space), dtype=np.int64)
    for _ in range(min(len(space), _CLIQUE_SEEDS)):
        seed = np.lexsort((-crowd, covered))[0]
        covered[seed] += len(space)
        for clique in cliques_around(problem, space.links[seed], loaded, problem.airtime):
            members = np.searchsorted(space.links, clique)
            covered[members] += 1
            add(members, np.inf)
    return membership(pools, len(space)), np.array([*pools.values()])
