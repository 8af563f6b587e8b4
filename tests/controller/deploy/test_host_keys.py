"""Host keys. Dropbear states the fingerprints, and OpenSSH reads and writes the files."""

import subprocess

import pytest

from controller.errors import OperationError
from controller.ssh import Trust, log_in
from tests.controller.deploy.routers import make_host_key


@pytest.fixture
def router(boot):
    return boot(python=None, known=False)


@pytest.fixture
def enter(router, describe):
    def attempt(trust=None, **settings):
        testbed = describe(router, ssh=settings)
        with log_in(testbed, testbed.routers[0], 60, trust) as session:
            assert session.run("id -u", timeout_s=60).output == "0\n"

    return attempt


@pytest.fixture
def known_hosts(home):
    return home / ".ssh/known_hosts"


@pytest.fixture
def openssh(need, known_hosts):
    command = [need("ssh-keygen", "openssh-client"), "-f", known_hosts]
    return lambda *words: subprocess.run([*command, *words], capture_output=True, text=True).stdout


def test_an_unknown_key_is_refused_until_it_is_accepted(router, enter, known_hosts, openssh):
    for trust in (Trust(), Trust(fingerprints=frozenset({"SHA256:another"}))):
        with pytest.raises(OperationError, match="is unknown") as refusal:
            enter(trust)
        assert f"--accept-key {router.fingerprint}`" in str(refusal.value)
    assert not known_hosts.exists()
    enter(Trust(new=True))
    enter()
    assert router.key in openssh("-F", f"[127.0.0.1]:{router.port}")


@pytest.mark.parametrize("kind", ["ed25519", "ecdsa"])
@pytest.mark.parametrize("hashed", [False, True])
def test_a_changed_key_is_accepted_only_by_its_fingerprint(
    router, enter, known_hosts, openssh, hashed, kind
):
    known_hosts.write_text(f"# mine\nother.example,{router.known_hosts_line}")
    if hashed:
        openssh("-H")
        assert "127.0.0.1" not in known_hosts.read_text()
    enter()
    before = known_hosts.read_text()
    key, fingerprint = make_host_key(router / "etc/dropbear/key", kind)
    with pytest.raises(OperationError, match="has CHANGED"):
        enter(Trust(new=True))
    assert known_hosts.read_text() == before

    enter(Trust(fingerprints=frozenset({fingerprint})))
    enter()
    recorded = openssh("-F", f"[127.0.0.1]:{router.port}")
    assert key in recorded
    assert router.key not in recorded
    assert router.key in openssh("-F", "other.example")
    assert known_hosts.read_text().startswith("# mine\n")


def test_a_revoked_key_cannot_be_accepted(router, enter, known_hosts):
    known_hosts.write_text(f"{router.known_hosts_line}@revoked * {router.key}\n")
    with pytest.raises(OperationError, match="revoked"):
        enter(Trust(True, frozenset({router.fingerprint})))


@pytest.mark.parametrize("kind", ["ecdsa", "rsa"])
def test_a_server_with_several_keys_is_asked_for_the_known_one(router, enter, known_hosts, kind):
    router.key, _ = make_host_key(router / "etc/dropbear/second", kind)
    router.options("-B -r /etc/dropbear/second")
    known_hosts.write_text(router.known_hosts_line)
    enter()


def test_patterns_and_odd_lines_are_read_as_openssh_does(router, enter, known_hosts):
    odd = f"@cert-authority * {router.key}\nrubbish\n|1|bad|hash x y\n#* {router.key}\n"
    known_hosts.write_text(f"{odd}[127.0.0.?]:*,!*:{router.port} {router.key}\n")
    with pytest.raises(OperationError, match="is unknown"):
        enter()
    known_hosts.write_text(f"{odd}[127.0.0.?]:* {router.key}\n")
    enter()


def test_a_testbed_may_keep_its_own_file(router, enter, known_hosts, tmp_path):
    own = tmp_path / "lab_hosts"
    own.write_text("# no newline")
    enter(Trust(new=True), known_hosts=str(own))
    assert own.read_text() == f"# no newline\n{router.known_hosts_line}"
    assert not known_hosts.exists()


@pytest.mark.parametrize("setting", ["accept-new", "no"])
def test_ssh_config_can_accept_new_keys_but_never_changed_ones(router, enter, home, setting):
    (home / ".ssh/config").write_text(f"StrictHostKeyChecking {setting}\n")
    enter()
    make_host_key(router / "etc/dropbear/key")
    with pytest.raises(OperationError, match="has CHANGED"):
        enter()
