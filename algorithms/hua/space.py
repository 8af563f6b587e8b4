"""The binary variables x, y and z, and the plans that they stand for."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from algorithms.build import plan_from_assignment, rows_of
from algorithms.errors import PlanningError
from algorithms.feasible import channels_at, first_assignment, is_valid, take
from algorithms.hua.demands import Demands
from algorithms.hua.margins import Margins, room_beside
from algorithms.plans import Bound, Plan, Row
from algorithms.problem import DROPPED, Bools, Floats, Ints, Problem

# Planes × loaded links, and in the master × candidates. Plane 0 is the channel z. With hopping,
# planes 1 and 2 are the radios x and y at the link's two ends; without, the channel implies them.
Choice = NDArray[np.int16]
OPEN = -1


class Space:
    """The choices for a problem's loaded links. Idle links only have to keep the plan valid."""

    def __init__(self, problem: Problem, hopping: bool = False) -> None:
        self.problem, self.hopping = problem, hopping
        self.links: Ints = np.flatnonzero(problem.load > 0)
        self.ends: Ints = problem.ends[self.links]
        links = problem.network.links
        rows = [Row(links[e].source, links[e].target, 0, problem.load[e]) for e in self.links]
        self.demands = Demands(problem, rows)
        self.pairs: Ints = np.array(
            sparse.triu(self.demands.conflicts, 1).nonzero(), dtype=np.int64
        )
        # An extra channel at the end stands for OPEN: it overlaps nothing and has most room.
        self._overlaps = np.pad(problem.overlaps, (0, 1))
        room = room_beside(problem.busy[self.links])
        self.room: Floats = np.column_stack([room, room.max(axis=1)])

    def __len__(self) -> int:
        return len(self.links)

    @cached_property
    def at_node(self) -> list[list[tuple[int, int]]]:
        """For each node, the (radio plane, loaded link) of each link that ends there."""
        found: list[list[tuple[int, int]]] = [[] for _ in self.problem.network.nodes]
        for link, ends in enumerate(self.ends.tolist()):
            for side, node in enumerate(ends):
                found[node].append((1 + side, link))
        return found

    @cached_property
    def log_ways(self) -> float:
        """The log of a rough count of channel choices: a link has no more than its ends' radios
        offer, and one to spare."""
        radios = np.array([len(node.radios) for node in self.problem.network.nodes])
        offered = radios[self.ends].min(axis=1) + 1
        allowed = self.problem.link_allows[self.links].sum(axis=1)
        return float(np.log(np.minimum(allowed, offered)).sum())

    @cached_property
    def locked(self) -> Ints:
        """A label for each loaded link in an island of one-radio routers, and -1 for the rest.

        Such an island holds together only on one channel.
        """
        problem = self.problem
        size = len(problem.network.nodes)
        graph = sparse.coo_array((np.ones(len(problem.ends)), tuple(problem.ends.T)), (size, size))
        _, island = sparse.csgraph.connected_components(graph, directed=False)
        free = island[[len(node.radios) > 1 or self.hopping for node in problem.network.nodes]]
        return np.where(np.isin(island, free), -1, island)[self.ends[:, 0]].astype(np.int64)

    def contending(self, choice: Choice, pairs: Ints, ends: Ints) -> Bools:
        """Which pairs of conflicting links share a channel or a radio, and so count in (2)."""
        one, other = pairs
        same: Bools = self._overlaps[choice[0, one], choice[0, other]]
        for a, b in ((0, 0), (0, 1), (1, 0), (1, 1)) if self.hopping else ():
            meet = np.flatnonzero(ends[one, a] == ends[other, b])
            radio = choice[1 + a, one[meet]]
            same[meet] |= (radio == choice[1 + b, other[meet]]) & (radio != OPEN)
        return same

    def contention(self, choice: Choice) -> sparse.csr_array:
        """Links × links with the diagonal: the terms of each T_l."""
        one, other = self.pairs[:, self.contending(choice, self.pairs, self.ends)]
        own = np.arange(len(self))
        places = np.concatenate([one, other, own]), np.concatenate([other, one, own])
        return sparse.csr_array((np.ones(len(places[0])), places), shape=(len(self),) * 2)

    def room_of(self, choice: Choice) -> Floats:
        return np.asarray(self.room[np.arange(len(self)), choice[0]])

    def choice_of(self, assignment: Ints) -> Choice:
        """With hopping, a link takes the radio with fewest links so far that allows its channel."""
        choice = np.full((3 if self.hopping else 1, len(self)), OPEN, dtype=np.int16)
        choice[0] = assignment[self.links]
        for node, uses in enumerate(self.at_node if self.hopping else ()):
            radios = self.problem.radio_channels[node]
            served = [0] * len(radios)
            for plane, link in uses:
                able = [r for r, allowed in enumerate(radios) if choice[0, link] in allowed]
                choice[plane, link] = radio = min(able, key=served.__getitem__)
                served[radio] += 1
        return choice

    def complete(self, choice: Choice, exactly: bool) -> Ints | None:
        """A valid assignment with these channels. Unless `exactly`, None may be a false alarm."""
        problem = self.problem
        assignment = np.full(len(problem.rate), DROPPED, dtype=np.int64)
        assignment[self.links] = choice[0]
        if len(self) == len(assignment):
            return assignment
        if self.hopping:
            idle = (assignment == DROPPED) & problem.link_allows.any(axis=1)
            return np.where(idle, problem.link_allows.argmax(axis=1), assignment)
        assignment = with_idle_links(problem, assignment)
        if is_valid(problem, assignment):
            return assignment
        return self._complete_exactly(choice) if exactly else None

    def _complete_exactly(self, choice: Choice) -> Ints | None:
        narrowed = copy.copy(self.problem)
        narrowed.link_allows = self.problem.link_allows.copy()
        narrowed.link_allows[self.links] = choice[0, :, None] == np.arange(len(narrowed.channels))
        try:
            return with_idle_links(self.problem, first_assignment(narrowed))
        except PlanningError:
            return None

    def plan(
        self,
        choice: Choice,
        assignment: Ints,
        bound: Bound | None = None,
        fair: bool = False,
        **details: Any,
    ) -> Plan:
        """The plan, with each link's margin and rate, or the links at fault, in its details."""
        if self.hopping:
            plan = self._hopping_plan(choice, assignment)
        else:
            plan = plan_from_assignment(self.problem, assignment)
        report = Margins(self.problem, plan, fair).details()
        report["explanation"] += details.pop("explanation", [])
        return replace(plan, bound=bound, details={**plan.details, **report, **details})

    def _hopping_plan(self, choice: Choice, assignment: Ints) -> Plan:
        """A radio is listed on the channel of its first link."""
        problem, nodes = self.problem, self.problem.network.nodes
        rows = rows_of(problem, assignment)
        tuned = {n.id: {r.name: r.current if r.pinned else None for r in n.radios} for n in nodes}
        named: dict[str, dict[str, str]] = {}
        for node, uses in zip(nodes, self.at_node, strict=True):
            for plane, link in uses:
                radio = node.radios[choice[plane, link]].name
                tuned[node.id][radio] = tuned[node.id][radio] or problem.channels[choice[0, link]]
                named.setdefault(node.id, {})[nodes[self.ends[link, 2 - plane]].id] = radio
        return Plan(tuned, rows, hopping=True, details={"link_radios": named})


def with_idle_links(problem: Problem, assignment: Ints) -> Ints:
    """Give dropped links a channel wherever radios allow, on one that the ends have if possible."""
    assignment, used = assignment.copy(), channels_at(problem, assignment)
    for link in np.flatnonzero(assignment == DROPPED).tolist():
        a, b = (used[node] for node in problem.ends[link])
        allowed = np.flatnonzero(problem.link_allows[link]).tolist()
        ranked = [k for _, k in sorted((-(k in a) - (k in b), k) for k in allowed)]
        assignment[link] = next((k for k in ranked if take(problem, used, link, k)), DROPPED)
    return assignment
