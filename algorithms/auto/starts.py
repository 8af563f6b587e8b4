"""Where a search starts, which idle links it keeps, and what it calls its channels."""

import math

import numpy as np
from numpy.random import Generator
from scipy import sparse

from algorithms.auto.encoding import Encoding
from algorithms.auto.formula import prepare_solver
from algorithms.auto.rules import Rules
from algorithms.auto.work import finish
from algorithms.errors import PlanningError
from algorithms.feasible import first_assignment, is_valid
from algorithms.problem import DROPPED, Bools, Ints, Problem
from algorithms.run import Run

# Even with no time left, a first plan gets this many ticks of the exact solver.
_LEAST_TICKS = 3e8


def starting_point(rules: Rules, run: Run) -> Ints:
    """A valid assignment within the options: the current channels, or near them, if known."""
    at_home = (rules.radio_homes[..., None] == np.arange(len(rules.channels))) & rules.radio_allows
    current = _on_shared_channels(rules, at_home.any(axis=1))
    if is_valid(rules, current) and rules.retunes(current) <= rules.cap:
        return current
    mostly_served = (current != DROPPED)[rules.required].mean() > 0.5
    if not mostly_served and not rules.restrictions:
        return first_assignment(rules)
    prepare_solver(run)
    hint = current if rules.tuned_radios else _on_shared_channels(rules, rules.node_allows)
    encoding = Encoding(rules, np.arange(len(rules.rate)), rules.cap)
    found = finish(encoding.solve(math.inf, hint), run.remaining, _LEAST_TICKS)
    if found:
        return encoding.assignment()
    # If the radios are at fault and not the options, this names the link.
    plain = first_assignment(Problem(rules.network, rules.keep_links))
    if not rules.restrictions:
        return plain
    verdict = "was found in time" if found is None else "exists"
    raise PlanningError(f"no valid plan {verdict} with {' and '.join(rules.restrictions)}")


def with_free_links(rules: Rules, assignment: Ints) -> Ints:
    """Also keep each idle link whose ends share a channel anyway."""
    free = _on_shared_channels(rules, rules.in_use(assignment))
    return np.where(assignment == DROPPED, free, assignment)


def skeleton(rules: Rules, assignment: Ints, rng: Generator) -> Ints:
    """Keep the required links, and a random choice of just enough others to join the mesh."""
    if rules.required.all():
        return assignment
    full, nodes = with_free_links(rules, assignment), len(rules.homes)
    links = rng.permutation(np.flatnonzero(full != DROPPED))
    links = links[np.argsort(~rules.required[links], kind="stable")]
    ends = tuple(rules.ends[links].T.astype(np.int32))
    ranks = sparse.csr_array((np.arange(len(links)) + 1.0, ends), shape=(nodes, nodes))
    kept = rules.required.copy()
    kept[links[sparse.csgraph.minimum_spanning_tree(ranks).data.astype(int) - 1]] = True
    return np.where(kept, full, DROPPED)


def renamed(rules: Rules, assignment: Ints) -> Ints:
    """The same plan, with alike channels swapped so that the most radios stay where they are."""
    count = len(rules.channels)
    at_home = (rules.radio_homes[..., None] == np.arange(count)).any(axis=1)
    staying = rules.in_use(assignment).T.astype(float) @ at_home
    names = np.append(np.arange(count), DROPPED)
    for alike in rules.alike_channels(np.arange(len(assignment)), np.arange(len(rules.homes))):
        weights = sparse.csr_array(staying[np.ix_(alike, alike)] + 1)
        _, columns = sparse.csgraph.min_weight_full_bipartite_matching(weights, maximize=True)
        names[alike] = np.array(alike)[columns]
    return np.asarray(names[assignment])


def _on_shared_channels(rules: Rules, on: Bools) -> Ints:
    """Each link on the first channel that both its ends are `on`, if there is one."""
    shared = rules.link_allows & on[rules.ends].all(axis=1)
    return np.where(shared.any(axis=1), shared.argmax(axis=1), DROPPED)
