"""YAML in which every scalar is text, so that `no`, `007` and `10.10` can be names."""

from functools import reduce
from operator import getitem
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from inventory.errors import InputError
from inventory.files import FilePath, read_text
from inventory.limits import MAX_NESTING, MAX_YAML_BYTES, MAX_YAML_VALUES
from inventory.readers.cells import is_number, number_of
from inventory.schema import Location, Model, dotted, refuse_newer, validate


def read_yaml(path: FilePath, model: type[Model]) -> Model:
    """Read a settings file. Errors name the line."""
    reader = _Reader(path)
    data = reader.read()
    refuse_newer(data, 1, "file", path)
    for location in _unread_numbers(model, data):
        parent = reduce(getitem, location[:-1], data)
        try:
            if is_number(text := parent[location[-1]]):
                parent[location[-1]] = number_of(text, "the number")
        except InputError as error:
            raise error.within(path, reader.place(location)) from None
    return validate(model, data, path, reader.place)


def _unread_numbers(model: type[BaseModel], data: Any) -> list[Location]:
    """Only the model knows where a decimal comma or a Unicode minus is part of a number."""
    try:
        model.model_validate(data)
    except ValidationError as error:
        return [fault["loc"] for fault in error.errors() if fault["type"] == "float_parsing"]
    return []


class _Loader(yaml.BaseLoader):
    def fetch_flow_collection_start(self, token: Any) -> None:
        # PyYAML's scanner takes time in the square of the depth.
        if self.flow_level > MAX_NESTING:
            raise RecursionError
        super().fetch_flow_collection_start(token)


class _Reader:
    def __init__(self, path: FilePath) -> None:
        self._path = path
        self._lines: dict[Location, int] = {}
        self._values = 0

    def read(self) -> Any:
        # Text copied from a web page has no-break spaces, which YAML takes for letters.
        text = read_text(self._path, MAX_YAML_BYTES).replace("\xa0", " ")
        try:
            root = yaml.compose(text, Loader=_Loader)
        except yaml.MarkedYAMLError as error:
            line = f"line {error.problem_mark.line + 1}" if error.problem_mark else None
            raise InputError(f"not YAML: {error.problem}", self._path, line) from None
        except yaml.YAMLError as error:
            raise InputError(f"not YAML: {str(error).splitlines()[0]}", self._path) from None
        except RecursionError:
            raise InputError(f"nested more than {MAX_NESTING} deep", self._path) from None
        if root is None:
            raise InputError("the file is empty", self._path)
        return self._convert(root, ())

    def place(self, location: Location) -> str:
        known = location
        while known and known not in self._lines:
            known = known[:-1]
        line = f"line {self._lines[known]}"
        return f"{line}, {dotted(location)}" if location else line

    def _convert(self, node: yaml.Node, location: Location) -> Any:
        self._lines.setdefault(location, node.start_mark.line + 1)
        self._values += 1
        if self._values > MAX_YAML_VALUES:
            raise self._error(f"expands to more than {MAX_YAML_VALUES:,} values", node)
        if len(location) > MAX_NESTING:
            raise self._error(f"nested more than {MAX_NESTING} deep", node)
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(item, (*location, i)) for i, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, location)
        return node.value

    def _mapping(self, node: yaml.MappingNode, location: Location) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._error("a key must be a plain word", key)
            if key.value in own:
                raise self._error(f"{key.value} is given twice", key)
            self._lines[(*location, key.value)] = key.start_mark.line + 1
            own[key.value] = (
                None if _is_null(value) else self._convert(value, (*location, key.value))
            )
        bases = own.pop("<<", None) or []
        for base in reversed(bases if isinstance(bases, list) else [bases]):
            if not isinstance(base, dict):
                raise self._error("<< takes keys and values", node)
            merged |= base
        return {key: value for key, value in (merged | own).items() if value is not None}

    def _error(self, cause: str, node: yaml.Node) -> InputError:
        return InputError(cause, self._path, f"line {node.start_mark.line + 1}")


def _is_null(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and not node.style and node.value in ("", "~", "null")
