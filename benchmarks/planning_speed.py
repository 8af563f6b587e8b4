"""How `auto` scales, how it re-plans, and how promptly the command starts and ends."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from timeit import repeat

import numpy as np

from algorithms import Plan, score, solve
from benchmarks.planning_table import Verdict
from inventory import Network, conflict_graph, write_network
from inventory.generators import generate

_SEED = 100


@dataclass(frozen=True)
class _Finished:
    seconds: float
    gigabytes: float
    output: str
    progress: str


def scale(folder: Path, time_limit: float, routers: int) -> Iterator[Verdict]:
    """Ten times the routers get six times the time, counted from the command's start."""
    small, large = (generate("loaded", _SEED, nodes=n) for n in (routers // 10, routers))
    base = solve(small, time_limit=time_limit).metrics["max_airtime"]
    write_network(large, folder / "large.json")
    done = _meshtune(folder, "plan", "large.json", "--time-limit", 6 * time_limit - 3)
    worst, allowed = json.loads(done.output)["metrics"]["max_airtime"], 6 * time_limit
    yield (
        f"{routers:,} routers are planned in {allowed:g} s and 2 GB "
        f"({done.seconds:.1f} s, {done.gigabytes:.2f} GB)",
        done.seconds <= allowed and done.gigabytes <= 2,
    )
    yield (
        f"their airtime is within 1.3 times that of {routers // 10:,} routers "
        f"({worst:.4f} ÷ {base:.4f} = {worst / base:.2f})",
        worst <= 1.3 * base,
    )
    growth = _seconds_per_link(large) / _seconds_per_link(small)
    yield (
        f"building the conflict graph grows about linearly ({growth:.2f} times the time for each "
        "link, at ten times the size)",
        growth < 2,
    )


def replanning(folder: Path, time_limit: float) -> Iterator[Verdict]:
    """With default options, in a process that has planned before, as the service does."""
    for seed in (_SEED, _SEED + 1):
        network = generate("loaded", seed, nodes=150)
        before = solve(network, time_limit=time_limit)
        network = drifted(running(network, before), 0.1, seed)
        began = time.monotonic()
        after = solve(network)
        seconds = time.monotonic() - began
        share = after.metrics["radios_retuned"] / sum(len(node.radios) for node in network.nodes)
        write_network(network, folder / "drifted.json")
        command = _meshtune(folder, "plan", "drifted.json").seconds
        yield (
            f"after a 10% drift, re-planning 150 routers takes under 2 s and retunes under 10% "
            f"(seed {seed}: {seconds:.2f} s, or {command:.2f} s as a new command; {share:.1%}; "
            f"airtime {score(network, before)['max_airtime']:.4f} to "
            f"{after.metrics['max_airtime']:.4f})",
            seconds < 2 and share < 0.1,
        )


def promptness(folder: Path, time_limit: float) -> Iterator[Verdict]:
    write_network(generate("loaded", _SEED, nodes=1000), folder / "medium.json")
    write_network(generate("loaded", _SEED, nodes=11), folder / "small.json")
    done = _meshtune(folder, "plan", "medium.json", "--time-limit", time_limit)
    yield (
        f"the command ends within 2 s of its time limit ({done.seconds:.1f} s for {time_limit:g})",
        done.seconds <= time_limit + 2,
    )
    cold = _meshtune(folder, "plan", "small.json", NUMBA_CACHE_DIR=str(folder / "empty"))
    yield (
        f"the first compilation says what it is doing (the command took {cold.seconds:.1f} s)",
        "compiling" in cold.progress and "compiling" not in done.progress,
    )
    seconds = float(np.median([_meshtune(folder, "--help").seconds for _ in range(5)]))
    yield f"`meshtune --help` takes under 0.4 s ({seconds:.2f} s)", seconds < 0.4


def running(network: Network, plan: Plan) -> Network:
    """The network once its radios are on the plan's channels."""
    nodes = (
        replace(n, radios=tuple(replace(r, current=plan.radios[n.id][r.name]) for r in n.radios))
        for n in network.nodes
    )
    return replace(network, nodes=tuple(nodes))


def drifted(network: Network, share: float, seed: int) -> Network:
    """Each load goes up or down by this share, at random."""
    factors = 1 + share * np.random.default_rng(seed).choice([-1, 1], len(network.links))
    links = (
        replace(link, load_mbps=link.total_load_mbps * factor, reverse_load_mbps=None)
        for link, factor in zip(network.links, factors.tolist(), strict=True)
    )
    return replace(network, links=tuple(links))


def _seconds_per_link(network: Network) -> float:
    return min(repeat(lambda: conflict_graph(network), number=1, repeat=3)) / len(network.links)


def _meshtune(folder: Path, *arguments: object, **environment: str) -> _Finished:
    command = [sys.executable, "-m", "controller", *map(str, arguments)]
    out, err, began = folder / "out", folder / "err", time.monotonic()
    with out.open("w") as stdout, err.open("w") as stderr:
        child = subprocess.Popen(
            command, cwd=folder, stdout=stdout, stderr=stderr, env=os.environ | environment
        )
        _, status, usage = os.wait4(child.pid, 0)  # which gives this child's own peak memory
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise RuntimeError(f"meshtune {arguments[0]} failed: {err.read_text()}")
    gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return _Finished(time.monotonic() - began, gigabytes, out.read_text(), err.read_text())
