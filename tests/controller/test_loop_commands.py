"""The commands as a user runs them, against `meshtune sim` in a process of its own."""

import json
import re
import signal
import socket
import subprocess
import sys

import pytest
import yaml

from inventory import read_network, read_testbed
from measurement.trace import Trace


@pytest.fixture
def sim(tmp_path):
    command = [sys.executable, "-m", "controller", "sim", "--routers", "4", "--over-mesh"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert "4 simulated routers" in process.stdout.readline()
            yield tmp_path / "testbed.yaml"
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0


def channels(meshtune):
    routers = json.loads(meshtune("status", "--json").stdout)["routers"]
    return {name: {r["name"]: r["channel"][0] for r in s["radios"]} for name, s in routers.items()}


def edit(path, change):
    data = yaml.safe_load(path.read_text())
    change(data)
    path.write_text("# my notes\n" + yaml.safe_dump(data))


def test_survey_collect_plan_apply_and_rollback(sim, meshtune, tmp_path):
    before = channels(meshtune)
    assert "dBm there" in meshtune("survey").stdout
    meshtune("collect", "--seconds", 2, "-o", "network.json")
    assert read_network(tmp_path / "network.json").loaded
    meshtune("plan", "network.json", "-a", "greedy", "-o", "plan.json")
    planned = json.loads((tmp_path / "plan.json").read_text())["radios"]
    after = {
        n: {r: planned[n][r] or freq for r, freq in radios.items()} for n, radios in before.items()
    }
    assert after != before

    shown = meshtune("apply", "plan.json", "--dry-run").stdout
    assert re.search(r"r\d +radio\d +5\d+ \(ch \d+\) +5\d+ \(ch \d+\)", shown)
    assert channels(meshtune) == before
    assert "is confirmed" in meshtune("apply", "plan.json").stdout
    assert channels(meshtune) == after
    meshtune("rollback")
    assert channels(meshtune) == before

    for journal in tmp_path.glob("*.journal"):
        journal.unlink()
    assert "--take-over" in meshtune("apply", "plan.json", status=1).stderr
    meshtune("recover", "--take-over")
    meshtune("apply", "plan.json")
    assert channels(meshtune) == after


def test_a_dead_router_and_a_wrong_token_are_named_and_the_rest_still_answer(
    sim, meshtune, tmp_path
):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        edit(sim, lambda data: data["routers"][2].update(daemon_port=unused.getsockname()[1]))
        edit(sim, lambda data: data["routers"][3].update(token="x" * 32))
        done = meshtune("status", status=1)
        assert "r3: Connection refused" in done.stderr
        assert "r4: wrong token" in done.stderr
        assert "r2 " in done.stdout
        meshtune("collect", "-o", "network.json", status=1)
    assert [node.id for node in read_network(tmp_path / "network.json").nodes] == ["r1", "r2"]


def test_init_fills_in_the_radios_and_keeps_what_the_user_wrote(sim, meshtune):
    edit(sim, lambda data: data["routers"][0].update(radios=[{"name": "radio1", "channels": [40]}]))
    written = sim.read_text()
    meshtune("init")
    radios = {radio.name: radio.channels for radio in read_testbed(sim).routers[0].radios}
    assert radios["radio1"] == (5200,)
    assert {2412, 5180, 5745} <= set(radios["radio0"])
    assert 5260 not in radios["radio0"]
    assert sim.with_name("testbed.yaml.bak").read_text() == written


def test_init_starts_a_file_that_sim_will_not_overwrite(meshtune, tmp_path):
    assert "meshtune init HOST" in meshtune("init", status=2).stderr
    meshtune("init", "roof=admin@roof.example", "hall.example")
    written = (tmp_path / "testbed.yaml").read_text()
    routers = read_testbed(tmp_path / "testbed.yaml").routers
    assert [(r.name, r.user, r.host) for r in routers] == [
        ("roof", "admin", "roof.example"),
        ("hall.example", None, "hall.example"),
    ]
    assert "listed twice" in meshtune("init", "hall.example", status=2).stderr
    meshtune("init", "a.example; reboot", status=2)
    assert "real routers" in meshtune("sim", status=2).stderr
    assert (tmp_path / "testbed.yaml").read_text() == written


def check_demo(done, meshtune, out, routers):
    assert "The air is simulated" in done.stdout
    before, after = (
        [float(figure) for figure in re.search(rf"{when} +(\S+) +(\S+)", done.stdout).groups()]
        for when in ("before", "after")
    )
    assert after[0] < before[0]
    assert after[1] > before[1]
    assert len(read_network(out / "network.json").nodes) == routers
    meshtune("check", out / "network.json", out / "plan.json")
    assert any(json.loads((out / "schedule.json").read_text())["slots"])
    with Trace(out / "trace.sqlite") as trace:
        assert len({event.router for event in trace.events(["rss"])}) == routers


def test_the_demo_lowers_airtime_and_delivers_more(meshtune, tmp_path):
    check_demo(meshtune("demo", "--out", "out"), meshtune, tmp_path / "out", 11)


def test_the_demo_runs_on_a_measured_matrix(meshtune, tmp_path, shared):
    done = meshtune("demo", "--out", "out", "--rss", shared / "real/rss/r2lab-5dbm-ch1.txt")
    check_demo(done, meshtune, tmp_path / "out", 37)
