"""Sweeps on real processes and a real cluster, some of which die."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from statistics import fmean

import psutil
import pytest

from inventory import write_network
from inventory.generators import generate

SWEEP = """
topologies: [{kind: loaded, options: {nodes: 9}}, {file: mesh.json}]
radios: [2, 3]
algorithms: [gated, {algorithm: genetic, iterations: 2}, rcl]
seeds: 3
"""
# An algorithm from another package. It logs each call, and holds seed 2 while `hold` exists.
PLUGIN = """
import os, pathlib, time
from algorithms import Algorithm
from algorithms.baselines import RANDOM

def solve(problem, run, options):
    here = pathlib.Path(__file__).parent
    with open(here / "calls", "a") as log:
        log.write(f"{run.seed}\\n")
    if run.seed == 2 and (here / "crash").exists():
        os._exit(1)
    while run.seed == 2 and (here / "hold").exists():
        (here / f"held-{os.getpid()}").touch()
        time.sleep(0.05)
    return RANDOM.solve(problem, run, options)

GATED = Algorithm("gated", "", solve)
"""
RESULTS = ("rows.csv", "rows.json", "means.csv", "means.json")


class Site:
    def __init__(self, folder):
        self.folder = folder
        (folder / "sweep.yaml").write_text(SWEEP + "time_limit: 3600\n")
        write_network(generate("dual-band", nodes=8), folder / "mesh.json")
        (folder / "gated.py").write_text(PLUGIN)
        (info := folder / "gated-1.dist-info").mkdir()
        (info / "METADATA").write_text("Name: gated\nVersion: 1\n")
        (info / "entry_points.txt").write_text("[meshtune.algorithms]\ngated = gated:GATED\n")

    @contextmanager
    def start(self, *arguments, stderr=subprocess.PIPE):
        with subprocess.Popen(
            [sys.executable, "-m", *arguments],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(self.folder), "TMPDIR": str(self.folder)},
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                yield process
            finally:
                process.kill()

    def start_sweep(self, *flags):
        return self.start("controller", "sweep", "sweep.yaml", *flags)

    def sweep(self, *flags, status=0):
        with self.start_sweep(*flags) as process:
            return finish(process, status)

    def held(self):
        """The process that is in the middle of a run."""
        return int(soon(lambda: next(self.folder.glob("held-*"), None)).name[5:])

    def results(self):
        return {name: (self.folder / "out/sweep" / name).read_text() for name in RESULTS}

    def calls(self):
        return (self.folder / "calls").read_text().split()


def soon(check):
    deadline = time.monotonic() + 300
    while not (found := check()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def finish(process, status=0):
    out, err = process.communicate(timeout=600)
    assert "Traceback" not in err, err
    assert process.returncode == status, err
    return out + err


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("undisturbed"))
    assert "rcl on loaded, unsupported" in site.sweep("--jobs=2")
    return site.results()


def test_means_are_those_of_the_rows(undisturbed):
    rows = list(csv.DictReader(undisturbed["rows.csv"].splitlines()))
    assert len(rows) == len(json.loads(undisturbed["rows.json"])) == 2 * 2 * 3 * 3
    cell = {"topology": "mesh.json", "radios": "3", "algorithm": "gated"}
    values = [float(row["max_airtime"]) for row in rows if row.items() >= cell.items()]
    cell |= {"radios": 3, "metric": "max_airtime"}
    (mean,) = (m for m in json.loads(undisturbed["means.json"]) if m.items() >= cell.items())
    assert (mean["runs"], mean["mean"]) == (3, fmean(values))
    assert mean["ci95"] > 0


@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "killed"])
def test_an_interrupted_sweep_resumes(site, undisturbed, how):
    (site.folder / "hold").touch()
    with site.start_sweep("--jobs=1") as process:
        worker = site.held()
        if how == "killed":
            process.kill()
        else:
            os.killpg(process.pid, signal.Signals[how])
            assert "stopped after 2 of 36 runs" in finish(process, status=1)
    soon(lambda: gone(worker))
    (site.folder / "hold").unlink()
    assert "2 of 36 runs are already" in site.sweep("--jobs=1")
    assert site.results() == undisturbed
    assert len(site.calls()) == 12 + 1


def test_a_run_that_kills_its_process_fails_alone_and_is_tried_again(site):
    (site.folder / "sweep.yaml").write_text("topologies: hua\nalgorithms: gated\nseeds: [2, 0]")
    (site.folder / "crash").touch()
    assert "died 3 times" in site.sweep("--jobs=1", status=1)
    assert json.loads(site.results()["rows.json"])[0]["status"] == "failed"
    (site.folder / "crash").unlink()
    site.sweep()
    assert site.calls() == ["2", "0", "2", "2", "2"]


@contextmanager
def cluster(site):
    """A scheduler and two workers, all on loopback."""
    quiet = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")
    contact = site.folder / "scheduler.json"
    with ExitStack() as stack:

        def start(part, *flags):
            module = f"distributed.cli.dask_{part}"
            return stack.enter_context(
                site.start(module, *quiet, *flags, stderr=subprocess.DEVNULL)
            )

        start("scheduler", "--port=0", f"--scheduler-file={contact}")
        soon(lambda: contact.exists() and contact.read_text().rstrip().endswith("\n}"))
        address = json.loads(contact.read_text())["address"]
        workers = [start("worker", address, "--nthreads=1", "--no-nanny") for _ in range(2)]
        yield address, {worker.pid: worker for worker in workers}


def test_a_cluster_gives_the_same_rows_also_when_a_worker_is_killed(site, undisturbed):
    pytest.importorskip("distributed")
    with cluster(site) as (address, workers):
        site.sweep("--cluster", address, "--out=whole")
        assert {name: (site.folder / "whole" / name).read_text() for name in RESULTS} == undisturbed
        before = len(site.calls())
        (site.folder / "hold").touch()
        with site.start_sweep("--cluster", address) as process:
            victim = workers[site.held()]
            victim.kill()
            victim.wait()
            (site.folder / "hold").unlink()
            finish(process)
    assert site.results() == undisturbed
    assert len(site.calls()) - before > 12


def test_a_damaged_journal_is_named_and_left_alone(site):
    (journal := site.folder / "journal.sqlite").write_text("not a database, but long enough " * 9)
    assert "journal.sqlite" in site.sweep("--out=.", status=1)
    assert journal.read_text().startswith("not a database")
