"""`hill-climb`: runs the protocol of section VI over simulated messages."""

import random

import numpy as np
from pydantic import Field

from algorithms.build import plan_from_assignment
from algorithms.colouring import Palette, mask_of
from algorithms.messaging import Faults, Simulator
from algorithms.plans import Plan
from algorithms.problem import Problem
from algorithms.run import Algorithm, Run
from algorithms.sridhar.objective import OBJECTIVE, interfered_load
from algorithms.sridhar.protocol import KnownLink, Message, Router, View


class HillClimbOptions(Faults):
    backoff: int = Field(100, ge=1, le=10_000, description="A request waits under this many rounds")


def views(palette: Palette) -> list[View]:
    """What each router knows at the start. A link's owner is its end with more traffic."""
    problem = palette.problem
    traffic = [(sum(palette.load[e] for e in at), -v) for v, at in enumerate(problem.links_at)]
    known, kept = {}, frozenset(palette.links)
    for e in palette.links:
        peer, owner = sorted(palette.ends[e], key=traffic.__getitem__)
        rivals = kept.intersection(problem.conflicting(e).tolist())
        known[e] = KnownLink(
            owner, peer, palette.load[e], palette.default[e], palette.allowed[e], rivals
        )
    overlaps = [mask_of(np.flatnonzero(row).tolist()) for row in problem.overlaps]

    def view(node: int) -> View:
        own = kept.intersection(problem.links_at[node])
        links = {e: known[e] for e in sorted(own.union(*(known[e].conflicts for e in own)))}
        near = {node}.union(*(palette.ends[e] for e in own))
        return View(node, links, {v: palette.room[v] for v in near}, overlaps)

    return [view(node) for node in range(len(traffic))]


def _solve(problem: Problem, run: Run, options: HillClimbOptions) -> Plan:
    rng = random.Random(run.seed)
    palette = Palette(problem, rng)
    routers = [Router(v, random.Random(rng.random()), options.backoff) for v in views(palette)]
    simulator: Simulator[int, Message] = Simulator(options, run.seed)
    simulator.connect(dict(enumerate(routers)), palette.ends)
    # A link changes channel when its peer approves, whether or not the owner has heard yet.
    waiting = {
        e: r for r in routers for e, link in r.view.links.items() if link.peer == r.view.node
    }
    assignment = list(palette.default)
    history = [{"step": 0, "best": interfered_load(problem, assignment), "bound": None}]
    while not (simulator.quiet or run.over(simulator.rounds)):
        simulator.step()
        if approved := [link for link, peer in waiting.items() if link in peer.assigned]:
            for link in approved:
                assignment[link] = waiting.pop(link).assigned[link]
            value = interfered_load(problem, assignment)
            history.append({"step": simulator.rounds, "best": value, "bound": None})
    details = {
        **simulator.counts(),
        "settled": simulator.quiet,
        "convergence": history,
        "explanation": [simulator.summary()],
    }
    return plan_from_assignment(problem, assignment, details=details)


HILL_CLIMB = Algorithm(
    "hill-climb",
    "Sridhar's distributed protocol, on simulated messages",
    _solve,
    (OBJECTIVE,),
    HillClimbOptions,
)
