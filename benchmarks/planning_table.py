"""`auto`, every other algorithm and CP-SAT on the same networks, and what that shows."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from algorithms import Plan, UnsupportedError, algorithm_names, score, solve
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
_UNSEEN_SEED = 100


@dataclass
class Table:
    """For each network and objective, the plan and score of each algorithm that can take it on."""

    folder: Path
    time_limit: float
    columns: dict[tuple[str, str], dict[str, float]] = field(default_factory=dict)
    plans: dict[tuple[str, str, str], Plan | None] = field(default_factory=dict)

    def fill(self, name: str, objective: str) -> None:
        network, column = self._network(name), self.columns.setdefault((name, objective), {})
        generic = [CP_SAT] if objective == "airtime" else []
        for algorithm in (*map(get_algorithm, algorithm_names()), *generic):
            own = objective if objective in algorithm.objectives else algorithm.objectives[0]
            # Any plan has an airtime, so there every algorithm runs, on its own objective.
            if own != objective and objective != "airtime":
                continue
            key = (name, algorithm.name, own)
            if key not in self.plans:
                print(f"{name}: {algorithm.name} on {own}", file=sys.stderr)
                seconds = self.time_limit * (_CP_SAT_TIME if algorithm is CP_SAT else 1)
                try:
                    self.plans[key] = solve(network, algorithm, objective=own, time_limit=seconds)
                except UnsupportedError:
                    self.plans[key] = None
            if plan := self.plans[key]:
                metrics = plan.metrics if own == objective else score(network, plan, objective)
                column[algorithm.name] = metrics[OBJECTIVES[objective].metric]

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
        return generate(kind, _UNSEEN_SEED, nodes=int(nodes))
