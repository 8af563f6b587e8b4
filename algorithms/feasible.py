"""Valid assignments with no regard to quality: starting points, and repair of invalid ones."""

from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from algorithms.errors import PlanningError
from algorithms.milp import Program, limit_radios
from algorithms.problem import DROPPED, Ints, Problem

_EXACT_SECONDS = 60.0


def is_valid(problem: Problem, assignment: Ints) -> bool:
    """Whether required links have channels, radios suffice and the mesh is not split."""
    kept = assignment != DROPPED
    return bool(
        kept[problem.required].all()
        and problem.link_allows[kept, assignment[kept]].all()
        and all(problem.fits(v, used) for v, used in enumerate(channels_at(problem, assignment)))
        and not _missing_bridges(problem, assignment)
    )


def channels_at(problem: Problem, assignment: Ints) -> list[set[int]]:
    """The channels that each node's links use."""
    channel = assignment.tolist()
    return [{channel[link] for link in links} - {DROPPED} for links in problem.links_at]


def first_assignment(problem: Problem) -> Ints:
    """A valid assignment on few channels that keeps every link it can.

    Raises PlanningError, naming a link at fault, when the radios allow none.
    """
    assignment = np.full(len(problem.rate), DROPPED, dtype=np.int64)
    used: list[set[int]] = [set() for _ in problem.network.nodes]
    untried = np.ones(len(problem.channels), dtype=bool)
    while untried.any() and (assignment == DROPPED).any():
        waiting = assignment == DROPPED
        k = int(np.argmax(np.where(untried, problem.link_allows[waiting].sum(axis=0), -1)))
        untried[k] = False
        for link in np.flatnonzero(waiting & problem.link_allows[:, k]).tolist():
            if take(problem, used, link, k):
                assignment[link] = k
    return assignment if is_valid(problem, assignment) else _exact(problem, assignment)


def repair(problem: Problem, wanted: Sequence[int] | Ints) -> Ints:
    """`wanted` if it is valid; otherwise a valid assignment that keeps what it easily can of it."""
    target = np.array(wanted, dtype=np.int64)
    if is_valid(problem, target):
        return target
    assignment = first_assignment(problem)
    for group in _groups(problem, target):
        moved = assignment.copy()
        moved[group] = target[group]
        if _fits_around(problem, moved, group):
            assignment = moved
    for link in np.flatnonzero((assignment != target) & (target != DROPPED)).tolist():
        before, assignment[link] = assignment[link], target[link]
        if not _fits_around(problem, assignment, [link]):
            assignment[link] = before
    return assignment


def needed_links(problem: Problem, assignment: Ints) -> Ints:
    """Drop the idle links that do not hold the mesh together, as they only tie up radios."""
    joined, needed = DisjointSet(range(len(problem.network.nodes))), problem.required.copy()
    for link in np.argsort(~needed, kind="stable").tolist():
        if assignment[link] != DROPPED:
            needed[link] |= joined.merge(*problem.ends[link].tolist())
    return np.where(needed, assignment, DROPPED)


def take(
    problem: Problem, used: list[set[int]] | dict[int, set[int]], link: int, channel: int
) -> bool:
    """Add the channel to `used` at both ends of the link, if their radios allow it."""
    ends = problem.ends[link].tolist()
    if not all(channel in used[v] or problem.fits(v, used[v] | {channel}) for v in ends):
        return False
    for v in ends:
        used[v].add(channel)
    return True


def open_cuts(problem: Problem, assignment: Ints) -> list[Ints]:
    """For each part that the assignment cuts off, the links out of it, of which one must stay."""
    if (assignment != DROPPED).all():
        return []
    sets = _joined(problem, assignment)
    leaving: dict[int, list[int]] = {}
    for link in _missing_bridges(problem, assignment):
        for node in problem.ends[link].tolist():
            leaving.setdefault(sets[node], []).append(link)
    return [np.array(links) for links in leaving.values()]


def _groups(problem: Problem, assignment: Ints) -> list[list[int]]:
    """Links joined through nodes on one channel, largest group first."""
    sets = DisjointSet(np.flatnonzero(assignment != DROPPED).tolist())
    for links in problem.links_at:
        first: dict[int, int] = {}
        for link in links:
            if assignment[link] != DROPPED:
                sets.merge(first.setdefault(assignment[link], link), link)
    return sorted((sorted(group) for group in sets.subsets()), key=len, reverse=True)


def _fits_around(problem: Problem, assignment: Ints, links: list[int]) -> bool:
    return bool(problem.link_allows[links, assignment[links]].all()) and all(
        problem.fits(v, set(assignment[problem.links_at[v]].tolist()) - {DROPPED})
        for v in set(problem.ends[links].ravel().tolist())
    )


def _missing_bridges(problem: Problem, assignment: Ints) -> list[int]:
    """Dropped links whose ends the kept links do not join."""
    dropped = np.flatnonzero(assignment == DROPPED).tolist()
    if not dropped:
        return []
    sets = _joined(problem, assignment)
    return [link for link in dropped if not sets.connected(*problem.ends[link].tolist())]


def _joined(problem: Problem, assignment: Ints) -> DisjointSet:
    sets = DisjointSet(range(len(problem.network.nodes)))
    for a, b in problem.ends[assignment != DROPPED].tolist():
        sets.merge(a, b)
    return sets


def _exact(problem: Problem, attempt: Ints) -> Ints:
    """Unlike radios make this NP-hard, so where the greedy pass fails a MILP decides."""
    stuck = np.flatnonzero((attempt == DROPPED) & problem.required).tolist()
    stuck += _missing_bridges(problem, attempt)
    for link in stuck:
        if problem.required[link] and not problem.link_allows[link].any():
            raise PlanningError(f"the ends of link {problem.name(link)} allow no common channel")
    program = Program()
    x = program.variables(*problem.link_allows.shape, integer=True)
    on = program.variables(*problem.node_allows.shape, integer=True)
    for link, ends in enumerate(problem.ends):
        program.constrain(((v, 1) for v in x[link]), float(problem.required[link]), 1)
        for k, allowed in enumerate(problem.link_allows[link]):
            program.upper[x[link, k]] = float(allowed)
            for node in ends if allowed else ():
                program.constrain([(x[link, k], 1), (on[node, k], -1)], upper=0)
    for node, radios in enumerate(problem.radio_channels):
        limit_radios(program, on[node], radios)
    while (solution := program.solve(_EXACT_SECONDS)).x is not None:
        chosen = solution.x[x] > 0.5
        assignment = np.where(chosen.any(axis=1), chosen.argmax(axis=1), DROPPED)
        if not (cuts := open_cuts(problem, assignment)):
            return assignment
        for links in cuts:
            program.constrain(((v, 1) for v in x[links].ravel().tolist()), lower=1)
    verdict = "exists" if solution.infeasible else "was found"
    raise PlanningError(
        f"no valid plan {verdict}: the allowed and pinned channels cannot serve link "
        f"{problem.name(stuck[0])} together with the links around it"
    )
