"""The primal and feasibility problems: the best margins once radios and channels are fixed.

Constraint (3) is `contention @ (shares per row) <= room`. `contention` counts each contender
once, and `room` is 1 less what outsiders take.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from algorithms.hua.demands import FLOOR_DB, Demands, shortfall_score
from algorithms.problem import Floats

# Slack given to (3), so that a demand which fits exactly still leaves an interior.
SLACK = 1e-9
# Past this many multiplications BLAS starts threads, which stall on a busy machine.
_DENSE_WORK = 200_000
_GRADIENT_STEPS = 5000


@dataclass(frozen=True)
class Allocation:
    """Time shares and their score. `prices` are λ, or μ unscaled if `carried` is below 1."""

    shares: Floats
    prices: Floats
    value: float
    carried: float = 1.0


Solver = Callable[[Demands, sparse.csr_array, Floats], Allocation]


def shortfall(
    demands: Demands, contention: sparse.csr_array, room: Floats, floor: float
) -> Allocation | None:
    """The feasibility problem F. Every T_l is least at the least margin, so that solves it."""
    fits = (room + SLACK / 2) / (contention @ demands.per_row(demands.least))
    if (carried := float(fits.min(initial=1.0))) >= 1:
        return None
    return Allocation(
        demands.least, (fits < 1) * 1.0, float(shortfall_score(floor, carried)), carried
    )


def allocate(demands: Demands, contention: sparse.csr_array, room: Floats) -> Allocation:
    """The largest sum of log margins, or the shortfall if the demands do not fit."""
    short = shortfall(demands, contention, room, FLOOR_DB * len(demands))
    return short or interior_point(demands, contention, room)


def interior_point(demands: Demands, contention: sparse.csr_array, room: Floats) -> Allocation:
    """The primal problem P, by Newton steps on its perturbed optimality conditions."""
    if not len(demands):
        return Allocation(np.zeros(0), np.zeros(len(room)), 0.0)
    matrix = sparse.csr_array(contention[:, demands.row], dtype=float)
    spare = room + SLACK - matrix @ demands.least
    above = 0.5 / _column_max(matrix, matrix.sum(axis=1) / spare)
    slack = spare - matrix @ above
    if len(room) * len(demands) ** 2 <= _DENSE_WORK and len(demands) < 100:
        matrix = matrix.toarray()
    prices, lift = 1 / slack, 1 / above
    for _ in range(100):
        slope, bend = demands.slopes(demands.least + above)
        gap = (prices @ slack + lift @ above) / (len(slack) + len(above))
        residual = np.abs((slope - matrix.T @ prices + lift) * above).max()
        if gap < 1e-10 and residual < 1e-7:
            break
        aim = max(0.1 * gap, min(gap, 0.01 * residual), 2e-11)
        pull = slope - matrix.T @ (aim / slack) + aim / above
        step = _newton(matrix, prices / slack, lift / above - bend, pull)
        taken = matrix @ step
        more_price = (aim + prices * taken) / slack - prices
        more_lift = (aim - lift * step) / above - lift
        forward = _reach((above, step), (slack, -taken))
        above, slack = above + forward * step, slack - forward * taken
        forward = _reach((prices, more_price), (lift, more_lift))
        prices, lift = prices + forward * more_price, lift + forward * more_lift
    shares = demands.least + above
    return Allocation(shares, prices, float(demands.margin(shares).sum()))


def _newton(matrix: Floats, weights: Floats, diagonal: Floats, pull: Floats) -> Floats:
    if isinstance(matrix, np.ndarray) and not sparse.issparse(matrix):
        system = (matrix.T * weights) @ matrix
        # Tight constraints outweigh the curvature by more than a float holds.
        system[np.diag_indices_from(system)] += diagonal + 1e-14 * system.diagonal()
        return np.asarray(np.linalg.solve(system, pull), dtype=float)
    system = matrix.T @ sparse.diags_array(weights) @ matrix
    system = system + sparse.diags_array(diagonal + 1e-14 * system.diagonal())
    factors = splu(system.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return np.asarray(factors.solve(pull))


def _reach(*moves: tuple[Floats, Floats]) -> float:
    """How far along its step every value stays positive."""
    return 0.99 / max(0.99, *(float((-step / value).max()) for value, step in moves))


def _column_max(matrix: sparse.csr_array, per_row: Floats) -> Floats:
    """For each column, the largest value among the rows that it is in."""
    columns = matrix.tocsc()
    return np.asarray(np.maximum.reduceat(per_row[columns.indices], columns.indptr[:-1]))


def dual_decomposition(
    demands: Demands,
    contention: sparse.csr_array,
    room: Floats,
    stop: Callable[[], bool] = lambda: False,
) -> Allocation:
    """The primal problem by (13) to (15), where a link needs only its contenders' values.

    The step α of each link is the inverse of how strongly its contenders react to prices.
    """
    matrix = sparse.csr_array(contention[:, demands.row], dtype=float)
    across, constraints = matrix.T.tocsr(), matrix.sum(axis=0)
    knot_prices, knot_shares, _ = demands.knots
    prices, each = np.ones(len(room)), np.arange(len(demands))
    for _ in range(_GRADIENT_STEPS):
        gamma = across @ prices
        knot = (knot_prices[1:-1] <= gamma).sum(axis=0)
        low, high = knot_prices[knot, each], knot_prices[knot + 1, each]
        part = (gamma - low) / np.maximum(high - low, 1e-300)
        shares = (1 - part) * knot_shares[knot, each] + part * knot_shares[knot + 1, each]
        slack = room - matrix @ shares
        if (slack.min() > -1e-6 and prices @ np.abs(slack) < 1e-5) or stop():
            break
        alpha = 1 / (matrix @ (constraints / -demands.slopes(shares)[1]))
        prices = np.maximum(prices - alpha * slack, 0)
    # The iterates meet (3) only in the limit.
    above = np.maximum(shares - demands.least, 0)
    over = (matrix @ above) / (room + SLACK - matrix @ demands.least)
    shares = demands.least + above / np.maximum(_column_max(matrix, over), 1)
    return Allocation(shares, prices, float(demands.margin(shares).sum()))


def max_min(demands: Demands, contention: sparse.csr_array, room: Floats) -> Allocation:
    """The primal problem for max-min fairness: the largest margin that all can have at once."""
    low, high = FLOOR_DB, float(demands.margin(np.maximum(demands.least, 1)).min())
    for _ in range(45):
        middle = (low + high) / 2
        fits = contention @ demands.per_row(demands.share_for(middle)) <= room + SLACK
        low, high = (middle, high) if fits.all() else (low, middle)
    use = contention @ demands.per_row(demands.share_for(high)) / room
    return Allocation(demands.share_for(low), (np.arange(len(room)) == use.argmax()) * 1.0, low)
