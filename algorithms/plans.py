"""The Plan and its JSON form."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from pydantic import Field

from inventory.files import FilePath
from inventory.network import Pair, pair
from inventory.schema import Channel, Open, refuse_newer, validate

FORMAT = 1


@dataclass(frozen=True)
class Objective:
    """`metric` is the key in `Plan.metrics` that the objective scores."""

    metric: str
    maximise: bool


OBJECTIVES = {
    "airtime": Objective("max_airtime", maximise=False),
    "throughput": Objective("throughput_scale", maximise=True),
    "interfered-load": Objective("interfered_load", maximise=False),
    "margin": Objective("log_margin", maximise=True),
    "delay": Objective("delay_bound", maximise=False),
}


@dataclass(frozen=True)
class Row:
    """One link on one channel."""

    source: str
    target: str
    freq_mhz: int
    load_mbps: float = 0.0

    @property
    def pair(self) -> Pair:
        return pair(self.source, self.target)


@dataclass(frozen=True)
class Bound:
    """A proven bound on the optimum, in the units of the objective's metric."""

    objective: str
    value: float


@dataclass(frozen=True)
class Plan:
    """A channel for each radio (None where it is not needed) and the links that use them.

    In a `routed` plan, loads are the nodes' unscaled demands flowing from source to target
    towards gateways. In a `hopping` plan radios change channel between slots, so it can be
    scheduled but not applied. `details` holds what the algorithm reports about its run, as JSON
    values. `basis` identifies the channels that the radios were on when the plan was made.
    """

    radios: Mapping[str, Mapping[str, int | None]]
    links: tuple[Row, ...]
    algorithm: str = ""
    seed: int = 0
    objective: str = "airtime"
    metrics: Mapping[str, float] = field(default_factory=dict)
    bound: Bound | None = None
    routed: bool = False
    hopping: bool = False
    width_mhz: int = 20
    basis: str | None = None
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def gap(self) -> float | None:
        """Distance from the bound as a share of the larger of plan and bound. 0 is optimal."""
        if self.bound is None or self.bound.objective not in OBJECTIVES:
            return None
        value = self.metrics.get(OBJECTIVES[self.bound.objective].metric)
        if value is None:
            return None
        distance = abs(value - self.bound.value)
        return 0.0 if distance < 1e-9 else distance / max(abs(value), abs(self.bound.value))


class _Row(Open):
    source: str
    target: str
    freq_mhz: Channel
    load_mbps: float = Field(0.0, ge=0, lt=1e12)


class _Bound(Open):
    objective: str
    value: float


class _Plan(Open):
    format: Literal[1] = 1
    radios: dict[str, dict[str, Channel | None]]
    links: list[_Row]
    algorithm: str = ""
    seed: int = 0
    objective: str | None = None
    metrics: dict[str, float | None] = Field(default_factory=dict)
    bound: _Bound | None = None
    routed: bool | None = None
    hopping: bool = False
    width_mhz: Literal[20, 40, 80] = 20
    basis: str | None = None
    details: dict[str, Any] = Field(default_factory=dict)


def plan_from_json(data: Any, file: FilePath | None = None) -> Plan:
    refuse_newer(data, FORMAT, "plan", file)
    read = validate(_Plan, data, file)
    objective = read.objective or (read.bound.objective if read.bound else "airtime")
    for_throughput = objective == "throughput" or "throughput_scale" in read.metrics
    return Plan(
        radios=read.radios,
        links=tuple(Row(**row.model_dump()) for row in read.links),
        algorithm=read.algorithm,
        seed=read.seed,
        objective=objective,
        metrics={name: value for name, value in read.metrics.items() if value is not None},
        bound=Bound(read.bound.objective, read.bound.value) if read.bound else None,
        routed=for_throughput if read.routed is None else read.routed,
        hopping=read.hopping,
        width_mhz=read.width_mhz,
        basis=read.basis,
        details=read.details,
    )


def plan_to_json(plan: Plan) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "algorithm": plan.algorithm,
        "seed": plan.seed,
        "objective": plan.objective,
        "routed": plan.routed,
        "hopping": plan.hopping,
        "width_mhz": plan.width_mhz,
        "basis": plan.basis,
        "radios": {node: dict(radios) for node, radios in plan.radios.items()},
        "links": [vars(row).copy() for row in plan.links],
        "metrics": dict(plan.metrics),
        "bound": asdict(plan.bound) | {"gap": plan.gap} if plan.bound else None,
        "details": dict(plan.details),
    }
