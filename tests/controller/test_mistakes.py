"""What the commands that work on files do with a slip of the hand."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest

from algorithms import plan_to_json, solve
from controller.cli.common import check_outputs
from inventory import InputError, read_network, write_network
from tests.networks import mesh

NETWORK = mesh("a-b:2 b-c:1")


@pytest.fixture(autouse=True)
def files(tmp_path):
    write_network(NETWORK, tmp_path / "net")
    (tmp_path / "plan").write_text(json.dumps(plan_to_json(solve(NETWORK, "single"))))
    (tmp_path / "loads").write_text("source,target,load\na,b,5\n")
    (tmp_path / "alias").symlink_to("net")


@pytest.mark.parametrize(
    "command",
    [
        "plan net -o net",
        "plan net --html alias",
        "plan net -o new --html new",
        "plan net --time-limit 250 -o no/plan",
        "schedule net plan -o plan",
        "schedule net plan -o new --csv no/table",
        "compare loads --csv loads",
        "replay loads --html loads",
        "import net loads -o loads",
        "import net loads -o net --trace net",
    ],
)
def test_a_bad_output_is_refused_first_and_nothing_is_lost(meshtune, tmp_path, command):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    error = meshtune(*command.split(), status=2).stderr
    assert error.startswith(f"error: {command.split()[-1]}: ")
    assert "already" in error or "folder" in error
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_closed_folder_is_refused_but_not_a_device_in_one(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write anywhere
    null = tmp_path / os.devnull
    check_outputs(null, null)
    with pytest.raises(InputError, match=r"new: .* cannot be written to"):
        check_outputs(tmp_path / "new")


def test_a_network_can_be_brought_up_to_date_in_place(meshtune, tmp_path):
    meshtune("import", "net", "loads", "-o", "net")
    assert [link.load_mbps for link in read_network(tmp_path / "net").links] == [5, 1]


def test_a_file_in_the_wrong_place_is_called_what_it_is(meshtune):
    assert "plan: this is a plan, not a" in meshtune("check", "plan", "net", status=2).stderr
    assert "net: this is a network, not a" in meshtune("check", "net", "net", status=2).stderr


def test_output_that_cannot_be_delivered_fails_cleanly(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    command = [sys.executable, "-m", "controller", "check", "net", "plan", "--json"]
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, open("/dev/full", "w") as full:
        for sink, said in ((pipe, ""), (full, "error: [Errno 28] No space left on device\n")):
            done = subprocess.run(command, cwd=tmp_path, stdout=sink, stderr=subprocess.PIPE)
            assert (done.returncode, done.stderr.decode()) == (1, said)


def test_a_routed_plan_is_checked_as_one_even_if_it_does_not_say_so(meshtune, tmp_path):
    chain = mesh("a-b b-c")
    a, b, c = chain.nodes
    nodes = replace(a, gateway=True), b, replace(c, demand_mbps=2)
    write_network(replace(chain, nodes=nodes), tmp_path / "net")
    rows = [{"source": s, "target": t, "freq_mhz": 5180, "load_mbps": 2} for s, t in ("cb", "ba")]
    plan = {"radios": {name: {"radio0": 5180} for name in "abc"}, "links": rows}
    (tmp_path / "plan").write_text(json.dumps(plan))
    metrics = json.loads(meshtune("check", "net", "plan", "--json").stdout)["metrics"]
    assert metrics["throughput_scale"] == pytest.approx(chain.links[0].rate_mbps / 4)
