"""Plans to compare against: what meshes do today, chance, and one greedy pass."""

from collections.abc import Callable, Iterable

import numpy as np

from algorithms.build import plan_from_assignment
from algorithms.feasible import first_assignment, repair, take
from algorithms.plans import Plan
from algorithms.problem import DROPPED, Floats, Ints, Problem
from algorithms.run import Algorithm, Options, Run


def _single(problem: Problem, run: Run, options: Options) -> Plan:
    return plan_from_assignment(problem, first_assignment(problem))


def _common(problem: Problem, run: Run, options: Options) -> Plan:
    """Radio i on channel i, and each link on the shared channel that is least busy so far."""
    shared = np.zeros_like(problem.node_allows)
    for node, radios in enumerate(problem.radio_channels):
        for allowed in sorted(radios, key=len):
            free = [k for k in sorted(allowed) if not (problem.overlaps[k] & shared[node]).any()]
            shared[node, free[:1]] = True
    usable = problem.link_allows & shared[problem.ends].all(axis=1)
    assignment = np.full(len(problem.rate), DROPPED, dtype=np.int64)
    for link in _heaviest_first(problem):
        if usable[link].any():
            assignment[link] = np.where(
                usable[link], _heard(problem, assignment, link), np.inf
            ).argmin()
    return plan_from_assignment(problem, repair(problem, assignment))


def _random(problem: Problem, run: Run, options: Options) -> Plan:
    rng = np.random.default_rng(run.seed)
    order = rng.permutation(len(problem.rate)).tolist()
    assignment = _one_pass(problem, run, order, lambda *_: rng.random(len(problem.channels)))
    return plan_from_assignment(problem, assignment)


def greedy_assignment(problem: Problem, run: Run) -> Ints:
    """Heaviest link first, each to the channel where it meets the least airtime."""
    return _one_pass(problem, run, _heaviest_first(problem), lambda a, e: _heard(problem, a, e))


def _greedy(problem: Problem, run: Run, options: Options) -> Plan:
    return plan_from_assignment(problem, greedy_assignment(problem, run))


def _one_pass(
    problem: Problem, run: Run, order: Iterable[int], cost: Callable[[Ints, int], Floats]
) -> Ints:
    """Give each link its cheapest channel that fits.

    A node keeps a radio on the fallback channel of each link that still waits, so no link is
    ever left without a choice.
    """
    fallback = first_assignment(problem)
    held, chosen = fallback.copy(), np.full_like(fallback, DROPPED)
    for link in order:
        if run.remaining() <= 0:
            break
        held[link] = DROPPED
        used = {v: set(held[problem.links_at[v]].tolist()) - {DROPPED} for v in problem.ends[link]}
        ranked = np.argsort(cost(chosen, link), kind="stable").tolist()
        fitting = (
            k for k in ranked if problem.link_allows[link, k] and take(problem, used, link, k)
        )
        held[link] = chosen[link] = next(fitting, fallback[link])
    return held


def _heaviest_first(problem: Problem) -> list[int]:
    return list(np.argsort(-problem.airtime, kind="stable").tolist())


def _heard(problem: Problem, assignment: Ints, link: int) -> Floats:
    """The airtime that a link would meet on each channel."""
    others = problem.conflicting(link)
    others = others[assignment[others] != DROPPED]
    taken = np.bincount(assignment[others], problem.airtime[others], len(problem.channels))
    return np.asarray(problem.overlaps @ taken + problem.busy[link], dtype=float)


_ANY = ("airtime", "interfered-load", "margin", "delay", "throughput")

SINGLE = Algorithm("single", "Every link on one channel, as far as bands allow", _single, _ANY)
COMMON = Algorithm("common", "Radio i of every router on channel i", _common, _ANY)
RANDOM = Algorithm("random", "Each link on a random channel that fits", _random, _ANY)
GREEDY = Algorithm("greedy", "Heaviest link first, to its quietest channel", _greedy, _ANY)
