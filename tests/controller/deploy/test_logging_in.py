"""Keys, the agent, ~/.ssh/config and jump hosts, against a real dropbear."""

import os
import socket
import subprocess
from pathlib import Path

import pytest

from controller.deploy import actions
from controller.errors import OperationError
from controller.ssh import Trust, log_in
from controller.ssh.hops import resolve
from inventory.testbed import Ssh
from tests.controller.deploy.routers import ask, eventually, shell


@pytest.fixture
def agent(need, home, monkeypatch, tmp_path_factory):
    """agent("name") moves ~/.ssh/name into OpenSSH's agent."""
    path = tmp_path_factory.mktemp("agent") / "socket"
    command = [need("ssh-agent", "openssh-client"), "-D", "-a", path]
    monkeypatch.setenv("SSH_AUTH_SOCK", str(path))

    def add(name):
        eventually(lambda: not subprocess.run(["ssh-add", "-q", home / ".ssh" / name]).returncode)
        (home / ".ssh" / name).unlink()

    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        yield add
        process.terminate()


@pytest.fixture
def old_dropbear(dropbear, tmp_path):
    """As before 2020.79, it has no SHA-2 signatures for RSA: our copy misspells their name."""
    path = tmp_path / "dropbear"
    path.write_bytes(Path(dropbear).read_bytes().replace(b"rsa-sha2-256", b"unheard-of-1"))
    path.chmod(0o755)
    return path


@pytest.mark.parametrize("kind", ["ed25519", "ecdsa", "rsa"])
def test_a_key_in_its_usual_place_is_found(boot, describe, keygen, kind):
    router = boot(python=None)
    router.lock(keygen(f"id_{kind}", kind))
    assert shell(describe(router), "id -u") == "0\n"


def test_a_failed_login_says_what_became_of_each_key(boot, describe, keygen, home):
    router = boot(python=None)
    router.lock(keygen("locked", passphrase="a passphrase"))
    with pytest.raises(OperationError, match=r"no key was found.*authorized_keys"):
        shell(describe(router), "true")
    keygen("other")
    (home / ".ssh/config").write_text("IdentityFile ~/.ssh/locked\nIdentityFile ~/.ssh/other\n")
    with pytest.raises(OperationError, match=r"gone: No such.*locked needs a pass.*other was ref"):
        shell(describe(router, ssh={"key": "~/.ssh/gone"}), "true")


@pytest.mark.parametrize("kind", ["ed25519", "rsa"])
def test_the_agent_is_asked_unless_identities_only(boot, describe, keygen, agent, home, kind):
    router = boot(python=None)
    testbed = describe(router)
    router.lock(keygen("lab", kind))
    agent("lab")
    assert shell(testbed, "id -u") == "0\n"
    (home / ".ssh/config").write_text("IdentitiesOnly yes\n")
    with pytest.raises(OperationError, match="cannot log in"):
        shell(testbed, "true")
    (home / ".ssh/config").write_text("IdentitiesOnly yes\nIdentityFile ~/.ssh/lab\n")
    assert shell(testbed, "id -u") == "0\n"


def test_an_agent_that_has_gone_is_passed_over(boot, describe, monkeypatch, tmp_path):
    router = boot(python=None)
    router.lock("")
    monkeypatch.setenv("SSH_AUTH_SOCK", str(tmp_path / "gone"))
    with pytest.raises(OperationError, match="no key was found"):
        shell(describe(router), "true")


def test_ssh_config_is_followed_and_the_testbed_file_wins(boot, describe, keygen, home):
    router = boot(python=None, known=False)
    router.lock(keygen("lab"))
    (home / ".ssh/lab_hosts").write_text(f"roof {router.key}\n")
    (home / ".ssh/config").write_text("Include lab.*f\nHost *\n  User admin\n")
    (home / ".ssh/lab.conf").write_text(
        f"Host 127.0.0.*\n  HostName 127.0.0.1\n  Port={router.port}\n  IdentityFile ~/.ssh/lab\n"
        "  HostKeyAlias roof\n  UserKnownHostsFile ~/.ssh/lab_hosts\n"
    )
    with pytest.raises(OperationError, match="as admin"):
        shell(describe({"host": "127.0.0.2"}), "true")
    assert shell(describe({"host": "127.0.0.2", "user": "root"}), "id -u") == "0\n"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("Port many", "many"),
        ("Port 70000", "no port 70000"),
        ("Include config", "includes itself"),
        ("ProxyJump a;b", "is not"),
        ("rubbish", "rubbish"),
    ],
)
def test_a_bad_ssh_config_is_explained(home, text, complaint):
    (home / ".ssh/config").write_text(text)
    with pytest.raises(OperationError, match=f"cannot use the SSH settings.*{complaint}"):
        resolve("router.example", Ssh())


def test_routers_are_deployed_through_a_jump_host(boot, describe, act):
    jump, routers = boot(python=None, known=False), [boot(), boot()]
    testbed = describe(*routers, ssh={"jump": f"root@127.0.0.1:{jump.port}"})
    assert f"jump host: the host key of 127.0.0.1 port {jump.port}" in act(
        actions.deploy, fails=True
    )
    assert act(actions.deploy, trust=Trust(new=True)).count("installed") == 2
    assert ask(testbed)["name"] == "r0"
    jump.options("-B -j")
    assert act(actions.status, fails=True).count("failed: jump host:") == 2


def test_a_chain_of_jump_hosts_comes_from_ssh_config(boot, describe, home):
    *jumps, router = (boot(python=None) for _ in range(3))
    chain = ",".join(f"root@127.0.0.1:{jump.port}" for jump in jumps)
    (home / ".ssh/config").write_text(
        f"Host 127.0.0.2\n  HostName 127.0.0.1\n  ProxyJump {chain}\n"
    )
    testbed = describe({"host": "127.0.0.2", "port": router.port})
    assert shell(testbed, "id -u") == "0\n"
    for jump in jumps:
        jump.options("-B -j")
        with pytest.raises(OperationError, match=f"port {jump.port} (forbids|cannot reach)"):
            shell(testbed, "true")
        jump.options("-B")


def test_a_proxy_command_is_run_and_ended(boot, describe, home):
    testbed = describe(boot(python=None))
    (home / ".ssh/config").write_text(
        f"ProxyCommand sh -c 'echo $$ >{home}/pid; exec busybox nc %h %p'\n"
    )
    assert shell(testbed, "id -u") == "0\n"
    assert not os.path.exists(f"/proc/{int((home / 'pid').read_text())}")
    (home / ".ssh/config").write_text("ProxyCommand false\n")
    with pytest.raises(OperationError):
        shell(testbed, "true")


def test_a_server_that_says_nothing_is_given_up(describe):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        testbed = describe({"port": silent.getsockname()[1]})
        with pytest.raises(OperationError, match=r"did not (answer in time|greet)"):
            log_in(testbed, testbed.routers[0], 0.2)


def test_a_command_that_hangs_or_floods_is_given_up(boot, describe):
    testbed = describe(boot(python=None))
    with pytest.raises(OperationError, match="too much output"):
        shell(testbed, "cat /dev/urandom")
    session = log_in(testbed, testbed.routers[0], 60)
    with session, pytest.raises(OperationError, match="did not answer in time"):
        session.run("sleep 600", timeout_s=0.2)


def test_a_router_that_forbids_forwarding_is_explained(boot, describe, act):
    router = boot()
    router.options("-B -j")
    describe(router)
    assert "forbids port forwarding" in act(actions.deploy, fails=True)


def test_report_13_a_server_with_only_ssh_rsa_is_diagnosed(boot, describe, old_dropbear):
    """openwisp-controller issue 643: RSA logins to OpenWrt 19.07 fail without a reason."""
    testbed = describe(boot(python=None, server=old_dropbear, key_kind="rsa"))
    with pytest.raises(OperationError, match="only ssh-rsa, which signs with SHA-1: upgrade"):
        shell(testbed, "true")


def test_report_13_so_is_an_rsa_key_and_the_next_key_is_still_tried(
    boot, describe, keygen, agent, old_dropbear
):
    router = boot(python=None, server=old_dropbear)
    testbed = describe(router)
    router.lock(keygen("id_rsa", "rsa") + keygen("lab", "ecdsa"))
    with pytest.raises(OperationError, match=r"id_rsa is an RSA key.*SHA-1"):
        shell(testbed, "true")
    agent("lab")
    assert shell(testbed, "id -u") == "0\n"
