"""Nodes and links whose facts come as named attributes, in JSON or XML."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from inventory.errors import InputError
from inventory.readers.cells import flag_of, number_of
from inventory.readers.columns import meaning_of
from inventory.readers.findings import SITE_NUMBERS, Findings, Site, delivery_of

_meaning = lru_cache(maxsize=1024)(meaning_of)


@contextmanager
def at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        inner = f"{place}.{error.place}" if error.place else place
        raise InputError(error.cause, error.file, inner) from None


class Attributes:
    """Only attributes with a known meaning are read, so owners and contacts never get through."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self._known = {
            found.column: (str(value).strip(), found.scale)
            for key, value in given.items()
            if isinstance(value, str | int | float) and (found := _meaning(key))
        }

    def text(self, column: str) -> str:
        return self._known.get(column, ("",))[0]

    def number(self, column: str) -> float | None:
        text, scale = self._known.get(column, ("", 1.0))
        return number_of(text, column, scale)

    def site(self) -> Site:
        # Some maps name the gateway that a node uses, rather than say whether it is one.
        gateway = self.text("gateway")
        return Site(
            label=self.text("name") or None,
            gateway=flag_of(gateway, "gateway") if len(gateway) <= len("false") else None,
            **{column: self.number(column) for column in SITE_NUMBERS},
        )

    def delivery(self) -> float | None:
        etx = self.number("etx")
        return self.number("quality") if etx is None else delivery_of(etx)


class Graph:
    """Adds one graph to the findings, and counts what it held."""

    def __init__(self, found: Findings) -> None:
        self.found = found
        found.has_topology = True
        self._nodes: set[str] = set()
        self._pairs: set[frozenset[str]] = set()
        self._records = 0

    def node(self, name: str, site: Site, addresses: list[str] | None = None) -> None:
        if name in self._nodes:
            raise InputError(f"node {name!r} is listed twice")
        self._nodes.add(name)
        self.found.add_node(name, site, addresses or ())

    def link(
        self,
        source: str,
        target: str,
        kind: str | None,
        delivery: float | None,
        own: Attributes | None = None,
    ) -> None:
        rate, load = (own.number("rate"), own.number("load")) if own else (None, None)
        self.found.add_link(source, target, kind, rate, delivery, load)
        self._pairs.add(frozenset((source, target)))
        self._records += 1

    def described(self, what: str) -> str:
        return (
            f"{what}, {len(self._nodes):,} nodes, "
            f"{self._records:,} link records for {len(self._pairs):,} pairs"
        )
