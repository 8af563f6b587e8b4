"""One run of a sweep, with all that another machine needs to do it."""

import hashlib
import json
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from numbers import Real
from typing import Any, Literal

from algorithms import Plan, PlanningError, solve
from controller.sweep.measures import MEASURES
from inventory import InputError, Network
from inventory.generators import KINDS, generate
from inventory.network import radios

VERSION = version("meshtune")
# Algorithms give their stages shares of the time limit, of which this is the least.
_SHORTEST_STAGE = 0.2

Status = Literal["ok", "time-limited", "unsupported", "failed"]


@dataclass(frozen=True)
class Job:
    """`source` names a generator, or is the digest of `network`. None leaves a count as it is."""

    source: str
    params: Mapping[str, Any]
    radios: int | None
    channels: int | None
    one_channel_airtime: float | None
    algorithm: str
    options: Mapping[str, Any]
    objective: str | None
    iterations: int | None
    time_limit: float
    measures: tuple[str, ...]
    seed: int
    network: Network | None = None
    version: str = VERSION

    @property
    def key(self) -> str:
        """Changes with anything that could change the outcome."""
        text = json.dumps(vars(self) | {"network": None}, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class Outcome:
    status: Status
    note: str = ""
    metrics: Mapping[str, float] = field(default_factory=dict)


def execute(job: Job) -> Outcome:
    """Never raises, so that one bad run cannot end a sweep."""
    if job.version != VERSION:
        return Outcome("failed", f"the worker has meshtune {VERSION}, not {job.version}")
    try:
        return _outcome(job)
    except InputError as error:
        return Outcome("unsupported", str(error))
    except PlanningError as error:
        return Outcome("failed", str(error))
    except Exception as error:  # the algorithm may be another package's
        return Outcome("failed", f"{type(error).__name__}: {error}")


def refitted(network: Network, radio_count: int | None, channels: int | None) -> Network:
    """With this many unrestricted radios on each router, and the first `channels` channels."""
    if radio_count:
        nodes = tuple(replace(node, radios=radios(radio_count)) for node in network.nodes)
        network = replace(network, nodes=nodes)
    return replace(network, channels=network.channels[:channels])


def filled(network: Network, airtime: float) -> Network:
    """With the loads scaled so that `max_airtime` on a single channel is `airtime`."""
    if not network.loaded:
        raise InputError("one_channel_airtime needs links with loads")
    quiet = replace(network, nodes=tuple(replace(node, busy={}) for node in network.nodes))
    factor = airtime / solve(quiet, "single").metrics["max_airtime"]
    links = (
        replace(
            link,
            load_mbps=link.load_mbps and link.load_mbps * factor,
            reverse_load_mbps=link.reverse_load_mbps and link.reverse_load_mbps * factor,
        )
        for link in network.links
    )
    return replace(network, links=tuple(links))


def _network(job: Job) -> Network:
    network = job.network
    if network is None:
        counts = {"radios": job.radios, "channels": job.channels}
        known = KINDS[job.source].params.model_fields
        own = {name: count for name, count in counts.items() if count and name in known}
        network = generate(job.source, job.seed, **job.params, **own)
    network = refitted(network, job.radios, job.channels)
    return filled(network, job.one_channel_airtime) if job.one_channel_airtime else network


def _outcome(job: Job) -> Outcome:
    network, began = _network(job), time.monotonic()
    plan = solve(
        network,
        job.algorithm,
        objective=job.objective,
        time_limit=job.time_limit,
        seed=job.seed,
        iterations=job.iterations,
        options=job.options,
    )
    used = (time.monotonic() - began) / job.time_limit
    metrics = _figures(network, plan, job.measures)
    if used < _SHORTEST_STAGE:
        return Outcome("ok", metrics=metrics)
    cut = "cut the run short" if used > 0.95 else "may have cut a stage short"
    return Outcome("time-limited", f"the limit of {job.time_limit:g} s {cut}", metrics)


def _figures(network: Network, plan: Plan, measures: tuple[str, ...]) -> dict[str, float]:
    found: dict[str, Any] = dict(plan.metrics)
    for name in measures:
        found |= MEASURES[name](network, plan)
    if plan.bound:
        found |= {"bound": plan.bound.value, "gap": plan.gap}
    found |= {f"details.{name}": value for name, value in plan.details.items()}
    if history := plan.details.get("convergence"):
        found["last_step"] = history[-1]["step"]
    return {name: float(x) for name, x in found.items() if isinstance(x, Real) and math.isfinite(x)}
