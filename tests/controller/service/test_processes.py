"""`meshtune run` and `apply` as real processes, against `meshtune sim` managed over its mesh."""

import base64
import json
import re
import resource
import signal
import subprocess
import sys
import threading
import time
from collections import defaultdict
from contextlib import ExitStack
from http.client import HTTPConnection

import pytest
import yaml

from controller.fleet import Fleet
from controller.rollout.journal import Journal, journal_path
from controller.steps import look
from inventory import read_testbed
from measurement.trace import Trace

RUN = ("run", "--interval", 2, "--min-gap", 0, "--frames", 3, "--stale-after", 60)
RUN += ("--iterations", 300, "--time-limit", 120, "--listen", 0)
PATIENCE_S = 240


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


class Command(subprocess.Popen):
    def __init__(self, folder, *arguments):
        command = [sys.executable, "-m", "controller", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        super().__init__(command, cwd=folder, text=True, **pipes)
        self.log = ""
        self.reader = threading.Thread(target=self._read)
        self.reader.start()

    def _read(self):
        for line in self.stdout:
            self.log += line

    def says(self, pattern):
        until(lambda: re.search(pattern, self.log) or not self.reader.is_alive())
        found = re.search(pattern, self.log)
        assert found, self.log
        return found

    def stop(self, number=signal.SIGTERM):
        self.send_signal(number)
        status = self.wait(PATIENCE_S)
        self.reader.join()
        assert "Traceback" not in self.log, self.log
        return status


class Bench:
    def __init__(self, folder, stack):
        self.folder, self.stack, self.file = folder, stack, folder / "testbed.yaml"
        sim = self.start("sim", "--routers", 6, "--seed", 5, "--over-mesh", "--listen", "off")
        sim.says("routers are running")
        self.written, testbed = self.file.read_text(), read_testbed(self.file)
        self.fleet = stack.enter_context(Fleet(testbed))
        self.journal = journal_path(testbed, self.file)
        self.untuned = until(self.settled)

    def start(self, *arguments):
        command = self.stack.enter_context(Command(self.folder, *arguments))
        self.stack.callback(command.stop, signal.SIGKILL)
        return command

    def prolong_trials(self):
        """The simulated air has no such addresses, so checks go on until their time is up."""
        self.file.write_text(self.written.replace("address: 10.0.", "address: 10.9."))
        assert self.file.read_text() != self.written

    def statuses(self):
        return self.fleet.run(look(self.fleet.names)).statuses

    def on_trial(self):
        return any(
            status.progress.phase == "trial" and status.tuning != self.untuned[1][name]
            for name, status in self.statuses().items()
        )

    def settled(self):
        """The change that every router is on, and their channels; or None."""
        statuses = self.statuses()
        states = {(s.progress.settled, s.progress.pending) for s in statuses.values()}
        if len(statuses) < 6 or len(states) > 1 or (state := states.pop())[1] is not None:
            return None
        arrived = all(status.progress.arrived for status in statuses.values())
        return arrived and (state[0], {name: s.tuning for name, s in statuses.items()})

    def states(self):
        with Journal(self.journal) as journal:
            return [change.state for change in journal.changes(99)]

    def samples(self):
        with Trace(self.folder / "trace.sqlite") as trace:
            assert trace.query("PRAGMA integrity_check") == [("ok",)]
            return list(trace.events(["sample"]))

    def check_consistent(self, meshtune):
        """Routers are as the journal says, no sample is lost or doubled, and replay agrees."""
        number, tunings = until(self.settled)
        with Journal(self.journal) as journal:
            standing = journal.last("confirmed")
        assert number == standing.number
        assert tunings != self.untuned[1]
        for name, setup in standing.setups.items():
            assert setup.channels.items() <= tunings[name].items()
        sequences = defaultdict(list)
        for sample in self.samples():
            sequences[sample.router].append(sample.sequence)
        assert len(sequences) == 6
        for own in sequences.values():
            assert own == list(range(1, len(own) + 1))
        check = json.loads(meshtune("replay", "trace.sqlite", "--json").stdout)["check"]
        assert check["different"] == []
        assert check["same"] >= 2


@pytest.fixture
def bench(tmp_path):
    with ExitStack() as stack:
        yield Bench(tmp_path, stack)


def get(port, path, **headers):
    connection = HTTPConnection("127.0.0.1", int(port), timeout=PATIENCE_S)
    connection.request("GET", path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def test_kill_9_of_run_in_mid_rollout_loses_nothing_and_the_next_run_tidies_up(bench, meshtune):
    bench.prolong_trials()
    first = bench.start(*RUN)
    until(bench.on_trial)
    first.stop(signal.SIGKILL)
    assert bench.states() == ["pending"]
    stored = bench.samples()
    bench.file.write_text(bench.written)
    second = bench.start(*RUN)
    second.says("failed +the controller stopped before it confirmed")
    second.says(r"change \d+ is confirmed")
    assert second.stop() == 0
    assert bench.states()[0] == "reverted"
    assert bench.samples()[: len(stored)] == stored != []
    bench.check_consistent(meshtune)


def test_after_kill_9_of_apply_in_mid_rollout_the_routers_go_back_alone(bench, meshtune):
    meshtune("collect", "--seconds", 2, "-o", "network.json")
    meshtune("plan", "network.json", "-a", "greedy", "-o", "plan.json")
    bench.prolong_trials()
    applying = bench.start("apply", "plan.json")
    until(bench.on_trial)
    applying.stop(signal.SIGKILL)
    assert bench.states() == ["pending"]
    until(lambda: len(now := bench.statuses()) == 6 and not bench.on_trial() and now)
    meshtune("recover")
    assert until(bench.settled) == bench.untuned
    assert bench.states() == ["reverted"]


def test_a_disk_that_fills_in_mid_rollout_loses_nothing(bench, meshtune):
    slow = yaml.safe_load(bench.written) | {"rollout": {"delay_s": 5, "confirm_s": 30}}
    bench.file.write_text(yaml.safe_dump(slow))
    running = bench.start(*RUN)
    until(lambda: any(s.progress.pending for s in bench.statuses().values()))
    # No file can take another byte, which needs no privilege to arrange.
    limits = resource.prlimit(running.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(running.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
    running.says("trouble +cannot use trace.sqlite")
    assert until(bench.settled) == bench.untuned
    assert bench.states() == ["pending"]
    resource.prlimit(running.pid, resource.RLIMIT_FSIZE, limits)
    running.says("working again")
    running.says(r"change \d+ is confirmed")
    assert running.stop() == 0
    assert bench.states()[0] == "reverted"
    bench.check_consistent(meshtune)


def test_sigterm_in_mid_rollout_undoes_the_change_and_exits_cleanly(bench, meshtune):
    bench.prolong_trials()
    running = bench.start(*RUN)
    until(bench.on_trial)
    assert running.stop() == 0
    assert bench.states() == ["reverted"]
    assert until(bench.settled) == bench.untuned
    history = json.loads(meshtune("history", "--json").stdout)["decisions"]
    assert [entry["action"] for entry in history[-3:]] == ["apply", "failed", "stopped"]
    assert "interrupted" in history[-2]["reason"]


def test_run_serves_its_page_api_and_metrics_and_shuts_out_a_second_run(bench, meshtune):
    running = bench.start(*RUN, "--web-token", "sesame")
    port = running.says(r"live page: http://127\.0\.0\.1:(\d+)/")[1]
    running.says("is confirmed")
    assert get(port, "/metrics")[0] == 401
    key = {"Authorization": "Basic " + base64.b64encode(b"any:sesame").decode()}
    assert "<html" in get(port, "/", **key)[1]
    assert re.search(r'^meshtune_\w+\{.*router="r6"', get(port, "/metrics", **key)[1], re.MULTILINE)
    assert len(json.loads(get(port, "/api/v1/mesh", **key)[1])["routers"]) == 6
    until(lambda: "by retuning" in get(port, "/api/v1/decisions", **key)[1])
    assert "another meshtune" in meshtune("run", "--trace", "other", status=1).stderr
    assert "writes here" in meshtune("run", "--observe", status=1).stderr
    assert running.stop() == 0
    assert running.log.endswith("the service was stopped\n")
