"""Imported measurements as the trace that a controller would have recorded."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from inventory.channels import band_of
from inventory.errors import InputError
from inventory.limits import MAX_TABLE_LINES
from inventory.network import Link, Network, Pair
from measurement.events import Event, Heard, LinkSample, RadioSeen, RouterSeen, Sample, Settings
from measurement.importing import Imported
from measurement.trace import Trace

_LONE_FRAME_S = 10.0

Frames = dict[float, dict[Pair, float]]


def trace_bytes(imported: Imported) -> bytes:
    """The whole file, so that it can replace an older one in a single step."""
    if not imported.profiles and not any(imported.loads.values()):
        raise InputError("a trace needs measurements: add an RSS table, a load table or captures")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.db")
        with Trace(path, create=True) as trace:
            trace.append(_events(imported))
        return path.read_bytes()


def _events(imported: Imported) -> Iterator[Event]:
    """Signals come first, as from a survey. Then each time in the load tables is a frame."""
    network = imported.network
    frames, constant = _frames(imported)
    times = sorted(frames)
    if len(times) * len(network.links) > MAX_TABLE_LINES:
        raise InputError(
            f"{len(times):,} times for {len(network.links):,} links is too long a trace; "
            "round the times, so that the rows of one frame share theirs"
        )
    start = times[0] - (times[1] - times[0] if len(times) > 1 else _LONE_FRAME_S)
    yield from _inventory(network, start)
    yield from _survey(imported, start)
    for before, time in pairwise([start, *times]):
        loads = constant | frames[time]
        for router, seen in _by_router(network.links, loads).items():
            yield Sample(
                time=time, router=router, seconds=time - before, links=tuple(seen), complete=False
            )


def _inventory(network: Network, time: float) -> Iterator[Event]:
    model = network.interference
    yield Settings.model_validate(
        {
            "time": time,
            "channels": network.channels,
            "width_mhz": network.width_mhz,
            "interference": model.model,
            "range_m": model.range_m,
            "threshold_dbm": model.threshold_dbm,
        }
    )
    for node in network.nodes:
        yield RouterSeen(
            time=time,
            router=node.id,
            radios=tuple(RadioSeen(**vars(radio)) for radio in node.radios),
            gateway=node.gateway,
            demand_mbps=node.demand_mbps,
            x=node.x,
            y=node.y,
        )


def _survey(imported: Imported, time: float) -> Iterator[Heard]:
    network = imported.network
    in_band = {band_of(freq): freq for freq in reversed(network.channels)}
    for (sender, receiver), strongest in network.rss.items():
        for band, rss in imported.profiles.get((sender, receiver), {None: strongest}).items():
            yield Heard(
                time=time,
                router=receiver,
                sender=sender,
                mean_dbm=max(rss.mean_dbm, -128),
                freq_mhz=in_band[band] if band else None,
                histogram={dbm: frames for dbm, frames in rss.histogram.items() if frames},
            )


def _frames(imported: Imported) -> tuple[Frames, dict[Pair, float]]:
    """Loads at each time, and those without a time, which hold throughout."""
    frames: Frames = defaultdict(dict)
    constant: dict[Pair, float] = {}
    for ends, loads in imported.loads.items():
        for load in loads:
            (constant if load.time is None else frames[load.time])[ends] = load.mbps or 0.0
    return frames or {_LONE_FRAME_S: {}}, constant


def _by_router(links: tuple[Link, ...], loads: dict[Pair, float]) -> dict[str, list[LinkSample]]:
    seen: dict[str, list[LinkSample]] = defaultdict(list)
    for link in links:
        for router, peer in (link.pair, link.pair[::-1]):
            sent = loads.get((router, peer))
            seen[router].append(LinkSample(peer=peer, tx_mbps=sent, rate_mbps=link.rate_mbps))
    return seen
