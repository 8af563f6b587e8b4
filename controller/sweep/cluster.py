"""Runs jobs on a Dask cluster, whose scheduler gives a dead worker's jobs to another."""

from collections.abc import Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from controller.errors import OperationError
from controller.sweep.job import Job, Outcome, execute
from controller.sweep.local import Finished
from controller.terminal import note
from inventory import InputError

# Each submitted job holds its network in the scheduler's memory.
_SUBMITTED = 2000


def run_on_cluster(jobs: Sequence[Job], address: str) -> Finished:
    """Yields each job as it ends."""
    try:
        import distributed
    except ImportError:
        raise OperationError("--cluster needs Dask: pip install 'meshtune[cluster]'") from None
    with _connect(distributed, address) as client:
        if not client.nthreads():
            note(f"{address} has no workers yet; waiting for one")
        waiting, finishing = iter(jobs), distributed.as_completed(loop=client.loop)
        sent: dict[str, Job] = {}
        try:
            while True:
                for job in islice(waiting, _SUBMITTED - len(sent)):
                    future = client.submit(execute, job, pure=False)
                    sent[future.key] = job
                    finishing.add(future)
                if not sent:
                    return
                future = next(finishing)
                yield sent.pop(future.key), _outcome(distributed, future)
        except (CancelledError, OSError, distributed.client.ClosedClientError):
            raise OperationError(f"lost {address}; the same command resumes the sweep") from None


def _connect(distributed: Any, address: str) -> Any:
    try:
        scheme, location = distributed.comm.parse_address(address)
        distributed.comm.addressing.parse_host_port(location)
        if scheme not in ("tcp", "tls"):
            raise ValueError
    except ValueError:
        raise InputError(f"{address!r} is not an address like tcp://HOST:8786") from None
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:
        raise OperationError(f"no Dask scheduler answers at {address}: {error}") from None


def _outcome(distributed: Any, future: Any) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except distributed.KilledWorker:
        return Outcome("failed", "every worker that took it died")
    except (ImportError, RuntimeError) as error:
        advice = "the scheduler and each worker need this version of meshtune"
        raise OperationError(f"{advice}: {error}") from None
    return outcome
