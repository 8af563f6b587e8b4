"""Each algorithm's plan in ns-3: python -m benchmarks.ns3 NETWORK [--only NAME ...]."""

import argparse
import random
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from algorithms import Plan, solve
from benchmarks.hua import table
from controller.ns3 import program, trials
from controller.ns3.scenario import Scenario
from controller.terminal import note
from inventory import InputError, Network, read_network

# None is for an algorithm that ends by itself.
ITERATIONS = {
    "auto": 2000,
    "single": None,
    "common": None,
    "ilp": 1,
    "lagrangian": 600,
    "genetic": 300,
    "hill-climb": None,
    "robust": 20,
    "min-int": 200,
    "safe": None,
}
ROUTED_ITERATIONS = {"auto": 60, "single": None, "common": None, "rcl": None, "safe": None}
HEADINGS = ("Plan", "`max_airtime`", "Delivery", "Worst flow", "Delay, ms", "Highest load")


def with_gateways(network: Network) -> Network:
    """`rcl` needs demands. A tenth of the routers are gateways, and a third send 1 Mb/s."""
    if any(node.gateway for node in network.nodes):
        return network
    count = len(network.nodes)
    drawn = random.Random(0).sample(list(network.index), count)
    gateways, sources = drawn[: 1 + (count - 1) // 10], drawn[count - count // 3 :]
    nodes = tuple(
        replace(node, gateway=node.id in gateways, demand_mbps=float(node.id in sources))
        for node in network.nodes
    )
    return replace(network, nodes=nodes)


def line(network: Network, plan: Plan, given: argparse.Namespace) -> tuple[Sequence[str], float]:
    """The table's cells, and the highest load."""
    scenario, built = Scenario(network, plan, given.rts_cts), program.build(note)

    def at(scale: float) -> trials.Trial:
        trial = trials.play(built, scenario, scale, given.seconds, given.seed)
        note(f"{plan.algorithm} x{scale:.3g}: the worst flow delivers {trial.worst_delivery:.1%}")
        return trial

    first, highest = at(1).summary(), trials.highest_load(scenario, at)
    cells = [f"`{plan.algorithm}`", f"{scenario.max_airtime:.3f}"]
    cells += (f"{first[key]:.1%}" for key in ("delivery", "worst_delivery"))
    cells += [f"{first['delay_ms']:.1f}", f"×{highest:.2f}" if highest else "not found"]
    return cells, highest or 0.0


def compare(title: str, network: Network, objective: str | None, given: argparse.Namespace) -> bool:
    """Prints one table. False if another plan carries more than `auto`'s."""
    limits, highest = ROUTED_ITERATIONS if objective else ITERATIONS, {}

    def cells(name: str) -> Sequence[str]:
        plan = solve(network, name, objective=objective, iterations=limits[name], time_limit=3600)
        found, highest[name] = line(network, plan, given)
        return found

    if names := [name for name in limits if name in given.only]:
        table(title, HEADINGS, map(cells, names))
    if "auto" not in highest or len(highest) < 2:
        return True
    met = highest.pop("auto") > max(highest.values())
    print(f"\n`auto` carries the highest load: {'met' if met else 'MISSED'}")
    return met


def main() -> int:
    names = list(ITERATIONS | ROUTED_ITERATIONS)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path, help="with loads on its links")
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="NAME")
    parser.add_argument("--seconds", type=float, default=4.0, help="simulated, in each trial")
    parser.add_argument("--no-rts-cts", dest="rts_cts", action="store_false")
    parser.add_argument("--seed", type=int, default=0, help="of the packets")
    given = parser.parse_args()
    try:
        network = read_network(given.network)
        met = compare("Loads on links", network, None, given)
        met &= compare("Demands routed to gateways", with_gateways(network), "throughput", given)
    except InputError as error:
        parser.error(str(error))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
