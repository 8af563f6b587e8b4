"""Checked conversion between JSON values and frozen dataclasses. Routers have no pydantic."""

from __future__ import annotations

import dataclasses
import functools
import json
import types
import typing
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")
Reader = Callable[[Any], Any]


class Malformed(ValueError):
    """A value is not of the shape that was expected."""


def load(shape: type[T], value: object) -> T:
    """Build `shape` from a JSON value. Unknown keys are ignored, so a later release may add."""
    result: T = _reader(typing.cast(Any, shape))(value)
    return result


def to_json(value: object) -> bytes:
    return json.dumps(value, default=vars, separators=(",", ":"), allow_nan=False).encode()


def from_json(data: bytes) -> Any:
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        raise Malformed("not JSON") from None


@functools.cache
def _reader(shape: Any) -> Reader:
    origin, parts = typing.get_origin(shape), typing.get_args(shape)
    if dataclasses.is_dataclass(shape):
        return _record(shape)
    if origin in (typing.Union, types.UnionType):
        present = _reader(parts[0])
        return lambda value: None if value is None else present(value)
    if origin is dict:
        item = _reader(parts[1])
        return lambda value: {k: item(v) for k, v in _expect(value, dict).items()}
    if origin is tuple and parts[-1] is ...:
        item = _reader(parts[0])
        return lambda value: tuple(map(item, _expect(value, list)))
    if origin is tuple:
        return functools.partial(_fixed, [_reader(part) for part in parts])
    return _number if shape is float else lambda value: _expect(value, shape)


def _record(shape: Any) -> Reader:
    readers = {name: _reader(hint) for name, hint in typing.get_type_hints(shape).items()}

    def read(value: Any) -> Any:
        fields = {}
        for name, given in _expect(value, dict).items():
            if name in readers:
                try:
                    fields[name] = readers[name](given)
                except Malformed as error:
                    raise Malformed(f"{name}: {error}") from None
        try:
            return shape(**fields)
        except (TypeError, ValueError) as error:
            raise Malformed(str(error)) from None

    return read


def _fixed(readers: list[Reader], value: Any) -> tuple[Any, ...]:
    if len(_expect(value, list)) != len(readers):
        raise Malformed(f"expected {len(readers)} values")
    return tuple(read(item) for read, item in zip(readers, value, strict=True))


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not abs(value) < 1e18:
        raise Malformed("expected a finite number")
    return float(value)


def _expect(value: Any, kind: type) -> Any:
    if type(value) is not kind or (isinstance(value, int) and abs(value) >= 2**62):
        raise Malformed(f"expected {kind.__name__}")
    return value
