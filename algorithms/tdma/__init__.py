"""TDMA: give each loaded row of a plan its slots in one repeating frame."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from algorithms.errors import PlanningError, UnsupportedError
from algorithms.metrics import row_links
from algorithms.plans import Plan
from algorithms.problem import Floats, Ints, Problem
from algorithms.run import Run
from algorithms.scoring import with_network_loads
from algorithms.tdma import greedy
from algorithms.tdma.bounds import SlotBound
from algorithms.tdma.contention import contention_graph, row_radios
from algorithms.tdma.frame import default_frame, largest_scale, slots_for
from algorithms.tdma.greedy import Masks, length
from algorithms.tdma.packed import Packer
from algorithms.tdma.schedule import Grant, Schedule, schedule_faults, schedule_to_json
from algorithms.validation import faults
from inventory import InputError, Network

__all__ = ["Schedule", "make_schedule", "schedule_to_json"]

_PUBLISHED = {"hua": greedy.hua, "alicherry": greedy.alicherry}
SCHEDULERS = ("packed", *_PUBLISHED)
MAX_SLOTS = 10_000


def make_schedule(
    network: Network,
    plan: Plan,
    scheduler: str = "packed",
    *,
    slots: int | None = None,
    slot_ms: float = 10,
    time_limit: float = 10.0,
) -> Schedule:
    """A checked schedule for the network's loads, or for a routed plan's own.

    A row gets its time share of the frame, rounded up. If that overflows the frame, all loads
    are scaled down alike. Without `slots`, the frame is the shortest round one that suits.
    """
    _refuse_bad(network, plan, scheduler, slots, slot_ms, time_limit)
    run, problem = Run(time_limit=time_limit), Problem(network)
    rows = [row for row in with_network_loads(problem, plan).links if row.load_mbps > 0]
    radios = row_radios(problem, plan, rows)
    graph = contention_graph(problem, rows, radios)
    shares = np.array([row.load_mbps for row in rows]) / problem.rate[row_links(problem, rows)]
    shares = shares.clip(1e-12, 1e12)  # so that counts of slots stay within integers
    frame = slots or default_frame(graph, shares)
    wanted = shares * frame
    bound = SlotBound(graph, slots_for(wanted / shares.max(initial=1)).astype(float))
    masks = _fill(scheduler, graph, wanted, frame, bound, run) if rows else []
    need = slots_for(wanted).tolist()
    grants = tuple(
        Grant(
            row, used, greedy.slots_of(mask), 1.0 if mask.bit_count() >= n else mask.bit_count() / w
        )
        for row, used, mask, n, w in zip(rows, radios, masks, need, wanted.tolist(), strict=True)
    )
    least, most = bound.least(slots_for(wanted)), _served_bound(wanted, frame, bound)
    schedule = Schedule(scheduler, frame, slot_ms, grants, least, most, plan.hopping)
    for fault in schedule_faults(problem, plan, schedule):
        raise PlanningError(f"{scheduler} made an invalid schedule: {fault}")
    return schedule


def _refuse_bad(
    network: Network, plan: Plan, scheduler: str, slots: int | None, slot_ms: float, limit: float
) -> None:
    if scheduler not in SCHEDULERS:
        raise InputError(f"no scheduler {scheduler!r}; choose from {', '.join(SCHEDULERS)}")
    if slots is not None and not 1 <= slots <= MAX_SLOTS:
        raise InputError(f"a frame has 1 to {MAX_SLOTS:,} slots, not {slots}")
    if not (0 < slot_ms < math.inf and 0 < limit < math.inf):
        raise InputError("slot length and time limit must be finite and above zero")
    if found := faults(network, plan):
        raise InputError(f"the plan is not valid for this network: {found[0]}")


def _served_bound(wanted: Floats, frame: int, bound: SlotBound) -> float:
    return largest_scale(wanted, lambda need: bound.least(need) <= frame, 0.0, 1.0)


def _fill(
    scheduler: str, graph: sparse.csr_array, wanted: Floats, frame: int, bound: SlotBound, run: Run
) -> Masks:
    search = _Search(wanted, frame, bound, run)
    if scheduler in _PUBLISHED:
        search.widen(lambda need: _PUBLISHED[scheduler](graph, need))
        return search.result(scheduler)
    packer, need = Packer(graph, bound, run), slots_for(wanted)
    if bound.least(need) <= frame and length(masks := packer.pack(need)) <= frame:
        return masks
    search.widen(packer.quick)
    search.widen(lambda need: packer.pack(need, frame))
    # The bottleneck sets the scale, but rows away from it can have more.
    spare = np.minimum(need, frame)
    return greedy.first_fit(
        greedy.neighbours_of(graph),
        spare,
        np.argsort(need).tolist(),
        search.result(scheduler),
        frame,
    )


class _Search:
    """The largest share of the demand that has been fitted into the frame so far."""

    def __init__(self, wanted: Floats, frame: int, bound: SlotBound, run: Run) -> None:
        self._wanted, self._frame, self._bound, self._run = wanted, frame, bound, run
        self._scale = 0.0
        self._masks: Masks | None = None

    def widen(self, place: Callable[[Ints], Masks]) -> None:
        def fits(need: Ints) -> bool:
            if self._bound.least(need) > self._frame or (self._masks and self._run.over()):
                return False
            if length(masks := place(need)) > self._frame:
                return False
            self._masks = masks
            return True

        high = _served_bound(self._wanted, self._frame, self._bound)
        self._scale = largest_scale(self._wanted, fits, self._scale, high)

    def result(self, scheduler: str) -> Masks:
        if self._masks is None:
            raise UnsupportedError(
                f"{scheduler} cannot give every loaded link one of {self._frame} slots; "
                "use a frame of more slots"
            )
        return self._masks
