"""`safe`: runs SAFE over simulated messages, on a mesh that may change."""

import random
from dataclasses import replace

from algorithms.build import plan_from_assignment
from algorithms.colouring import masks_of, members, rooms_of
from algorithms.feasible import first_assignment
from algorithms.messaging import Faults, Simulator
from algorithms.plans import Plan
from algorithms.problem import DROPPED, Problem
from algorithms.run import Algorithm, Run
from algorithms.shin.lmst import link_weights
from algorithms.shin.metrics import value_of
from algorithms.shin.protocol import Hello, OwnLink, Router, Strategy, View

_STRATEGIES = {
    "random": "random assignment, as any two routers must share a channel",
    "nested": "random assignment from nested pools, as routers differ in radios",
    "skeleton": "skeleton assisted assignment",
}


def strategy_for(problem: Problem) -> Strategy:
    """By the N channels and the K radios. The pigeonhole argument needs unrestricted radios."""
    linked = [radios for v, radios in enumerate(problem.radio_channels) if problem.links_at[v]]
    count, fitted = len(problem.channels), [len(radios) for radios in linked]
    alike = all(len(allowed) == count for radios in linked for allowed in radios)
    if not (alike and problem.link_allows.all()) or count >= 2 * max(fitted, default=0):
        return "skeleton"
    return "random" if count < 2 * min(fitted) else "nested"


class SafeMesh:
    """Routers running SAFE. Call `change` for joins, leaves and moves, then `settle` again."""

    def __init__(self, problem: Problem, seed: int = 0, faults: Faults | None = None) -> None:
        self.seed = seed
        self.routers: dict[str, Router] = {}
        self.simulator: Simulator[str, Hello] = Simulator(faults or Faults(), seed)
        self.change(problem)

    def change(self, problem: Problem) -> None:
        """The mesh is now this one. A router notices only what happened to its own links."""
        self.problem, self.strategy = problem, strategy_for(problem)
        before, self.routers = self.routers, {}
        for name, view in self._views().items():
            router = self.routers[name] = before.get(name) or Router(name, view, self.seed)
            if router.view != view:
                router.observe(view)
        self.simulator.connect(self.routers, problem.network.link_index)

    def settle(self, run: Run) -> None:
        """Exchange messages until all routers agree. An iteration is a round."""
        start = self.simulator.rounds
        while not (self.simulator.quiet or run.over(self.simulator.rounds - start)):
            self.simulator.step()

    def plan(self, objective: str = "delay") -> Plan:
        """The links whose ends share a channel. The load of the others takes a detour."""
        network, simulator = self.problem.network, self.simulator
        assignment = [self._channel(*link.pair) for link in network.links]
        plan = plan_from_assignment(self.problem, assignment)
        value = value_of(self.problem, plan, objective)
        kept = f"{len(plan.links)} of {len(network.links)} links kept"
        details = {
            **simulator.counts(),
            "settled": simulator.quiet,
            "strategy": self.strategy,
            "convergence": [{"step": simulator.rounds, "best": value, "bound": None}],
            "explanation": [f"{_STRATEGIES[self.strategy]}: {kept}", simulator.summary()],
        }
        return replace(plan, objective=objective, details=details)

    def _channel(self, a: str, b: str) -> int:
        """One of the common channels, by a draw that both ends can make (section IV-C.1)."""
        one, other = self.routers[a], self.routers[b]
        link = one.view.links.get(b)
        if link is None:
            return DROPPED
        common = one.state.chosen & other.state.chosen & link.allowed
        if self.strategy == "skeleton":
            on_skeleton = b in one.state.skeleton and a in other.state.skeleton
            common = common & ~(1 << link.default) or (common if on_skeleton else 0)
        return random.Random(f"{self.seed} {a} {b}").choice(members(common) or (DROPPED,))

    def _views(self) -> dict[str, View]:
        """The default channel is the first that all can use. Unlike radios may need several."""
        problem, network = self.problem, self.problem.network
        own: dict[str, dict[str, OwnLink]] = {name: {} for name in network.index}
        facts = (
            link_weights(network),
            masks_of(problem.link_allows),
            first_assignment(problem).tolist(),
        )
        for (a, b), weight, allowed, default in zip(network.link_index, *facts, strict=True):
            if default != DROPPED:
                own[a][b] = own[b][a] = OwnLink(weight, allowed, default)
        return {
            name: View(self.strategy, problem.channels, problem.keep_links, room, links)
            for (name, links), room in zip(own.items(), rooms_of(problem), strict=True)
        }


def _solve(problem: Problem, run: Run, options: Faults) -> Plan:
    mesh = SafeMesh(problem, run.seed, options)
    mesh.settle(run)
    return mesh.plan(run.objective)


SAFE = Algorithm(
    "safe",
    "Shin's distributed random assignment, which never partitions the mesh",
    _solve,
    ("delay", "airtime", "interfered-load"),
    Faults,
)
