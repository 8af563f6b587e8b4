"""From a sweep file to its runs."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path
from typing import Any

from algorithms.api import objective_for
from algorithms.plans import OBJECTIVES
from algorithms.registry import get_algorithm
from controller.sweep.job import Job
from controller.sweep.settings import MAX_RUNS, Contender, Settings, Topology, within_limit
from inventory import InputError, Network
from inventory.channels import CHANNELS_80211A
from inventory.generators import KINDS, generate
from inventory.netjson import network_to_json
from inventory.yamlfile import read_yaml
from measurement.importing import import_files

# With an iteration limit, the time limit is only a guard, and should not decide results.
_SECONDS, _SECONDS_WITH_ITERATIONS = 10.0, 3600.0

# What the rows call a part of the grid, and the fields of a Job that it sets.
Part = tuple[dict[str, Any], dict[str, Any]]


@dataclass(frozen=True)
class Point:
    """One run. Runs with the same `labels` differ only in their seeds."""

    labels: Mapping[str, Any]
    job: Job


@dataclass(frozen=True)
class Grid:
    points: list[Point]
    shown: tuple[str, ...]


def read_sweep(path: Path) -> Grid:
    """Refuses all that can be seen to be wrong before the first run."""
    settings = read_yaml(path, Settings)
    try:
        networks = _parts(p for t in settings.topologies for p in _networks(settings, t, path))
        solvers = _parts(p for c in settings.algorithms for p in _solvers(settings, c))
        within_limit(len(networks) * len(solvers) * len(settings.seeds))
    except InputError as error:
        raise error.within(path) from None
    points = [
        Point(where | how, Job(**network, **solver, measures=settings.measures, seed=seed))
        for (where, network), (how, solver), seed in product(networks, solvers, settings.seeds)
    ]
    goals = (OBJECTIVES[solver["objective"]].metric for _, solver in solvers)
    return Grid(points, settings.show or tuple(dict.fromkeys(["max_airtime", *goals])))


def _parts(parts: Iterator[Part]) -> list[Part]:
    found, seen = list(islice(parts, MAX_RUNS + 1)), set()
    for labels, _ in found:
        if (key := frozenset(labels.items())) in seen:
            name = next(iter(labels.values()))
            raise InputError(f"{name} is listed twice; give each entry its own name")
        seen.add(key)
    return found


def _networks(settings: Settings, topology: Topology, path: Path) -> Iterator[Part]:
    network, source = None, topology.kind or ""
    if topology.file is not None:
        network = import_files([path.parent / topology.file]).network
        source = hashlib.sha256(json.dumps(network_to_json(network)).encode()).hexdigest()
    name = topology.name or topology.file or source
    radios, channels = topology.radios or settings.radios, topology.channels or settings.channels
    if channels and max(channels) > (most := _most_channels(source, network)):
        cause = f"channels are counts, and {name} has only {most}, not {max(channels)}"
        raise InputError(cause, place="channels")
    fixed: dict[str, Any] = {"source": source, "network": network}
    fixed["one_channel_airtime"] = topology.one_channel_airtime
    for params, *counts in product(topology.variants(), radios or [None], channels or [None]):
        sizes = dict(zip(("radios", "channels"), counts, strict=True))
        labels = {"topology": name, **_prefixed("topology", params), **sizes}
        yield labels, {**fixed, **sizes, "params": params}


def _most_channels(kind: str, network: Network | None) -> int:
    if network is None and "channels" in KINDS[kind].params.model_fields:
        return len(CHANNELS_80211A)
    return len((network or generate(kind)).channels)


def _solvers(settings: Settings, contender: Contender) -> Iterator[Part]:
    algorithm = get_algorithm(contender.algorithm)
    objective = objective_for(algorithm, contender.objective or settings.objective)
    limits = contender.iterations or settings.iterations or [None]
    for options, iterations in product(contender.variants(), limits):
        default = _SECONDS_WITH_ITERATIONS if iterations else _SECONDS
        seconds = contender.time_limit or settings.time_limit or default
        shared = {"objective": objective, "iterations": iterations}
        labels = {"algorithm": contender.name or algorithm.name, **_prefixed("algorithm", options)}
        fields = {"algorithm": contender.algorithm, "options": options, "time_limit": seconds}
        yield labels | shared, fields | shared


def _prefixed(prefix: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{prefix}.{name}": value for name, value in values.items()}
