"""`min-int`: a Gibbs sampler that minimises co-channel interference, blind to how much is sent."""

import numpy as np
from pydantic import Field
from scipy import sparse

from algorithms.feasible import first_assignment, needed_links
from algorithms.hua.robust import HoppingOptions, leaving_time_to_report
from algorithms.hua.signals import hears, power
from algorithms.hua.space import Space, with_idle_links
from algorithms.plans import Plan
from algorithms.problem import DROPPED, Ints, Problem
from algorithms.run import Algorithm, Run


class MinIntOptions(HoppingOptions):
    sweeps: int = Field(200, ge=1, le=10**6, description="Times that each link draws a channel")


def coupling(space: Space) -> sparse.csr_array:
    """Links × links: the power that each puts into the other's receivers, both ways summed."""
    demands, network = space.demands, space.problem.network
    near = np.array(demands.conflicts[demands.row][:, demands.row].nonzero())
    victim, culprit = np.hstack([near, demands.hidden[:2]])
    ends = np.array([[network.index[end] for end in both] for both in demands.ends]).reshape(-1, 2)
    size, names = len(network.nodes), list(network.index)
    paths, path = np.unique(ends[culprit, 0] * size + ends[victim, 1], return_inverse=True)
    dbm = [hears(network, names[p // size], names[p % size]).mean_dbm for p in paths.tolist()]
    one, other = space.links[demands.row[[victim, culprit]]]
    gains = power(np.array(dbm))[path] * (one != other)
    graph = sparse.csr_array((gains, (one, other)), shape=(len(network.links),) * 2)
    graph = sparse.csr_array(graph + graph.T)
    graph.eliminate_zeros()
    return graph


class Sampler:
    """A link draws channel k with probability ∝ exp(−energy / T), among those that fit."""

    def __init__(self, space: Space, seed: int) -> None:
        self._space, self._problem = space, space.problem
        self._rng = np.random.default_rng(seed)
        self.gains = coupling(space)
        self.assignment = needed_links(self._problem, first_assignment(self._problem))

    def energy(self) -> float:
        pairs = self.gains.tocoo()
        same = self._problem.overlaps[self.assignment[pairs.row], self.assignment[pairs.col]]
        return float(pairs.data[same].sum() / 2)

    def sweep(self, temperature: float, run: Run) -> None:
        for link in self._rng.permutation(np.flatnonzero(self.assignment != DROPPED)).tolist():
            if run.remaining() <= 0:
                break
            self.assignment[link] = self._draw(link, temperature)

    def _draw(self, link: int, temperature: float) -> int:
        problem = self._problem
        own = slice(*self.gains.indptr[link : link + 2])
        channels = self.assignment[self.gains.indices[own]]
        energy = problem.overlaps @ np.bincount(
            channels, self.gains.data[own], len(problem.channels)
        )
        # The least of energy / T less Gumbel noise is a draw from the Gibbs distribution.
        ranked = np.argsort(energy / temperature - self._rng.gumbel(size=len(energy))).tolist()
        held = {v: self._others(v, link) for v in problem.ends[link].tolist()}
        return next(
            int(k)
            for k in ranked
            if problem.link_allows[link, k]
            and (
                self._space.hopping
                or all(k in s or problem.fits(v, {k, *s}) for v, s in held.items())
            )
        )

    def _others(self, node: int, link: int) -> set[int]:
        return {int(self.assignment[e]) for e in self._problem.links_at[node] if e != link} - {
            DROPPED
        }


def _solve(problem: Problem, run: Run, options: MinIntOptions) -> Plan:
    run = leaving_time_to_report(run, problem)
    space = Space(problem, options.hopping)
    sampler = Sampler(space, run.seed)
    best: Ints = sampler.assignment.copy()
    least, history = sampler.energy(), []
    sweeps = min(options.sweeps, run.iterations or options.sweeps)
    # Gains span many decades, so the temperature falls geometrically through all of them.
    hot, cold = sampler.gains.data.max(initial=1.0), sampler.gains.data.min(initial=1.0) / 10
    for sweep in range(sweeps):
        if run.over() or least == 0:
            break
        # Without an iteration limit, a run short of time cools faster.
        late = 0.0 if run.iterations else 1 - run.remaining() / run.time_limit
        sampler.sweep(hot * (cold / hot) ** max((sweep + 1) / sweeps, late**2), run)
        if (energy := sampler.energy()) < least:
            best, least = sampler.assignment.copy(), energy
        history.append({"step": sweep + 1, "best": least, "bound": 0.0})
    assignment = best if space.hopping else with_idle_links(problem, best)
    return space.plan(space.choice_of(best), assignment, convergence=history, interference=least)


MIN_INT = Algorithm(
    "min-int",
    "Least co-channel interference by Gibbs sampling (the baseline of Hua, Wei and Zheng)",
    _solve,
    ("margin",),
    MinIntOptions,
)
