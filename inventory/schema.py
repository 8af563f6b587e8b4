"""Shared pieces for checking a parsed file with pydantic."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from inventory.channels import parse_channels, to_mhz
from inventory.errors import InputError
from inventory.files import FilePath

Model = TypeVar("Model", bound=BaseModel)
Location = tuple[int | str, ...]


def _channel_list(value: Any) -> tuple[int, ...]:
    return parse_channels(value if isinstance(value, str | list | tuple) else [value])


def unrounded(name: Any) -> Any:
    """JSON has already turned a bare 10.10 into 10.1, so such a name cannot be trusted."""
    if isinstance(name, float):
        raise InputError(f"put quotes around the name {name}, so that it stays text")
    return name


Channel = Annotated[int, BeforeValidator(to_mhz)]
Channels = Annotated[tuple[int, ...], BeforeValidator(_channel_list)]


class Open(BaseModel):
    """A record in a format that other tools extend: unknown keys are ignored."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class Closed(Open):
    """Settings that a person types: an unknown key is a typo."""

    model_config = ConfigDict(extra="forbid")


def dotted(location: Location) -> str:
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")


def validate(
    model: type[Model],
    data: object,
    file: FilePath | None = None,
    place: Callable[[Location], str] = dotted,
) -> Model:
    """Check `data` against `model`, and report the first fault as an InputError."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes a required one go missing; the typo is the cause.
        fault = min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
    causes = {
        "extra_forbidden": "unknown key",
        "missing": "missing",
        "model_type": "expected keys and values",
        "tuple_type": "expected a list",
    }
    cause = causes.get(fault["type"], fault["msg"].removeprefix("Value error, "))
    if fault["type"] not in (*causes, "value_error") and not isinstance(
        fault["input"], dict | list
    ):
        cause += f", not {str(fault['input'])[:60]!r}"
    raise InputError(cause, file, place(fault["loc"]))


def refuse_newer(data: object, known: int, what: str, file: FilePath | None) -> None:
    """A file from a later release must not be half understood."""
    version = str(data.get("format", known)) if isinstance(data, dict) else ""
    if version.isdecimal() and int(version[:9]) > known:
        raise InputError(f"{what} format {version} is newer than {known}; upgrade meshtune", file)
