"""Runs what a sweep still lacks, and writes its results."""

import time
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from algorithms.auto.work import cores
from controller.errors import OperationError
from controller.sweep.cluster import run_on_cluster
from controller.sweep.grid import Grid
from controller.sweep.job import Job, Outcome
from controller.sweep.journal import Journal, open_journal
from controller.sweep.local import Finished, run_locally
from controller.sweep.results import Row, write_results
from controller.terminal import note
from inventory import InputError

_PROGRESS_SECONDS = 5.0


def run_sweep(
    grid: Grid, folder: Path, processes: int | None = None, cluster: str | None = None
) -> list[Row]:
    """Rows come in the grid's order, wherever and whenever their runs were done."""
    if folder.is_file():
        raise InputError("this is a file; the results need a folder", folder)
    folder.mkdir(parents=True, exist_ok=True)
    jobs = {point.job.key: point.job for point in grid.points}
    with open_journal(folder / "journal.sqlite") as journal:
        done = {key: outcome for key in jobs if (outcome := journal.get(key))}
        if done:
            note(f"{len(done)} of {len(jobs)} runs are already in {folder}")
        if left := [job for key, job in jobs.items() if key not in done]:
            _record(_start(left, processes, cluster), journal, done, len(jobs))
    rows = [Row.of(point, done[point.job.key]) for point in grid.points]
    write_results(rows, folder)
    return rows


def _start(jobs: list[Job], processes: int | None, cluster: str | None) -> Finished:
    if cluster is None:
        return run_locally(jobs, processes or cores())
    return run_on_cluster(jobs, cluster)


def _record(finished: Finished, journal: Journal, done: dict[str, Outcome], total: int) -> None:
    began, said, before = time.monotonic(), 0.0, len(done)
    note(f"starting {total - before} runs")
    try:
        with closing(finished):
            for job, outcome in finished:
                if outcome.status != "failed":
                    journal.put(job.key, outcome)
                done[job.key], spent = outcome, time.monotonic() - began
                if spent > said + _PROGRESS_SECONDS or len(done) == total:
                    said, seconds = spent, spent / (len(done) - before) * (total - len(done))
                    note(f"{len(done)} of {total} runs, {timedelta(seconds=round(seconds))} to go")
    except KeyboardInterrupt:
        stopped = f"stopped after {len(done)} of {total} runs; the same command resumes"
        raise OperationError(stopped) from None
