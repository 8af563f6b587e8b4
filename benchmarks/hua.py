"""Hua's algorithms and the TDMA schedulers: python -m benchmarks.hua [SHARED_DIR]."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean, median

import numpy as np

from algorithms import Plan, Problem, make_schedule, score, solve
from algorithms.hua.margins import Margins
from algorithms.tdma import SCHEDULERS
from inventory import Network, read_network
from inventory.channels import CHANNELS_80211A
from inventory.generators import generate
from inventory.network import radios
from measurement.importing import import_files
from tests.algorithms.margin_oracle import Oracle
from tests.networks import random_network

SCHEMES = ("robust", "min-int", "random", "auto")
DEMAND_SETS, RANDOM_REPEATS = 5, 4
# Demands are scaled until they would take this much of a single channel's time.
FILL = 0.9
TRACES = {"R2lab": "r2lab-5dbm-ch1.txt", "Roofnet": "roofnet-1mbps.csv.gz"}

missed: list[bool] = []


def verdict(met: bool) -> str:
    missed.append(not met)
    return "met" if met else "MISSED"


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def fitted(network: Network, radio_count: int, channels: int, fill: float) -> Network:
    nodes = tuple(replace(node, radios=radios(radio_count)) for node in network.nodes)
    factor = fill / solve(network, "single").metrics["max_airtime"]
    links = tuple(replace(link, load_mbps=link.total_load_mbps * factor) for link in network.links)
    return replace(network, nodes=nodes, links=links, channels=CHANNELS_80211A[:channels])


def plans(network: Network, scheme: str) -> list[Plan]:
    if scheme == "random":
        return [solve(network, "random", seed=seed) for seed in range(RANDOM_REPEATS)]
    return [solve(network, scheme, objective="margin", time_limit=3)]


def exactness() -> Iterator[Sequence[object]]:
    cases = (random_network(seed, max_nodes=6, max_links=5, max_channels=3) for seed in range(60))
    solved = [(solve(n, "robust"), Oracle(n).optimum()) for n in cases if len(n.links) > 1]
    equal = sum(abs(plan.metrics["log_margin"] - best) < 1e-3 for plan, best in solved)
    crossed = sum(s["bound"] < best - 1e-5 for p, best in solved for s in p.details["convergence"])
    result = f"equal on {equal} of {len(solved)}; {crossed} bounds crossed"
    yield (
        "`robust` and exhaustive search",
        result,
        "all; none",
        verdict(equal == len(solved) and not crossed),
    )
    for demands, seeds in ((10, 10), (12, 3)):
        runs = [timed(generate("hua", seed, demands=demands)) for seed in range(seeds)]
        closed, slowest = sum(p.details["closed"] for p, _ in runs), max(s for _, s in runs)
        result = f"{closed} of {seeds} closed, the slowest in {slowest:.1f} s"
        yield f"Gap at {demands} loaded links", result, "all, in 60 s", verdict(closed == seeds)
        steps = [len(plan.details["convergence"]) for plan, _ in runs]
        result = f"median {median(steps):g}, from {min(steps)} to {max(steps)}"
        yield f"Iterations at {demands} (Fig. 5)", result, "about 75 in the paper", "for comparison"


def timed(network: Network) -> tuple[Plan, float]:
    began = time.monotonic()
    return solve(network, "robust", time_limit=60), time.monotonic() - began


def excerpt(network: Network, seed: int) -> Network:
    """Eleven joined routers, with random demands on up to ten of their links."""
    rng, chosen = np.random.default_rng(seed), set[str]()
    while len(chosen) < 11:
        edge = [link for link in network.links if len(chosen.intersection(link.pair)) == 1]
        chosen = chosen if edge else set()
        pool = edge or network.links
        chosen |= set(pool[rng.integers(len(pool))].pair)
    inside = [link for link in network.links if chosen.issuperset(link.pair)]
    loads = np.where(rng.permutation(len(inside)) < 10, rng.uniform(0.2, 1, len(inside)), 0)
    return replace(
        network,
        nodes=tuple(node for node in network.nodes if node.id in chosen),
        links=tuple(replace(e, load_mbps=float(x)) for e, x in zip(inside, loads, strict=True)),
        rss={ends: rss for ends, rss in network.rss.items() if chosen.issuperset(ends)},
    )


def real_outage(folder: Path) -> Iterator[Sequence[object]]:
    for name, file in TRACES.items():
        whole = import_files([folder / file]).network
        parts = [excerpt(whole, seed) for seed in range(2 * DEMAND_SETS)]
        for radio_count, channels, fill in ((2, 2, FILL), (2, 2, 1.6), (3, 4, FILL), (3, 4, 3.2)):
            cases = [fitted(part, radio_count, channels, fill) for part in parts]
            outages = (
                fmean(
                    Margins(Problem(n), plan).outage() for n in cases for plan in plans(n, scheme)
                )
                for scheme in SCHEMES
            )
            yield name, f"{radio_count}, {channels}", fill, *(f"{x:.2%}" for x in outages)


def large_networks(folder: Path) -> Iterator[Sequence[object]]:
    for name in ("loaded-11", "dual-band-30", "loaded-40", "loaded-150"):
        network = read_network(folder / f"{name}.json")
        found = {scheme: plans(network, scheme)[0] for scheme in SCHEMES}
        values = {s: score(network, plan, "margin")["log_margin"] for s, plan in found.items()}
        bound = found["auto"].bound
        met = verdict(values["auto"] >= values["robust"] - 1e-6)
        yield (
            name,
            *(f"{x:.1f}" for x in values.values()),
            f"{bound.value:.1f}" if bound else "-",
            met,
        )


def schedulers(folder: Path) -> Iterator[Sequence[object]]:
    for name, planner in (
        ("loaded-40", "single"),
        ("loaded-150", "common"),
        ("loaded-1000", "greedy"),
        ("gateways-grid-2radio", "rcl"),
    ):
        network = read_network(folder / f"{name}.json")
        plan = solve(network, planner, time_limit=60)
        made = [make_schedule(network, plan, scheduler) for scheduler in SCHEDULERS]
        cells = (f"{s.served:.1%} in {s.slots_used} of {s.frame_slots}" for s in made)
        merit = [(s.served, -s.slots_used if s.served == 1 else 0) for s in made]
        yield f"{name}, `{planner}`", *cells, f"{made[0].gap:.1%}", verdict(merit[0] == max(merit))


def main() -> int:
    shared = Path(sys.argv[1] if sys.argv[1:] else "../shared")
    title = "Benders decomposition (11 nodes, 3 radios, 4 channels)"
    table(title, ("Measure", "Result", "Target", "Verdict"), exactness())
    if not shared.is_dir():
        print(f"{shared} is absent, so its networks and traces are left out", file=sys.stderr)
        return int(any(missed))
    headings: Sequence[str] = ("RSS", "Radios, channels", "Airtime on one channel", *SCHEMES)
    table("Outage on measured RSS", headings, real_outage(shared / "real" / "rss"))
    headings = ("Network", *SCHEMES, "Bound", "auto ≥ robust")
    table("Sum of margins in dB, after 3 s", headings, large_networks(shared / "networks"))
    headings = ("Plan", *SCHEDULERS, "Gap of packed", "packed is best")
    table("Demand served, and slots used", headings, schedulers(shared / "networks"))
    return int(any(missed))


if __name__ == "__main__":
    sys.exit(main())
