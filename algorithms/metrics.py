"""Airtime and interfered load of a plan's rows."""

from collections.abc import Sequence

import numpy as np

from algorithms.plans import Plan, Row
from algorithms.problem import DROPPED, Bools, Floats, Ints, Problem
from inventory.channels import overlap


def row_links(problem: Problem, rows: Sequence[Row]) -> Ints:
    """The link index of each row."""
    return np.array([problem.network.link_index[row.pair] for row in rows], dtype=np.int64)


def around(problem: Problem, rows: Sequence[Row], amounts: Floats) -> Floats:
    """For each row, the sum of `amounts` over itself and the rows that contend with it."""
    if not rows:
        return np.zeros(0)
    links = row_links(problem, rows)
    freqs, columns = np.unique([row.freq_mhz for row in rows], return_inverse=True)
    width = problem.network.width_mhz
    overlaps = np.array([[overlap(a, b, width) for b in freqs] for a in freqs], dtype=float)
    on_channel = np.zeros((len(problem.rate), len(freqs)))
    np.add.at(on_channel, (links, columns), amounts)
    heard = on_channel @ overlaps
    return np.asarray((problem.conflicts @ heard + heard)[links, columns])


def contended(problem: Problem, rows: Sequence[Row]) -> Bools:
    """The rows that contend with another."""
    return around(problem, rows, np.ones(len(rows))) > 1.5


def outside_busy(problem: Problem, rows: Sequence[Row]) -> Floats:
    """For each row, the share of time that outsiders take at its worse end."""
    busy = {node.id: node.busy for node in problem.network.nodes}
    at_source = [busy[row.source].get(row.freq_mhz, 0.0) for row in rows]
    return np.maximum(at_source, [busy[row.target].get(row.freq_mhz, 0.0) for row in rows])


def row_airtimes(problem: Problem, rows: Sequence[Row]) -> Floats:
    """Load ÷ rate over each row and its contenders, plus outside busy time."""
    own = _loads(rows) / problem.rate[row_links(problem, rows)]
    return around(problem, rows, own) + outside_busy(problem, rows)


def link_airtimes(problem: Problem, assignment: Ints, amounts: Floats, busy: Floats) -> Floats:
    """Each link's airtime when links take `amounts` of their channels; 0 if it takes none."""
    links = np.flatnonzero((assignment != DROPPED) & (amounts > 0))
    heard = np.zeros(busy.shape)
    heard[links] = amounts[links, None] * problem.overlaps[assignment[links]]
    airtimes = np.zeros(len(assignment))
    airtimes[links] = amounts[links] + (problem.conflicts @ heard + busy)[links, assignment[links]]
    return airtimes


def measure(problem: Problem, plan: Plan) -> dict[str, float]:
    """The metrics that every plan carries."""
    rows, loads = plan.links, _loads(plan.links)
    loaded = loads > 0
    airtimes = row_airtimes(problem, rows)[loaded]
    metrics = {
        "max_airtime": float(airtimes.max(initial=0.0)),
        "total_airtime": float(airtimes.sum()),
        "interfered_load": float(loads[contended(problem, rows)].sum()),
    }
    if plan.routed and loaded.any():
        busy = outside_busy(problem, rows)[loaded]
        metrics["throughput_scale"] = float(
            ((1 - busy) / np.maximum(airtimes - busy, 1e-300)).min()
        )
    return metrics


def retuned(problem: Problem, plan: Plan) -> int:
    """How many radios the plan moves from a known current channel."""
    return sum(
        plan.radios.get(node.id, {}).get(radio.name) not in (None, radio.current)
        for node in problem.network.nodes
        for radio in node.radios
        if radio.current is not None
    )


def _loads(rows: Sequence[Row]) -> Floats:
    return np.array([row.load_mbps for row in rows], dtype=float)
