"""Runs jobs in processes on this machine.

The standard pools cannot say which job a dead process had, nor stop one that is running.
"""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait

from controller.sweep.job import Job, Outcome, execute

_ATTEMPTS = 3
Finished = Generator[tuple[Job, Outcome], None, None]


class _Worker:
    def __init__(self) -> None:
        # Forking is unsafe once solvers have started threads.
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        # The worker inherits the mask, so Ctrl-C reaches only us. Starting the tracker clears it.
        resource_tracker.ensure_running()
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        theirs.close()

    def fileno(self) -> int:
        return self.pipe.fileno()

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def run_locally(jobs: Sequence[Job], processes: int) -> Finished:
    """Yields each job as it ends. One whose process dies is tried again."""
    waiting, deaths = deque(jobs), Counter[str]()
    idle: list[_Worker] = []
    busy: dict[_Worker, Job] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < processes:
                worker = idle.pop() if idle else _Worker()
                busy[worker] = waiting.popleft()
                with suppress(OSError):  # its death shows when we read
                    worker.pipe.send(busy[worker])
            ready = wait([worker.fileno() for worker in busy])
            for worker in [worker for worker in busy if worker.fileno() in ready]:
                job = busy[worker]
                try:
                    outcome = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    worker.end()
                    deaths[job.key] += 1
                    outcome = Outcome("failed", f"its process died {_ATTEMPTS} times")
                del busy[worker]
                if worker in idle or deaths[job.key] == _ATTEMPTS:
                    yield job, outcome
                else:
                    waiting.append(job)
    finally:
        for worker in {*idle, *busy}:
            worker.end()


def _serve(pipe: Connection) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(execute(pipe.recv()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
