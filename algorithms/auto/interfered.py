"""The interfered-load objective: the most load on links that have their channel to themselves."""

import math
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from algorithms.auto.encoding import Encoding
from algorithms.auto.options import AutoOptions
from algorithms.auto.rules import Rules
from algorithms.auto.starts import renamed, skeleton
from algorithms.auto.walker import Landscape, Walker
from algorithms.auto.work import MOVES, Left, cores, finish, time_to_search
from algorithms.feasible import first_assignment
from algorithms.plans import Plan
from algorithms.problem import DROPPED, Ints, Problem
from algorithms.run import Run
from algorithms.sridhar.ilp import limits_bound
from algorithms.sridhar.inequalities import Inequalities, clean_link_limits
from algorithms.sridhar.objective import Record, interfered

# Up to so many links, the exact solver takes part, and the bound comes from branching.
_EXACT_LINKS, _BRANCHING_LINKS = 60, 200
# Moves for each link in the first round. Each round is twice as long as the last, up to a limit.
_FIRST, _LONGEST = 200, 25_600
_HOT, _COLD = 0.3, 0.02


def solve(problem: Problem, run: Run) -> Plan:
    rules = Rules(problem, AutoOptions())
    start = skeleton(rules, first_assignment(rules), np.random.default_rng(run.seed))
    record = Record(rules, start.tolist())
    record.prove(0.0)
    done = 0 if record.optimal else _search(rules, run, start, record)
    found = renamed(rules, np.array(record.assignment, dtype=np.int64))
    record.assignment = found.tolist()
    clean = int((~interfered(rules, found) & (rules.load > 0)).sum())
    loaded = np.count_nonzero(rules.load)
    return record.plan(done, f"{clean} of {loaded} loaded links have their channel to themselves.")


def _search(rules: Rules, run: Run, start: Ints, record: Record) -> int:
    """Anneal for longer and longer, until the bound is met. Returns the iterations done."""
    links, done, length = len(start), 0, _FIRST
    lands = _landscapes(rules, start)
    lands[0].prepare(run)
    lanes = [[Walker(land, run, lane) for land in lands] for lane in range(2)]
    limits = _prove_bound(rules, run, record)
    left = time_to_search(run, links)
    with ThreadPoolExecutor(max(cores(), 2)) as pool:
        while not record.optimal and done < (run.iterations or math.inf) and left() > 0:
            if run.iterations is None and length > 4 * _FIRST:
                lanes += [[Walker(a, run, n) for a in lands] for n in range(len(lanes), cores())]
            iterations = math.ceil(min(length * links / MOVES, (run.iterations or math.inf) - done))
            anneal = partial(_anneal, start=start, moves=iterations * MOVES, left=left)
            before = record.best
            for assignment in pool.map(anneal, lanes):
                record.offer(assignment.tolist())
            if links <= _EXACT_LINKS and not record.optimal:
                _close(rules, run, record, limits, 100 * iterations * MOVES + 2e7)
            done += iterations
            record.note(done)
            if links <= _EXACT_LINKS and length == _LONGEST and record.best == before:
                break
            length = min(2 * length, _LONGEST)
    return done


def _landscapes(rules: Rules, start: Ints) -> tuple[Landscape, Landscape]:
    """One in which the start's busiest channel is a dump, and the true one. Each link counts 1.

    Interfered links may as well share one channel, but a plain search lets them drift over all,
    after which no single move makes a link clean. So links in the dump count as interfered without
    being heard, and any other interfered link costs double.
    """
    ones, quiet = np.ones(len(start)), np.zeros(rules.busy.shape)
    dump = np.bincount(start[start != DROPPED]).argmax()
    dumped = copy(rules)
    dumped.overlaps = rules.overlaps & np.outer(~rules.overlaps[dump], ~rules.overlaps[dump])
    return Landscape(dumped, ones, quiet + 0.5 * rules.overlaps[dump]), Landscape(
        rules, ones, quiet
    )


def _anneal(walkers: list[Walker], start: Ints, moves: int, left: Left) -> Ints:
    rough, exact = walkers
    rules = exact.landscape.rules
    weights = rules.load / rules.load[rules.load > 0].mean()
    rough.load(rough.landscape.point(skeleton(rules, start, rough.rng)), weights)
    rough.aim(target=1.0, slope=2.0, best=0)
    spare = left() / 8
    rough.anneal(moves - moves // 16, _HOT, _COLD, lambda: left() - spare)
    exact.load(rough.here(), weights)
    exact.aim(target=1.5, step=1.0, best=0)
    exact.anneal(moves // 16, 1e-6, 1e-6, left)
    return exact.here().assignment


def _prove_bound(rules: Rules, run: Run, record: Record) -> Inequalities:
    part = replace(run, time_limit=run.remaining() * 0.4, iterations=200)
    limits = clean_link_limits(rules, part)
    record.prove(limits_bound(rules, limits, part, relax=len(rules.rate) > _BRANCHING_LINKS))
    return limits


def _close(rules: Rules, run: Run, record: Record, limits: Inequalities, ticks: float) -> None:
    """Ask the exact solver for better plans until it refuses, which is the proof, or gives up."""
    links = np.arange(len(rules.rate))
    while not record.optimal:
        most = record.best * (1 - 1e-8)
        encoding = Encoding(rules, links, rules.cap)
        clean = encoding.limit_interfered_load(most)
        for members, cap in zip(limits.members.tolil().rows, limits.caps, strict=True):
            encoding.formula.at_most(clean[members].reshape(1, -1), int(cap))
        encoding.break_symmetry(np.argsort(-rules.load, kind="stable"))
        found = finish(encoding.solve(ticks), run.remaining)
        if not found:
            record.prove(0.0 if found is None else most)
            return
        record.offer(encoding.assignment().tolist())
