"""`auto` beside every other algorithm and CP-SAT: python -m benchmarks.planning"""

import argparse
import platform
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from algorithms import solve
from algorithms.auto.work import cores
from benchmarks import planning_speed, throughput
from benchmarks.planning_table import PAPERS, TO_PROVE, TO_REACH, Table, Verdict
from inventory.generators import generate

PARTS = ("airtime", "papers", "throughput", "scale", "replanning", "command")


def report(parts: list[str], networks: Path, quick: bool) -> tuple[list[str], bool]:
    """Lines of Markdown, and whether every target of these parts is met."""
    seconds = 2.0 if quick else 10.0
    for objective in ("airtime", "delay"):  # compiles, so that no timing below includes it
        solve(generate("loaded", nodes=11), objective=objective, iterations=1)
    table = _table(parts, networks, seconds, quick)
    lines = [*table.markdown(), ""] if table.columns else []
    verdicts, met = list(table.verdicts()), True
    with TemporaryDirectory() as scratch:
        verdicts += _speed(parts, Path(scratch), seconds, quick)
    lines += [f"- {'met' if passed else 'MISSED'}: {target}" for target, passed in verdicts]
    if "throughput" in parts:
        print("throughput", file=sys.stderr)
        more, met = throughput.report(networks, seconds)
        lines += ["", *more]
    return lines, met and all(passed for _, passed in verdicts)


def _table(parts: list[str], networks: Path, seconds: float, quick: bool) -> Table:
    table = Table(networks, seconds)
    if "airtime" in parts:
        for name in TO_PROVE if quick else TO_REACH:
            table.fill(name, "airtime")
    if "papers" in parts:
        for objective, names in PAPERS.items():
            for name in names[:1] if quick else names:
                table.fill(name, objective)
    return table


def _speed(parts: list[str], scratch: Path, seconds: float, quick: bool) -> list[Verdict]:
    checks = {
        "scale": planning_speed.scale(scratch, seconds, 2_000 if quick else 10_000),
        "replanning": planning_speed.replanning(scratch, seconds),
        "command": planning_speed.promptness(scratch, seconds),
    }
    verdicts: list[Verdict] = []
    for part in filter(parts.__contains__, checks):
        print(part, file=sys.stderr)
        verdicts += checks[part]
    return verdicts


def _hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{cores()} cores of {next(names, platform.machine())}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--quick", action="store_true", help="small networks, a fifth of the time")
    parser.add_argument("--networks", type=Path, default=throughput.NETWORKS)
    given = parser.parse_args()
    if {"airtime", "papers", "throughput"} & set(given.only) and not given.networks.is_dir():
        parser.error(f"{given.networks} is not a directory; name the networks with --networks")
    began = time.monotonic()
    lines, met = report(given.only, given.networks, given.quick)
    kind = "A quick run, short of the targets' sizes and times," if given.quick else "The run"
    print(*lines, "", f"{kind} took {time.monotonic() - began:.0f} s on {_hardware()}.", sep="\n")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
