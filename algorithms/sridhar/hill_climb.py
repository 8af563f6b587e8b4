"""`hill-climb`: runs the protocol of section VI over simulated messages."""

import random

from pydantic import Field

from algorithms.build import plan_from_assignment
from algorithms.colouring import Palette, masks_of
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
    overlaps = masks_of(problem.overlaps)
    links_at = [[e for e in links if e in kept] for links in problem.links_at]

    def view(node: int) -> View:
        near = {node}.union(*(palette.ends[e] for e in links_at[node]))
        seen = set().union(
            *(links_at[v] for v in near), *(known[e].conflicts for e in links_at[node])
        )
        rooms, theirs = {v: palette.room[v] for v in near}, {v: links_at[v] for v in near}
        return View(node, {e: known[e] for e in seen}, rooms, theirs, overlaps)

    return [view(node) for node in range(len(traffic))]


def _solve(problem: Problem, run: Run, options: HillClimbOptions) -> Plan:
    rng = random.Random(run.seed)
    palette = Palette(problem, rng)
    routers = [Router(v, random.Random(rng.random()), options.backoff) for v in views(palette)]
    simulator: Simulator[int, Message] = Simulator(options, run.seed)
    simulator.connect(dict(enumerate(routers)), palette.ends)
    # A link changes channel when its peer approves, whether or not the owner has heard yet.
    waiting = {
        e: router
        for v, router in enumerate(routers)
        for e in router.view.links_at[v]
        if router.view.links[e].peer == v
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
