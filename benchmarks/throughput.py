"""Throughput of `auto` beside `rcl` and the baselines: python -m benchmarks.throughput"""

import argparse
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from statistics import mean

from algorithms import Problem, solve
from algorithms.throughput.bounds import clique_bound
from algorithms.throughput.traffic import Traffic
from inventory import Network, read_network
from inventory.generators import generate
from inventory.network import radios

NETWORKS = Path(__file__).resolve().parents[2] / "shared" / "networks"
# Mb/s for each source from alternating the routing LP with annealed channels, for 15 s.
ALTERNATION = {
    "gateways-grid-2radio": 9.00,
    "gateways-grid-4radio": 16.25,
    "gateways-random-2radio": 6.00,
    "gateways-random-4radio": 7.50,
}
ALGORITHMS = ("single", "common", "greedy", "rcl", "auto")
RADIOS = (1, 2, 3, 4)
_SEED = 100
_ROUNDING = 1e-6


@dataclass(frozen=True)
class _Result:
    """Mb/s for each source by algorithm and at the clique bound, and how long `rcl` took."""

    mbps: dict[str, float]
    bound: float
    rcl_seconds: float


def report(networks: Path = NETWORKS, time_limit: float = 10.0) -> tuple[list[str], bool]:
    """Lines of Markdown, and whether every target is met."""
    results = {
        name: _compare(read_network(networks / f"{name}.json"), time_limit) for name in ALTERNATION
    }
    ladders = {
        f"{kind}, seed {_SEED}": _by_radios(generate(kind, _SEED), time_limit)
        for kind in ("alicherry-grid", "alicherry-random")
    }
    verdicts = _verdicts(results, ladders)
    lines = [
        f"Mb/s for each source, with a time limit of {time_limit:g} s.",
        *_table(
            ("Network", *(f"`{name}`" for name in ALGORITHMS), "Alternation", "Clique bound"),
            {n: [*r.mbps.values(), ALTERNATION[n], r.bound] for n, r in results.items()},
        ),
        *_table(("`auto`, by radios", *map(str, RADIOS)), ladders),
        "",
        *(f"- {'met' if met else 'MISSED'}: {target}" for target, met in verdicts.items()),
    ]
    return lines, all(verdicts.values())


def _compare(network: Network, time_limit: float) -> _Result:
    mbps, seconds = {}, {}
    for name in ALGORITHMS:
        began = time.monotonic()
        mbps[name] = _source_mbps(network, name, 30.0 if name == "rcl" else time_limit)
        seconds[name] = time.monotonic() - began
    traffic = Traffic(Problem(network))
    demand = float(traffic.demand[traffic.demand > 0].mean())
    return _Result(mbps, clique_bound(traffic) * demand, seconds["rcl"])


def _by_radios(network: Network, time_limit: float) -> list[float]:
    fitted = (tuple(replace(node, radios=radios(n)) for node in network.nodes) for n in RADIOS)
    return [_source_mbps(replace(network, nodes=nodes), "auto", time_limit) for nodes in fitted]


def _source_mbps(network: Network, algorithm: str, time_limit: float) -> float:
    plan = solve(network, algorithm, objective="throughput", time_limit=time_limit)
    return plan.metrics["source_mbps"]


def _verdicts(results: dict[str, _Result], ladders: dict[str, list[float]]) -> dict[str, bool]:
    floors = sum(r.mbps["auto"] >= ALTERNATION[n] - _ROUNDING for n, r in results.items())
    of_bound = mean(r.mbps["auto"] / r.bound for r in results.values())
    of_rcl = mean(r.mbps["auto"] / r.mbps["rcl"] for r in results.values())
    behind = sum(r.mbps["auto"] < r.mbps["rcl"] - _ROUNDING for r in results.values())
    falls = sum(b < a - _ROUNDING for ladder in ladders.values() for a, b in pairwise(ladder))
    slowest = max(r.rcl_seconds for r in results.values())
    return {
        f"`auto` meets the alternation on all four networks ({floors})": floors == len(results),
        f"`auto` averages 80% of the clique bound ({of_bound:.1%})": of_bound >= 0.8,
        f"`auto` averages 1.5 times `rcl` ({of_rcl:.2f})": of_rcl >= 1.5,
        f"`auto` is no worse than `rcl` on any network (worse on {behind})": behind == 0,
        f"more radios never give less ({falls} steps down)": falls == 0,
        f"`rcl` solves each network in under 30 s (at most {slowest:.1f} s)": slowest < 30,
    }


def _table(header: tuple[str, ...], rows: dict[str, list[float]]) -> list[str]:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    body = (line([name, *(f"{value:.2f}" for value in values)]) for name, values in rows.items())
    return ["", line(header), line("---" for _ in header), *body]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=Path, default=NETWORKS, help="holds gateways-*.json")
    parser.add_argument("--time-limit", type=float, default=10.0)
    given = parser.parse_args()
    if not given.networks.is_dir():
        parser.error(f"{given.networks} is not a directory")
    lines, met = report(given.networks, given.time_limit)
    print("\n".join(lines))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
