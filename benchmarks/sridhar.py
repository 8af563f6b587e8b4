"""Targets of Sridhar's and Shin's algorithms: python -m benchmarks.sridhar [NETWORKS_DIR]."""

import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from algorithms import Plan, PlanningError, Problem, solve
from algorithms.shin.metrics import delay_bound, random_flows, total_throughput
from inventory import Network, read_network
from inventory.generators import generate

PAPER_GAP = 0.1534
SIZES, TOPOLOGIES = (40, 50, 60), 6
SEEDS = 1000
FAULTS = {"loss": 0.3, "delay": 2, "duplication": 0.1}
PLACEMENTS = 10

# What is measured, the result, the target or the paper's figure, and the verdict if it is a target.
Line = tuple[str, str, str, bool | None]


def load(plan: Plan) -> float:
    return plan.metrics["interfered_load"]


def gap(plan: Plan) -> float:
    """As a share of the bound, as in the paper."""
    return load(plan) / plan.bound.value - 1 if plan.bound and plan.bound.value else float("inf")


def lagrangian(network: Network) -> Plan:
    return solve(network, "lagrangian", iterations=600, time_limit=600)


def reference_networks(folder: Path) -> Iterator[Line]:
    plan = solve(read_network(folder / "loaded-11.json"), "ilp", time_limit=60)
    proven = abs(load(plan) - 8.298) < 5e-4 and gap(plan) < 1e-9
    yield "`ilp` on loaded-11", f"{load(plan):.3f}, gap {gap(plan):.1%}", "8.298, proven", proven
    plan = lagrangian(read_network(folder / "loaded-40.json"))
    result = f"{gap(plan):.2%} (plan {load(plan):.2f})"
    yield "`lagrangian` gap on loaded-40", result, f"under {PAPER_GAP:.2%}", gap(plan) < PAPER_GAP


def generated_networks() -> Iterator[Line]:
    """Channels run from 3 to 8 and radios from 2 to the channels, as in the paper."""
    for nodes in SIZES:
        networks = [generate("sridhar", i, nodes=nodes, channels=3 + i) for i in range(TOPOLOGIES)]
        plans = [lagrangian(network) for network in networks]
        mean, worst = fmean(map(gap, plans)), max(map(gap, plans))
        what, result = f"`lagrangian` mean gap, {nodes} nodes", f"{mean:.2%} (worst {worst:.2%})"
        yield what, result, f"under {PAPER_GAP:.2%}", mean < PAPER_GAP
        for name, iterations in (("genetic", 300), ("hill-climb", None)):
            others = (solve(n, name, iterations=iterations, time_limit=600) for n in networks)
            above = fmean(load(a) / load(b) - 1 for a, b in zip(others, plans, strict=True))
            paper = "paper: mostly within 5% at 40 nodes"
            yield f"`{name}` above `lagrangian`, {nodes} nodes", f"{above:.1%}", paper, None


def lossy_messages() -> Iterator[Line]:
    """`solve` refuses a plan that is invalid or splits the mesh."""
    kinds: list[tuple[str, dict[str, int]]]
    kinds = [("loaded", {"radios": 2}), ("dual-band", {}), ("sridhar", {})]
    for name, options in (("safe", FAULTS), ("hill-climb", FAULTS | {"backoff": 4})):
        rounds = []
        for seed in range(SEEDS):
            kind, params = kinds[seed % len(kinds)]
            network = generate(kind, seed, nodes=20, **params)
            try:
                plan = solve(network, name, seed=seed, options=options, time_limit=600)
            except PlanningError as error:
                print(f"{name}, seed {seed}: {error}", file=sys.stderr)
                continue
            rounds += [plan.details["rounds"]] * plan.details["settled"]
        what = f"`{name}` settled, valid and unsplit at 30% loss, 20 nodes"
        result = f"{len(rounds)} of {SEEDS} seeds, {fmean(rounds or [0]):.0f} rounds on average"
        yield what, result, "all", len(rounds) == SEEDS


def shin_metrics(channels: int) -> tuple[float, float]:
    """Mean throughput and delay of 40 flows among 100 nodes with 4 radios."""
    throughputs, delays = [], []
    for seed in range(PLACEMENTS):
        network = generate("shin", seed, channels=channels)
        scored = Problem(network), solve(network, "safe", seed=seed, time_limit=600)
        flows = random_flows(network, 40, seed)
        throughputs.append(total_throughput(*scored, flows))
        delays.append(delay_bound(*scored, flows))
    return fmean(throughputs), fmean(delays)


def shin_figures() -> Iterator[Line]:
    (slow, long), (fast, short) = shin_metrics(1), shin_metrics(12)
    yield (
        "`safe` throughput, 1 and 12 channels",
        f"{slow:.2f}, {fast:.2f}",
        "paper: 0.49, 2.73",
        None,
    )
    yield "`safe` delay, 12 channels against 1", f"{short / long:.0%}", "paper: about 13%", None


def main() -> int:
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path("../shared/networks")
    parts = [generated_networks(), lossy_messages(), shin_figures()]
    if folder.is_dir():
        parts.insert(0, reference_networks(folder))
    else:
        print(f"{folder} is absent, so loaded-11 and loaded-40 are left out", file=sys.stderr)
    print("| Measure | Result | Target | Verdict |\n|---|---|---|---|")
    missed = False
    for what, result, target, met in (line for part in parts for line in part):
        verdict = "for comparison" if met is None else "met" if met else "MISSED"
        print(f"| {what} | {result} | {target} | {verdict} |", flush=True)
        missed |= met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
