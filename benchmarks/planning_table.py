"""`auto`, every other algorithm and CP-SAT on the same networks, and what that shows."""

import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from algorithms import Plan, UnsupportedError, algorithm_names, score, solve
from algorithms.auto.work import cores
from algorithms.plans import OBJECTIVES
from algorithms.registry import get_algorithm
from benchmarks.planning_cpsat import CP_SAT
from inventory import Network, read_network
from inventory.generators import generate

# A target with what was measured, and whether it is met.
Verdict = tuple[str, bool]

# The best airtime known from CP-SAT in 60 s or from plain annealing, to four places.
TO_REACH = {
    "loaded-11": 0.2644,
    "dual-band-30": 0.2779,
    "loaded-40": 0.2135,
    "loaded-60": 0.1380,
    "loaded-150": 0.3284,
    "loaded-1000": 0.2342,
}
TO_PROVE = ("loaded-11", "dual-band-30")
# Networks on which the papers' algorithms are met on their own objectives.
PAPERS = {
    "interfered-load": ("loaded-11", "loaded-40", "loaded-150"),
    "delay": ("loaded-60", "shin-50"),
    "margin": ("hua-11",),
}
_CP_SAT_TIME = 6
_SEED = 100


@dataclass
class Table:
    """For each network and objective, the plan and score of each algorithm that can take it on."""

    folder: Path
    time_limit: float
    columns: dict[tuple[str, str], dict[str, float]] = field(default_factory=dict)
    plans: dict[tuple[str, str, str], Plan | None] = field(default_factory=dict)
    seconds: dict[tuple[str, str, str], float] = field(default_factory=dict)

    def fill(self, name: str, objective: str) -> None:
        """Any plan has an airtime, so there every algorithm takes part, on its own objective."""
        print(f"{name}, {objective}", file=sys.stderr)
        network, column = self._network(name), self.columns.setdefault((name, objective), {})
        offered = {each: get_algorithm(each).objectives for each in algorithm_names()}
        goals = {each: objective for each, own in offered.items() if objective in own}
        if objective == "airtime":
            goals = {each: own[0] for each, own in offered.items()} | goals
            goals[CP_SAT.name] = objective
        self._run(name, network, goals)
        for algorithm, goal in goals.items():
            if plan := self.plans[name, algorithm, goal]:
                metrics = plan.metrics if goal == objective else score(network, plan, objective)
                column[algorithm] = metrics[OBJECTIVES[objective].metric]

    def _run(self, name: str, network: Network, goals: dict[str, str]) -> None:
        """`auto` and CP-SAT have the machine to themselves. The others need one core each."""
        waiting = [job for job in goals.items() if (name, *job) not in self.plans]
        alone = [job for job in waiting if job[0] in ("auto", CP_SAT.name)]
        together = [job for job in waiting if job not in alone]
        attempt = partial(_attempt, network, self.time_limit)
        with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
            results = [*pool.map(attempt, together), *map(attempt, alone)]
        for job, result in zip(together + alone, results, strict=True):
            self.plans[name, *job], self.seconds[name, *job] = result

    def markdown(self) -> list[str]:
        rows = [["", *(f"{name}, {objective}" for name, objective in self.columns)]]
        rows.append(["---"] * len(rows[0]))
        for algorithm in (*algorithm_names(), CP_SAT.name):
            rows.append([f"`{algorithm}`", *(self._cell(algorithm, *at) for at in self.columns)])
        bounds = (self._plan(name, "auto", objective).bound for name, objective in self.columns)
        rows.append(["Bound from `auto`", *(f"{b.value:.4f}" if b else "–" for b in bounds)])
        floors = (TO_REACH[n] if objective == "airtime" else 0 for n, objective in self.columns)
        rows.append(["To reach", *(f"{floor:.4f}" if floor else "–" for floor in floors)])
        return [
            f"Time limit {self.time_limit:g} s, and {self.time_limit * _CP_SAT_TIME:g} s for "
            "CP-SAT. Lower is better, except for margin. A star marks a proven optimum, and a "
            "dash a network or an objective that the algorithm does not take.",
            "",
            *(f"| {' | '.join(row)} |" for row in rows),
        ]

    def verdicts(self) -> Iterator[Verdict]:
        for (name, objective), column in self.columns.items():
            value = column["auto"]
            if objective == "airtime":
                floor, gap = TO_REACH[name], self._plan(name, "auto", objective).gap
                yield (
                    f"`auto` reaches {floor:.4f} on {name} ({value:.4f})",
                    round(value, 4) <= floor,
                )
                if name in TO_PROVE:
                    yield f"`auto` proves optimality on {name} (gap {gap:.2%})", gap == 0
            sign = -1 if OBJECTIVES[objective].maximise else 1
            rival = min(column.keys() - {"auto"}, key=lambda other: (sign * column[other], other))
            yield (
                f"`auto` is no worse than any other on {name}, {objective} "
                f"({value:.4f}; `{rival}` {column[rival]:.4f})",
                sign * (value - column[rival]) <= 1e-9 * abs(value),
            )
        if ours := {run: taken for run, taken in self.seconds.items() if run[1] != CP_SAT.name}:
            name, algorithm, _ = slowest = max(ours, key=ours.__getitem__)
            yield (
                f"every algorithm ends within 2 s of its time limit "
                f"(the slowest is `{algorithm}` on {name}, {ours[slowest]:.1f} s)",
                ours[slowest] <= self.time_limit + 2,
            )

    def _plan(self, name: str, algorithm: str, objective: str) -> Plan:
        plan = self.plans[name, algorithm, objective]
        assert plan is not None
        return plan

    def _cell(self, algorithm: str, name: str, objective: str) -> str:
        if algorithm not in self.columns[name, objective]:
            return "–"
        plan = self.plans.get((name, algorithm, objective))
        # CP-SAT works in rounded airtimes, which leaves its proofs this much short.
        slack = 1e-4 if algorithm == CP_SAT.name else 0.0
        proven = plan is not None and plan.gap is not None and plan.gap <= slack
        return f"{self.columns[name, objective][algorithm]:.4f}" + "\\*" * proven

    def _network(self, name: str) -> Network:
        if name in TO_REACH:
            return read_network(self.folder / f"{name}.json")
        kind, _, nodes = name.rpartition("-")
        return generate(kind, _SEED, nodes=int(nodes))


def _attempt(network: Network, seconds: float, job: tuple[str, str]) -> tuple[Plan | None, float]:
    """The plan, if the algorithm takes the network, and the seconds that it took."""
    (name, objective), plan = job, None
    algorithm, share = (CP_SAT, _CP_SAT_TIME) if name == CP_SAT.name else (get_algorithm(name), 1)
    began = time.monotonic()
    with suppress(UnsupportedError):
        plan = solve(network, algorithm, objective=objective, time_limit=seconds * share)
    return plan, time.monotonic() - began
