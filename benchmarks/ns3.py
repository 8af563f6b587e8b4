"""Each algorithm's plan in ns-3: python -m benchmarks.ns3 [NETWORK] [--only NAME ...]."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from algorithms import UnsupportedError, solve
from benchmarks.hua import table
from controller.ns3 import program, trials
from controller.ns3.scenario import Scenario
from controller.terminal import note
from inventory import Network, read_network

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
    "rcl": None,
    "safe": None,
}
HEADINGS = ("Plan", "`max_airtime`", "Delivery", "Worst flow", "Delay, ms", "Highest load")
SECONDS = 4.0


def line(network: Network, name: str, rts_cts: bool, seed: int) -> tuple[Sequence[str], float]:
    """The table's cells, and the highest load."""
    try:
        plan = solve(network, name, iterations=ITERATIONS.get(name, 200), time_limit=3600)
    except UnsupportedError as error:
        return (f"`{name}`", f"no plan: {error}", *"----"), 0.0
    scenario, built = Scenario(network, plan, rts_cts), program.build(note)

    def at(scale: float) -> trials.Trial:
        trial = trials.play(built, scenario, scale, SECONDS, seed)
        note(f"{name} x{scale:.3g}: the worst flow delivers {trial.worst_delivery:.1%}")
        return trial

    given, highest = at(1).summary(), trials.highest_load(scenario, at) or 0.0
    shares = (f"{given[key]:.1%}" for key in ("delivery", "worst_delivery"))
    delay = f"{given['delay_ms']:.1f}"
    return (f"`{name}`", f"{scenario.max_airtime:.3f}", *shares, delay, f"×{highest:.2f}"), highest


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path("../shared/networks/loaded-40.json")
    parser.add_argument("network", nargs="?", type=Path, default=default)
    parser.add_argument("--only", nargs="+", default=list(ITERATIONS), metavar="NAME")
    parser.add_argument("--no-rts-cts", dest="rts_cts", action="store_false")
    parser.add_argument("--seed", type=int, default=0, help="of the packets")
    given = parser.parse_args()
    if not given.network.is_file():
        parser.error(f"{given.network} is absent; `meshtune generate sridhar` makes one like it")
    network, highest = read_network(given.network), {}

    def cells(name: str) -> Sequence[str]:
        found, highest[name] = line(network, name, given.rts_cts, given.seed)
        return found

    table(f"{given.network.stem} in ns-3", HEADINGS, map(cells, given.only))
    if "auto" not in highest or len(highest) < 2:
        return 0
    met = highest.pop("auto") > max(highest.values())
    print(f"\n`auto` carries the highest load: {'met' if met else 'MISSED'}")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
