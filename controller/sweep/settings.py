"""The sweep file. A list in it is an axis of the grid."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from math import prod
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from algorithms.plans import OBJECTIVES
from algorithms.registry import get_algorithm
from controller.sweep.measures import MEASURES
from inventory import InputError
from inventory.generators import KINDS
from inventory.limits import MAX_RADIOS
from inventory.schema import Closed, dotted, validate

MAX_RUNS = 200_000
Item = TypeVar("Item")


def within_limit(runs: int) -> int:
    if runs > MAX_RUNS:
        raise InputError(f"that makes more than {MAX_RUNS:,} runs")
    return runs


def _listed(value: Any) -> Any:
    """One value stands for a list of one, and `1..4` for 1, 2, 3 and 4."""
    values: list[Any] = []
    for item in value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, str) and (span := re.fullmatch(r"(\d{1,18}) ?\.\. ?(\d{1,18})", item)):
            numbers = range(int(span[1]), int(span[2]) + 1)
            if not numbers:
                raise InputError(f"{item} runs backwards")
            within_limit(len(values) + len(numbers))
            values += map(str, numbers)
        else:
            values.append(item)
    if not values:
        raise InputError("the list is empty")
    return values


def distinct(values: Sequence[Item]) -> Sequence[Item]:
    """A repeated run would count twice in a mean."""
    for value, count in Counter(values).items():
        if count > 1:
            raise InputError(f"{value} is listed twice")
    return values


def _seeds(value: Any) -> Any:
    if not (isinstance(value, str) and value.isdecimal()):
        return _listed(value)
    if not 0 < float(value) <= MAX_RUNS:
        raise InputError(f"give a count from 1 to {MAX_RUNS:,}, or a list such as [0, 7]")
    return list(range(int(value)))


def _among(choices: Mapping[str, object], what: str) -> AfterValidator:
    def check(name: str) -> str:
        if name not in choices:
            raise InputError(f"no {what} {name!r}; choose from {', '.join(choices)}")
        return name

    return AfterValidator(check)


Axis = Annotated[tuple[Item, ...], BeforeValidator(_listed), AfterValidator(distinct)]
Count = Annotated[int, Field(ge=1)]
Radios = Annotated[int, Field(ge=1, le=MAX_RADIOS)]
Seconds = Annotated[float, Field(gt=0)]
Objective = Annotated[str, _among(OBJECTIVES, "objective")]


def choices(options: Mapping[str, Sequence[str]], model: type[Closed]) -> Iterator[dict[str, Any]]:
    """Every combination of the options' values, as the model reads them."""
    within_limit(prod(map(len, options.values())))
    names = distinct([name.replace("-", "_") for name in options])
    for values in product(*options.values()):
        given = dict(zip(names, values, strict=True))
        typed = validate(model, given, place=lambda at: f"option {dotted(at)}")
        yield {name: getattr(typed, name) for name in names}


class Topology(Closed):
    """A generator or a file. `radios` and `channels` take the place of the sweep's."""

    kind: Annotated[str, _among(KINDS, "kind")] | None = None
    file: str | None = None
    name: str | None = None
    options: dict[str, Axis[str]] = Field(default_factory=dict)
    radios: Axis[Radios] | None = None
    channels: Axis[Count] | None = None
    one_channel_airtime: float | None = Field(None, gt=0, le=1e6)

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"kind": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if (self.kind is None) == (self.file is None):
            raise InputError("give either kind or file")
        if self.file is not None and self.options:
            raise InputError("options are for a kind, not a file")
        if self.options.keys() & {"radios", "channels"}:
            raise InputError("radios and channels go beside options, not inside")
        self.variants()
        return self

    def variants(self) -> list[dict[str, Any]]:
        return list(choices(self.options, KINDS[self.kind].params)) if self.kind else [{}]


class Contender(Closed):
    """An algorithm. Its limits and objective take the place of the sweep's."""

    algorithm: str
    name: str | None = None
    options: dict[str, Axis[str]] = Field(default_factory=dict)
    objective: Objective | None = None
    iterations: Axis[Count] | None = None
    time_limit: Seconds | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"algorithm": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self.variants()
        return self

    def variants(self) -> list[dict[str, Any]]:
        return list(choices(self.options, get_algorithm(self.algorithm).options))


class Settings(Closed):
    format: int = Field(1, ge=1, le=1)
    topologies: Annotated[tuple[Topology, ...], BeforeValidator(_listed)]
    algorithms: Annotated[tuple[Contender, ...], BeforeValidator(_listed)]
    radios: Axis[Radios] | None = None
    channels: Axis[Count] | None = None
    seeds: Annotated[
        tuple[Annotated[int, Field(ge=0, lt=2**63)], ...],
        BeforeValidator(_seeds),
        AfterValidator(distinct),
    ] = (0,)
    objective: Objective | None = None
    iterations: Axis[Count] | None = None
    time_limit: Seconds | None = None
    measures: Axis[Annotated[str, _among(MEASURES, "measure")]] = ()
    show: Axis[str] = ()
