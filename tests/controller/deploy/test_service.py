"""Installing, upgrading and removing the daemon, through a real dropbear and BusyBox."""

import errno
import json
import subprocess
import threading
from contextlib import suppress
from functools import partial

import pytest

from controller.deploy import actions, bundle, remote
from controller.errors import OperationError
from controller.ssh import Session, log_in
from node_daemon.mock.wireless import Wireless
from tests.controller.deploy.routers import ask, eventually, shell
from tests.mockrouter import MockRouter

INITS = ("procd", "systemd", "plain")
MAIN = "node_daemon/__main__.py"
CRASH = "raise RuntimeError('bad build')"
NEWER = {"NEWS": "a change"}


def sudoer(router):
    router.write("etc/sudoers", "1000\n")
    return {"port": router.port, "user": "admin"}


@pytest.mark.parametrize("init", INITS)
def test_a_daemon_is_installed_left_alone_restarted_and_removed(boot, describe, act, init):
    router = boot(init)
    testbed = describe(sudoer(router) if init == "systemd" else router)
    version = bundle.build().version
    assert "not installed" in act(actions.status, fails=True)

    said = act(actions.deploy)
    assert f"r0: installed {version}" in said
    assert ("will not start at boot" in said) == (init == "plain")
    assert (router.release / "meshtune.pyz").read_bytes() == bundle.build().data
    assert (router.release / "config.json").stat().st_mode & 0o077 == 0
    assert ask(testbed)["version"] == version

    files, pid = router.files(), router.pid
    assert act(actions.deploy) == f"r0: unchanged, {version}\n"
    assert (router.files(), router.pid) == (files, pid)
    assert f"r0: running {version}" in act(actions.status)

    act(actions.restart)
    assert router.pid != pid
    log = act(partial(actions.logs, lines=20))
    assert log.count("listening on 127.0.0.1:7741") == 2
    assert "dnsmasq" not in log

    assert act(actions.uninstall) == "r0: removed\n"
    assert router.files() == {}
    assert "/opt/meshtune" not in shell(testbed, "cat /proc/[0-9]*/cmdline")
    assert act(actions.uninstall) == "r0: was not installed\n"
    assert "not installed" in act(actions.restart, fails=True)


@pytest.mark.parametrize("init", INITS)
def test_a_version_that_does_not_start_gives_way_to_the_old(boot, describe, act, publish, init):
    router = boot(init)
    testbed = describe(router)
    act(actions.deploy)
    old, files = ask(testbed)["version"], router.files()
    state = '{"format": 1}'
    router.write("etc/meshtune/state.json", state)

    publish({MAIN: f"open('/etc/meshtune/state.json', 'w').write('spoilt')\n{CRASH}"})
    said = act(actions.deploy, fails=True)
    assert "the old one is running again" in said
    assert "RuntimeError: bad build" in said
    assert ask(testbed)["version"] == old
    assert (router / "etc/meshtune/state.json").read_text() == state
    assert router.files().keys() == files.keys() | {"/etc/meshtune/state.json"}


def test_a_version_that_never_answers_gives_way_too(boot, describe, act, publish, monkeypatch):
    testbed = describe(boot())
    act(actions.deploy)
    old = ask(testbed)["version"]
    publish({MAIN: "import time\ntime.sleep(3600)"})
    monkeypatch.setattr(remote, "START_S", 1)
    assert "the new daemon did not start" in act(actions.deploy, fails=True)
    assert eventually(lambda: ask(testbed))["version"] == old


def test_a_first_version_that_does_not_start_leaves_nothing(boot, describe, act, publish):
    router = boot()
    describe(router)
    publish({MAIN: CRASH})
    assert "it was removed" in act(actions.deploy, fails=True)
    assert router.files() == {}


def test_the_router_goes_back_alone_when_the_connection_is_lost(boot, describe, act, publish):
    router = boot()
    testbed = describe(router)
    act(actions.deploy)
    old, release = ask(testbed)["version"], router.release
    stall = "import os, time\nos.mkdir('/tmp/up')\nwhile os.path.exists('/tmp/up'): time.sleep(0.1)"
    publish({MAIN: f"{stall}\n{CRASH}"})
    config = (release / "config.json").read_bytes()

    def activate():
        with suppress(OperationError):
            remote.activate(session, "release-new")

    with log_in(testbed, testbed.routers[0], 60) as session:
        remote.upload(session, "release-new", "meshtune.pyz", bundle.build().data)
        remote.upload(session, "release-new", "config.json", config)
        for name in ("service", "keep"):
            remote.upload(session, "release-new", name, (release / name).read_bytes())
        thread = threading.Thread(target=activate)
        thread.start()
        eventually((router / "tmp/up").exists)
    thread.join()
    assert "another deploy is at work" in act(actions.uninstall, fails=True)
    (router / "tmp/up").rmdir()
    assert eventually(lambda: ask(testbed))["version"] == old
    assert router.release == release


def test_an_upgrade_keeps_the_token_and_drops_the_old_release(boot, describe, act, publish):
    router = boot()
    describe(router)
    act(actions.deploy)
    token = json.loads((router.release / "config.json").read_text())["token"]
    newer = publish(NEWER)
    assert f"`meshtune deploy` would install {newer}" in act(actions.status)
    assert act(actions.deploy) == f"r0: installed {newer}\n"

    testbed = describe({"port": router.port, "daemon_port": 7800, "management": "mesh"})
    assert "installed" in act(actions.deploy)
    assert (ask(testbed)["version"], ask(testbed)["wired"]) == (newer, False)
    assert json.loads((router.release / "config.json").read_text())["token"] == token
    assert list((router / "opt/meshtune").glob("release-*")) == [router.release]


@pytest.mark.parametrize(
    "damage",
    [
        "/etc/init.d/meshtune stop; while [ -f /var/run/meshtune.pid ]; do sleep 0.1; done",
        "/etc/init.d/meshtune disable",
        "echo >>/opt/meshtune/current/meshtune.pyz",
        "echo '{' >/opt/meshtune/current/config.json",
    ],
    ids=["stopped", "disabled", "bundle", "settings"],
)
def test_a_second_run_mends_what_was_changed_by_hand(boot, describe, act, damage):
    testbed = describe(boot())
    act(actions.deploy)
    shell(testbed, damage)
    assert "installed" in act(actions.deploy)
    assert "unchanged" in act(actions.deploy)


def test_an_upload_with_one_wrong_bit_changes_nothing(boot, describe, act, publish, monkeypatch):
    router = boot()
    describe(router)
    act(actions.deploy)
    files, pid, run = router.files(), router.pid, Session.run

    def noisy(session, *arguments, stdin=b"", **options):
        flipped = stdin and stdin[:-1] + bytes([stdin[-1] ^ 1])
        return run(session, *arguments, stdin=flipped, **options)

    publish(NEWER)
    monkeypatch.setattr(Session, "run", noisy)
    assert "meshtune.pyz did not arrive whole" in act(actions.deploy, fails=True)
    assert (router.files(), router.pid) == (files, pid)
    act(actions.uninstall)
    act(actions.deploy, fails=True)
    assert not (router / "opt/meshtune").exists()


def test_the_daemon_returns_after_a_crash_and_after_a_sysupgrade(boot, describe, act):
    router = boot()
    testbed = describe(router)
    act(actions.deploy)
    pid = router.pid
    shell(testbed, 'kill -9 "$1"', str(pid))
    eventually(lambda: ask(testbed) and router.pid != pid)
    assert (router / "var/run/procd.respawn").read_text().split()[2] == "0"  # for ever

    router.write("etc/meshtune/state.json", '{"format": 1}')
    router.power_off()
    listed, files = (router / "lib/upgrade/keep.d/meshtune").read_text().split(), router.files()
    folders = tuple(path for path in listed if path.endswith("/"))
    assert [path for path in files if path not in listed and not path.startswith(folders)] == []
    router.boot()
    assert eventually(lambda: ask(testbed))["name"] == "r0"


def test_systemd_itself_accepts_the_unit(need, tmp_path):
    unit = bundle.router_file("systemd.service").decode()
    (tmp_path / "meshtune.service").write_text(
        unit.replace("/opt/meshtune/current/python3", "/bin/true")
    )
    command = [need("systemd-analyze", "systemd"), "verify", tmp_path / "meshtune.service"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "meshtune" not in done.stderr  # an unknown setting is only a warning


def test_report_12_every_byte_arrives_with_no_sftp_sudo_bash_or_base64(boot, describe):
    """NppFTP issue 203: logging in to OpenWrt works, and file access does not."""
    router = boot(python=None)
    testbed, data = describe(router), bytes(range(256)) * 4096
    tools = 'for tool in "$@"; do command -v "$tool"; done'
    assert shell(testbed, tools, "sudo", "bash", "base64", "scp", "pip", "cat") == "cat\n"
    with log_in(testbed, testbed.routers[0], 60) as session:
        with pytest.raises(Exception, match=r"EOF during negotiation|[Cc]losed"):
            session.transport.open_sftp_client()
        remote.upload(session, "release-0", "bytes", data)
    assert (router / "opt/meshtune/release-0/bytes").read_bytes() == data


def test_a_daemon_answers_before_the_wireless_modules_are_loaded(monkeypatch):
    """Or deploy would take it for a version that does not start."""

    loaded, handle = [], Wireless.handle

    def maybe(*arguments):
        if not loaded:
            raise OSError(errno.ENOENT, "no such netlink family")
        return handle(*arguments)

    monkeypatch.setattr(Wireless, "handle", maybe)
    router = MockRouter()
    assert router.status.radios == ()
    loaded.append("cfg80211")
    assert router.status.tuning == {"phy0": (5180, 20)}


def test_after_a_power_cut_in_an_upgrade_deploy_finds_the_way_back(boot, describe, act, publish):
    router = boot()
    testbed = describe(router)
    act(actions.deploy)
    old = ask(testbed)["version"]
    publish(
        {MAIN: f"import os, time\nif not os.path.exists('/tmp/cut'): time.sleep(3600)\n{CRASH}"}
    )
    release = router.release
    thread = threading.Thread(target=act, args=(actions.deploy,), kwargs={"fails": True})
    thread.start()
    eventually(lambda: router.release != release)
    router.power_off()
    thread.join()
    router.write("tmp/cut", "")
    router.boot()
    assert "the old one is running again" in act(actions.deploy, fails=True)
    assert ask(testbed)["version"] == old
