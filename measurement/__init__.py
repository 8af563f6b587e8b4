"""Samples in, Network out: captures, traces, RSS profiles and load estimates."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from inventory import Network
    from inventory.files import FilePath

__all__ = ["import_network"]


def import_network(path: FilePath, *more: FilePath) -> Network:
    """The network that `meshtune import` makes of topologies, tables, captures or a trace."""
    from measurement.importing import import_files  # reading a capture needs none of this

    return import_files([path, *more]).network
