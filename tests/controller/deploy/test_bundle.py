"""The bundle, and the Python that it needs."""

import io
import os
import subprocess
import sys
import zipfile
from functools import partial

from benchmarks.daemon import flood
from controller.deploy import actions, bundle, preflight
from node_daemon.protocol import GetSamples, Probe, Settle
from node_daemon.records import Fence, Setup
from tests.controller.deploy.routers import SPLIT_OUT, ask, documented_packages, eventually, shell

PYTHON = os.environ.get("MESHTUNE_ROUTER_PYTHON", sys.executable)


def test_the_bundle_is_small_and_has_pyroute2s_licence_and_no_mock():
    data = bundle.build().data
    archive = zipfile.ZipFile(io.BytesIO(data))
    assert len(data) < 400_000
    assert b"Apache License" in archive.read("pyroute2/LICENSE.Apache-2.0")
    assert [name for name in archive.namelist() if "mock" in name] == []


def test_another_process_builds_the_same_bytes():
    code = "import sys, controller.deploy.bundle as b; sys.stdout.buffer.write(b.build().data)"
    assert subprocess.check_output([sys.executable, "-c", code]) == bundle.build().data


def test_the_docs_list_the_packages_of_every_module_that_the_bundle_imports():
    modules = bundle.build().modules
    homes = {module: name for name, held in SPLIT_OUT.items() for module in held.split()}
    needed = sorted({homes.get(module, "python3-light") for module in modules})
    assert needed == documented_packages() == preflight.packages(modules)


def test_report_14_the_daemon_works_with_only_the_documented_packages(
    boot, describe, act, with_radios
):
    """smart-srun pull 26: on python3-light, network calls fail for want of the idna codec."""
    router = boot(python=PYTHON)
    testbed = describe({"port": router.port, "radios": [{"name": "phy0", "mesh_id": "lab"}]})
    python = partial(shell, testbed, 'python3 -ISc "$1"')
    assert "idna" in python("import socket; socket.create_connection(('127.0.0.1', 7741))")
    absent = " ".join(v for k, v in SPLIT_OUT.items() if k not in documented_packages()).split()
    found = f"import importlib.util as u; print([m for m in {absent} if u.find_spec(m)])"
    assert python(found) == "[]\n"

    act(actions.deploy)
    with_radios()
    act(actions.deploy)
    ask(testbed, Probe("phy0", 5))
    ask(testbed, Settle(Fence(1, "test"), Setup(1, {"phy0": (5220, 20)}), 1))
    eventually(lambda: ask(testbed)["radios"][0]["channel"] == [5220, 20])
    assert ask(testbed, GetSamples(flush=True))["samples"][-1]["radios"][0]["freq_mhz"] == 5220
    assert "5220" in (router / "etc/meshtune/state.json").read_text()
    log = act(partial(actions.logs, lines=100))
    assert "Traceback" not in log
    assert "failed" not in log


def test_the_benchmarks_flood_reaches_the_daemon_and_leaves_its_peers_heard(tmp_path):
    tenths, _, samples = flood(tmp_path, 20_000)
    assert tenths[-1][0] == 20_000
    heard = samples[-1].radios[0].heard
    assert set(heard) > {peer.mac for peer in samples[-1].radios[0].peers} != set()
