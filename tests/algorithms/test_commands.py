"""`plan`, `check` and `algorithms` as a user runs them."""

import json
import signal
import subprocess
import sys

import pytest

from algorithms import faults, plan_from_json, solve
from inventory import write_network
from inventory.generators import generate
from tests.networks import mesh


def test_options_are_listed_with_types_that_a_user_can_read(meshtune):
    listed = meshtune("algorithms").stdout
    assert "-O control_channel (int) " in listed
    assert "-O fairness=proportional (proportional or max-min) " in listed
    assert "-O loss=0.0 (float) " in listed


def test_check_refuses_an_unknown_objective(meshtune, tmp_path):
    write_network(mesh("a-b:1"), tmp_path / "network.json")
    meshtune("plan", "network.json", "-a", "single", "-o", "plan.json")
    refused = meshtune("check", "network.json", "plan.json", "--objective", "dealy", status=2)
    assert "no objective 'dealy'" in refused.stderr


def test_ctrl_c_gives_the_best_plan_so_far(tmp_path):
    network = generate("loaded", nodes=400)
    write_network(network, tmp_path / "network.json")
    command = [sys.executable, "-m", "controller", "plan", "network.json", "--time-limit", "600"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        try:
            assert any(line.startswith("worst airtime") for line in process.stderr)
            process.send_signal(signal.SIGINT)
            output, _ = process.communicate(timeout=200)
        finally:
            process.kill()
    assert process.returncode == 0
    plan = plan_from_json(json.loads(output))
    assert faults(network, plan) == []
    assert plan.metrics["max_airtime"] < solve(network, "single").metrics["max_airtime"]


CHATTY = """
import ctypes, algorithms.api, controller.cli

checked = algorithms.api._checked

def chatty(*arguments):
    print("from Python")
    ctypes.CDLL(None).printf(b"from C")
    return checked(*arguments)

algorithms.api._checked = chatty
controller.cli.main()
"""


@pytest.mark.parametrize("arguments", [("plan", "-o", "-"), ("compare", "--json")])
def test_what_a_solver_prints_stays_out_of_the_json(tmp_path, arguments):
    write_network(mesh("a-b:1"), tmp_path / "network.json")
    command = [sys.executable, "-c", CHATTY, *arguments, "network.json", "-a", "single"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["format"] == 1
    assert "from Python" in done.stderr and "from C" in done.stderr
