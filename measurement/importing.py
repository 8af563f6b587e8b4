"""Any mix of topologies, tables and captures as one Network, with an account of how."""

import gc
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

from inventory.errors import InputError
from inventory.files import FilePath, open_bytes, read_bytes
from inventory.network import Network
from inventory.readers.assembly import Choices, assemble
from inventory.readers.cells import is_mac, name_of
from inventory.readers.findings import Findings, Hearing
from inventory.readers.formats import add_file
from inventory.readers.links import Loads, Profiles
from measurement.captures import Capture, scan
from measurement.pcap import is_capture

_SUFFIXES = re.compile(r"(\.(pcapng|pcap|cap|dump|gz))+$", re.IGNORECASE)
_MOST_LINES = 12


@dataclass(frozen=True)
class Imported:
    network: Network
    findings: Findings
    read: list[str]
    profiles: Profiles
    loads: Loads

    @property
    def summary(self) -> list[str]:
        """What was read, what was skipped and why, what was assumed, and what came of it."""
        skipped = self.findings.skipped.most_common()
        if rest := sum(count for _, count in skipped[_MOST_LINES:]):
            skipped[_MOST_LINES:] = [("other records", rest)]
        return [
            *self.read,
            *(f"skipped {count:,}: {why}" for why, count in skipped),
            *(f"assumed: {what}" for what in self.findings.assumed),
            f"network: {_described(self.network)}",
        ]


def import_files(paths: Sequence[FilePath], choices: Choices | None = None) -> Imported:
    """A lone network of ours, with no choices made, comes back as it is."""
    choices = choices or Choices()
    found, read, captures = Findings(), [], []
    for path in paths:
        found.file += 1
        what = _add(path, found, choices)
        if isinstance(what, Capture):
            captures.append((Path(path), what))
            read.append(f"read {path}: capture, {what.summary()}")
            read += [f"warning: {path}: {text}" for text in what.warnings()]
        else:
            read.append(f"read {path}: {what}")
    if found.base and found.file == 1 and choices == Choices():
        return Imported(found.base, found, read, {}, {})
    _add_captures(captures, found)
    try:
        with _collector_paused():
            network, profiles, loads = assemble(found, choices)
    except InputError as error:
        raise error.within(", ".join(map(str, paths))) from None
    return Imported(network, found, read, profiles, loads)


def _add(path: FilePath, found: Findings, choices: Choices) -> str | Capture:
    # The file is opened once, as it may be a pipe.
    with open_bytes(path) as stream:
        head = stream.peek(16)
        if is_capture(head):
            return scan(stream)
        if head.startswith(b"SQLite format 3"):
            return "trace, giving a " + found.add_network(_end_of_trace(path))
        with _collector_paused():
            return add_file(read_bytes(stream), found, choices.offset_db)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """What an import builds is kept, so searching it for garbage again and again finds none."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _end_of_trace(path: FilePath) -> Network:
    from measurement.estimate import estimate
    from measurement.trace import Trace

    with Trace(path) as trace:
        return estimate(trace.events())


def _add_captures(captures: list[tuple[Path, Capture]], found: Findings) -> None:
    """Senders that are none of our routers are neighbours' networks and clients."""
    if captures and not any(capture.levels for _, capture in captures):
        raise InputError(captures[0][1].warnings()[-1], captures[0][0])
    alone = len(captures) == 1 and not found.sites
    if alone:
        found.assume("with no MAC map, each transmitter is a node, and so is the capture")
    elif captures and not any(map(is_mac, (*found.routers, *found.aliases, *found.sites))):
        cause = "captures need a map of which router sends from which address"
        raise InputError(f"{cause}: add a table with the columns mac and router", captures[0][0])
    recorders = []
    for path, capture in captures:
        try:
            recorders.append(_recorder(path, found, alone))
            _add_capture(capture, recorders[-1], found, alone)
        except InputError as error:
            raise error.within(path) from None
    found.tried.update(permutations(recorders, 2))


def _add_capture(capture: Capture, recorder: str, found: Findings, alone: bool) -> None:
    heard: dict[Hearing, Counter[float]] = defaultdict(Counter)
    for (address, freq_mhz), levels in capture.levels.items():
        if not alone and found.resolve(address) not in found.sites:
            found.skipped["frames from addresses that are in no map"] += levels.total()
            continue
        found.mention(address)
        for dbm, frames in levels.items():
            if dbm < 0:
                heard[Hearing(address, recorder, freq_mhz or None)][dbm] += frames
            else:
                found.skipped["frames with a signal of 0 or more, which is not dBm"] += frames
    found.add_heard(heard)


def _recorder(path: Path, found: Findings, alone: bool) -> str:
    name = found.recorders.get(path.name) or name_of(_SUFFIXES.sub("", path.name) or path.name)
    if not alone and found.resolve(name) not in found.sites:
        raise InputError(
            f"there is no router {name!r}; name the file after the router that recorded it, "
            "or put the file's name in a `capture` column of the map"
        )
    found.mention(name)
    return name


def _described(network: Network) -> str:
    import networkx as nx

    graph = nx.Graph([link.pair for link in network.links])
    parts = [
        f"{len(network.nodes):,} nodes",
        f"{len(network.links):,} radio links joining {len(graph):,} of them "
        f"in {nx.number_connected_components(graph):,} island(s)",
        f"{sum(node.position is None for node in network.nodes):,} without a position",
    ]
    return ", ".join(parts + [f"{len(network.rss):,} directed RSS pairs"] * bool(network.rss))
