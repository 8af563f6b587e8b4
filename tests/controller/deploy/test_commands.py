"""`meshtune` and `fab`, as a user runs them."""

import json
import os
import select
import shutil
import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from controller.deploy import actions
from inventory import InputError
from inventory.testbed import read_testbed
from tests.controller.deploy.routers import ask, shell

CHECKOUT = Path(__file__).resolve().parents[3]
HOSTILE = """a'b"c; touch /tmp/ran $(touch /tmp/ran) `touch /tmp/ran` \\ * [b]%s"""
FABFILE = """
from fabric import task
from controller.deploy.tasks import *

@task
def morning(c):
    deploy(c, router=["r1"])
    print("and my own step")
"""


def run(*command, cwd, status=0, **variables):
    env = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"} | variables
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=600)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def fab(*arguments, **options):
    done = run(Path(sys.executable).with_name("fab"), *arguments, **options)
    assert "Traceback" not in done.stderr
    return done


def test_an_installed_command_deploys_from_outside_the_checkout(boot, home, tmp_path):
    """MESHTUNE_COMMAND names the `meshtune` of a wheel or git install to check."""
    given = os.environ.get("MESHTUNE_COMMAND")
    found = shutil.which(given or Path(sys.executable).with_name("meshtune"))
    assert found, f"{given or 'meshtune'} is not an executable"
    command = os.path.abspath(found)
    assert not tmp_path.is_relative_to(CHECKOUT)
    if given:
        loaded = run(command, "--help", cwd=tmp_path, PYTHONVERBOSE="1").stderr
        assert "/controller/cli/" in loaded
        assert f"{CHECKOUT}/controller/" not in loaded, f"{given} runs the checkout's code"

    def meshtune(*arguments, status=0):
        return run(command, *arguments, cwd=tmp_path, status=status)

    routers = {"roof": boot(known=False), "hall": boot("systemd"), "shed": boot("plain")}
    entries = (
        f"Host 127.0.0.{n}\n  HostName 127.0.0.1\n  Port {router.port}\n"
        for n, router in enumerate(routers.values(), 2)
    )
    (home / ".ssh/config").write_text("".join(entries))
    meshtune("init", *(f"{name}=127.0.0.{n}" for n, name in enumerate(routers, 2)))
    assert routers["roof"].fingerprint in meshtune("deploy", "roof", status=1).stderr
    assert routers["roof"].files() == {}

    done = meshtune("deploy", "--accept-key", routers["roof"].fingerprint)
    assert done.stdout.count(": installed") == 3
    assert "roof: uploading" in done.stderr
    assert meshtune("deploy").stdout.count(": unchanged") == 3
    assert json.loads(meshtune("status", "--json").stdout)["routers"].keys() == routers.keys()
    assert meshtune("daemon", "uninstall").stdout.count(": removed") == 3
    assert [router.files() for router in routers.values()] == [{}, {}, {}]


def test_init_fills_in_what_deployed_routers_report(
    boot, act, with_radios, meshtune, home, tmp_path
):
    router = boot("systemd")
    router.write("etc/sudoers", "1000\n")
    router.options("-B -w")  # root may not log in, so ~/.ssh/config must be heeded
    (home / ".ssh/config").write_text(f"User admin\nPort {router.port}\n")
    meshtune("init", "roof=127.0.0.1")
    with_radios()
    act(actions.deploy)
    meshtune("init")
    (radio,) = read_testbed(tmp_path / "testbed.yaml").router("roof").radios
    assert radio.name == "phy0"
    assert {2412, 5180} <= set(radio.channels)
    assert 5260 not in radio.channels
    assert "unchanged" in act(actions.deploy)


def test_the_daemon_commands_act_on_the_routers_named(boot, describe, meshtune):
    one, other = boot(known=False), boot(python=None)
    describe(one, other)
    meshtune("deploy", "r0", "--accept-new-keys")
    pid = one.pid
    assert meshtune("daemon", "restart", "r0").stdout == "r0: restarted\n"
    assert one.pid != pid
    assert meshtune("daemon", "logs", "r0", "-n", "1").stdout.count("listening") == 1
    done = meshtune("daemon", "status", status=1)
    assert "r0: running" in done.stdout
    assert "r1: failed: the daemon is not installed" in done.stderr
    assert "no router 'r2'" in meshtune("daemon", "uninstall", "r0", "r2", status=2).stderr
    assert one.files()


def test_dead_routers_do_not_hold_up_the_others(boot, describe, tmp_path):
    with socket.socket() as refusing, socket.create_server(("127.0.0.1", 0)) as silent:
        refusing.bind(("127.0.0.1", 0))
        describe(*({"port": each.getsockname()[1]} for each in (silent, refusing)), boot())
        # It would wait an hour for the silent one.
        patient = "import controller.deploy.actions as a, controller.cli as c; "
        command = [sys.executable, "-c", patient + "a._LOGIN_S = 3600; c.main()", "deploy"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = subprocess.Popen(command, cwd=tmp_path, **pipes)
        try:
            assert select.select([process.stdout], [], [], 180)[0]
            assert process.stdout.readline().startswith("r2: installed")
            silent.close()
            _, errors = process.communicate(timeout=180)
        finally:
            process.kill()
    assert process.returncode == 1
    assert "r1: failed: cannot connect to 127.0.0.1" in errors
    assert errors.endswith("error: 2 of 3 routers failed: r0, r1\n")


def test_the_checkouts_fabfile_has_every_task(boot, describe, tmp_path):
    router = boot(known=False)
    describe(router)
    where = {"cwd": CHECKOUT, "MESHTUNE_TESTBED": str(tmp_path / "testbed.yaml")}
    assert "is unknown" in fab("deploy", status=1, **where).stderr
    tasks = f"deploy --accept-key {router.fingerprint} status restart logs --lines 1 uninstall"
    lines = fab(*tasks.split(), **where).stdout.splitlines()
    words = ("installed", "running", "restarted", "listening", "removed")
    assert all(word in line for word, line in zip(words, lines, strict=True))
    assert router.files() == {}
    assert "gone.yaml" in fab("deploy", "--testbed", "gone.yaml", status=2, **where).stderr


def test_a_users_own_fabfile_builds_on_the_tasks(boot, describe, tmp_path):
    routers = boot(), boot()
    describe(*routers)
    (tmp_path / "fabfile.py").write_text(FABFILE)
    assert fab("morning", cwd=tmp_path).stdout.endswith("and my own step\n")
    assert [bool(router.files()) for router in routers] == [False, True]
    assert fab("-H", "r0", "uninstall", cwd=tmp_path).stdout == "r0: was not installed\n"
    assert routers[1].files()


def test_shell_characters_in_names_stay_text(boot, describe, act, with_radios, meshtune, tmp_path):
    router = boot()
    radios = [{"name": HOSTILE, "mesh_id": HOSTILE[:32]}]
    testbed = describe({"port": router.port, "name": HOSTILE, "radios": radios})
    with_radios(phy=HOSTILE + "\x1b[2J")
    assert act(actions.deploy).startswith(f"{HOSTILE}: installed")
    assert ask(testbed)["name"] == HOSTILE
    assert act(actions.status).endswith(f"radios: {HOSTILE}\\x1b[2J\n")
    assert "control characters" in meshtune("init", status=2).stderr
    assert read_testbed(tmp_path / "testbed.yaml") == testbed
    assert shell(testbed, 'printf %s "$1"', HOSTILE) == HOSTILE

    router.write("var/run/procd.log", f"{HOSTILE}\x1b[2J\n")
    assert act(partial(actions.logs, lines=1)).endswith(f"{HOSTILE}\\x1b[2J\n")
    assert not (router / "tmp/ran").exists()


@pytest.mark.parametrize("field", ["host", "user", "jump"])
@pytest.mark.parametrize(
    "text", ["a;b", "$(a)", "`a`", "a b", "-oProxyCommand", "a\n", "a'", "a|b"]
)
def test_shell_characters_are_refused_where_a_proxy_command_would_see_them(describe, field, text):
    with pytest.raises(InputError, match=field):
        describe({field: text})
