"""Packet loss under a TDMA schedule, slot by slot (section V-C)."""

import itertools
import math
from typing import Literal

import numpy as np
from numpy.random import Generator

from algorithms.errors import UnsupportedError
from algorithms.hua.margins import Margins
from algorithms.hua.signals import FADING_DB, draw, power
from algorithms.plans import Plan
from algorithms.problem import Bools, Floats, Problem
from algorithms.tdma import greedy
from algorithms.tdma.frame import slots_for
from inventory import InputError, Network
from inventory.propagation import rss_at, rss_for

Scenario = Literal["none", "random", "persistent"]
SCENARIOS: tuple[Scenario, ...] = ("none", "random", "persistent")
# The transmit power that the propagation curve is taken to stand for.
ROUTER_DBM = 15.0


def packet_loss(
    network: Network,
    plan: Plan,
    scenario: Scenario = "none",
    *,
    source_dbm: float = -30.0,
    slots: int = 200,
    frames: int = 20,
    seed: int = 0,
    fading_db: float = FADING_DB,
) -> float:
    """The share of the offered load that is not delivered. Nothing is sent twice.

    Links keep their rounded rates, in the slots of Algorithm 2. Each slot draws every RSS anew,
    and loses its packets if the SINR is under what the rate needs. Noise sources of `source_dbm`
    stand at the four corners: none is on, one at random in each slot, or all.
    """
    if scenario not in SCENARIOS:
        raise InputError(f"no scenario {scenario!r}; choose from {', '.join(SCENARIOS)}")
    if slots < 1 or frames < 1:
        raise InputError("slots and frames must be above zero")
    margins = Margins(Problem(network), plan)
    demands, rates = margins.demands, margins.rates_mbps
    if not len(demands):
        return 0.0
    wanted = demands.load / rates * slots
    frame = _frame(margins, wanted, slots)
    active = np.tile(frame, frames)
    # A stream for each use, so that scenarios with one seed differ in the sources alone.
    fading, switching = np.random.default_rng(seed).spawn(2)
    signal = draw(demands.profiles, active.shape[1], fading, fading_db)
    noise = 1 + _from_senders(margins, active, fading, fading_db)
    if scenario != "none":
        on = np.eye(4)[:, switching.integers(4, size=active.shape[1])]
        noise += _corner_powers(margins, source_dbm) @ (
            on if scenario == "random" else np.ones_like(on)
        )
    needed = power(np.array([rss_for(rate) for rate in rates / demands.streams]))
    clear = (active & (signal / noise >= needed[:, None] * (1 - 1e-9))).sum(axis=1) / frames
    # A link spreads its load over its slots, and drops what they cannot hold.
    delivered = clear / np.maximum(frame.sum(axis=1), wanted)
    return float(1 - demands.load @ delivered / demands.load.sum())


def _frame(margins: Margins, wanted: Floats, slots: int) -> Bools:
    """Demands × slots. A schedule longer than the frame is cut off."""
    row = margins.demands.row
    graph = margins.contention[row][:, row].tocsr()
    graph.setdiag(False)
    graph.eliminate_zeros()
    masks = greedy.hua(graph, np.minimum(slots_for(wanted), slots))
    return np.array([[mask >> slot & 1 for slot in range(slots)] for mask in masks], dtype=bool)


def _from_senders(margins: Margins, active: Bools, rng: Generator, fading_db: float) -> Floats:
    """What each receiver hears of the co-channel senders that have the same slot."""
    demands, heard = margins.demands, np.zeros(active.shape)
    powers = draw(demands.interferers, active.shape[1], rng, fading_db)
    for victim, culprit, path in demands.hidden[:, margins.co_channel].T.tolist():
        heard[victim] += powers[path] * active[culprit]
    return heard


def _corner_powers(margins: Margins, source_dbm: float) -> Floats:
    """Demands × the corners of the rectangle around the routers."""
    places = {node.id: node.position for node in margins.problem.network.nodes}
    known = {name: place for name, place in places.items() if place}
    if missing := [name for name in places if name not in known]:
        raise UnsupportedError(f"noise sources need positions, and {missing[0]} has no x and y")
    corners = list(
        itertools.product(*((min(v), max(v)) for v in zip(*known.values(), strict=True)))
    )
    dbm = [[rss_at(math.dist(known[to], at)) for at in corners] for _, to in margins.demands.ends]
    return power(np.array(dbm) + source_dbm - ROUTER_DBM)
