"""`ilp`: the integer program (1) to (6), with the limits on clean links."""

import random
import threading

import numpy as np
from pydantic import Field
from scipy.cluster.hierarchy import DisjointSet

from algorithms.colouring import Colouring, Palette
from algorithms.milp import Program, Solution, limit_radios
from algorithms.plans import Plan
from algorithms.problem import DROPPED, Ints, Problem
from algorithms.run import Algorithm, Options, Run
from algorithms.sridhar.heuristic import second_phase
from algorithms.sridhar.inequalities import Inequalities, clean_link_limits
from algorithms.sridhar.objective import OBJECTIVE, Record

# With more rows of (5) than this, HiGHS needs gigabytes and does not finish its first LP.
_MOST_ROWS = 500_000


class IlpOptions(Options):
    inequalities: bool = Field(True, description="Add the limits on clean links that give a bound")


def _solve(problem: Problem, run: Run, options: IlpOptions) -> Plan:
    rng = random.Random(run.seed)
    palette = Palette(problem, rng)
    # HiGHS may find nothing in time, and SciPy cannot hand it a start.
    standby = Colouring(palette, palette.default)
    second_phase(standby, rng)
    record = Record(problem, standby.channel)
    limits = clean_link_limits(problem, run) if options.inequalities else None
    record.prove(limits_bound(problem, limits, run))
    record.note(0)
    return record.plan(1, _branch(problem, run, limits, record))


def limits_bound(
    problem: Problem, limits: Inequalities | None, run: Run, relax: bool = True
) -> float:
    """The least interfered load that the limits on clean links allow by themselves."""
    solution = _within_time(_objective(problem, limits)[0], run, relax)
    return max(0.0, solution.bound * _unit(problem)) if solution else 0.0


def _branch(problem: Problem, run: Run, limits: Inequalities | None, record: Record) -> str:
    """Improve the record by branch and bound, and say how that went."""
    if record.optimal:
        return "the starting plan meets the LP bound, so no branching was needed"
    if problem.conflicts.nnz * len(problem.channels) > _MOST_ROWS:
        return "too large to branch on: this is the starting plan and the LP bound; try lagrangian"
    program, channel = formulate(problem, limits)
    solution, before = _within_time(program, run), record.best
    if solution:
        record.prove(solution.bound * _unit(problem))
    if solution and solution.x is not None:
        chosen = solution.x[channel] > 0.5
        record.offer(np.where(chosen.any(axis=1), chosen.argmax(axis=1), DROPPED).tolist())
    if solution and solution.optimal:
        record.prove(record.best)
        return "branch and bound proved the plan optimal"
    found = "with a better plan than" if record.best < before else "without improving on"
    return f"branch and bound was stopped {found} the starting plan"


def formulate(problem: Problem, limits: Inequalities | None) -> tuple[Program, Ints]:
    """The program, and its links × channels variables C."""
    program, interfered = _objective(problem, limits)
    channel = program.variables(*problem.link_allows.shape, integer=True)
    tuned = program.variables(*problem.node_allows.shape, integer=True)
    for node, radios in enumerate(problem.radio_channels):
        limit_radios(program, tuned[node], radios)  # (3)
    for link, ends in enumerate(problem.ends):
        program.constrain(((c, 1) for c in channel[link]), float(problem.required[link]), 1)  # (4)
        for k, allowed in enumerate(problem.link_allows[link]):
            program.upper[channel[link, k]] = float(allowed)
            for node in ends if allowed else ():  # (1) and (2)
                program.constrain([(channel[link, k], 1), (tuned[node, k], -1)], upper=0)
    _mark_interference(program, problem, channel, interfered)
    _keep_connected(program, problem, channel)
    return program, channel


def _objective(problem: Problem, limits: Inequalities | None) -> tuple[Program, Ints]:
    """A program of Y alone, with the cost (6) and the limits."""
    program = Program()
    interfered = program.variables(len(problem.load), integer=True)
    program.cost[:] = (problem.load / _unit(problem)).tolist()
    if limits is not None:
        for links, cap in zip(limits.members.tolil().rows, limits.caps, strict=True):
            program.constrain(((interfered[e], 1) for e in links), lower=len(links) - cap)
    return program, interfered


def _unit(problem: Problem) -> float:
    """The load that costs 1. The solver's tolerances are absolute, so costs must not be tiny."""
    return float(problem.load.max(initial=1e-12)) / 1e3


def _mark_interference(program: Program, problem: Problem, channel: Ints, interfered: Ints) -> None:
    """(5), where the rival may be on any channel that overlaps k."""
    overlapping = [np.flatnonzero(row) for row in problem.overlaps]
    for link in np.flatnonzero(problem.load > 0).tolist():
        rivals = channel[problem.conflicting(link)]
        for k in np.flatnonzero(problem.link_allows[link]).tolist():
            own = [(int(channel[link, k]), 1), (int(interfered[link]), -1)]
            for rival in rivals[:, overlapping[k]].tolist():
                program.constrain(own + [(c, 1) for c in rival], upper=1)


def _keep_connected(program: Program, problem: Problem, channel: Ints) -> None:
    """Required links join the nodes into parts. A flow over the kept idle links joins those."""
    parts, islands = (DisjointSet(range(len(problem.links_at))) for _ in range(2))
    for (a, b), required in zip(problem.ends.tolist(), problem.required, strict=True):
        islands.merge(a, b)
        if required:
            parts.merge(a, b)
    inflow: dict[int, list[tuple[int, float]]] = {}
    most = parts.n_subsets
    for link in np.flatnonzero(~problem.required).tolist():
        a, b = (parts[end] for end in problem.ends[link].tolist())
        if a == b:
            program.constrain(((c, 1) for c in channel[link]), upper=0)
            continue
        (flow,) = program.variables(1, lower=-most, upper=most)
        for part, sign in ((a, -1), (b, 1)):
            program.constrain([(flow, sign), *((c, -most) for c in channel[link])], upper=0)
            inflow.setdefault(part, []).append((flow, sign))
    for part, terms in inflow.items():
        if part != parts[islands[part]]:  # every part but one on each island takes a unit
            program.constrain(terms, 1, 1)


def _within_time(program: Program, run: Run, relax: bool = False) -> Solution | None:
    """HiGHS cannot be interrupted and may overrun its limit, so it is waited for on a thread."""
    found: list[Solution] = []

    def work() -> None:
        found.append(program.solve(run.remaining(), relax, node_limit=run.iterations))

    if run.remaining() > 0:
        worker = threading.Thread(target=work, daemon=True)
        worker.start()
        while worker.is_alive() and run.remaining() > 0:
            worker.join(0.05)
        worker.join(1.0)
    return found[0] if found else None


ILP = Algorithm(
    "ilp",
    "Sridhar's integer program, solved exactly on small meshes",
    _solve,
    (OBJECTIVE,),
    IlpOptions,
)
