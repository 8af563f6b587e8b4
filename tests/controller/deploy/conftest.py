import contextlib
import itertools
import os
import subprocess
from pathlib import Path

import pytest
import yaml

from controller.deploy import bundle
from controller.deploy.parallel import on_routers
from controller.errors import OperationError
from controller.ssh import Trust
from inventory.testbed import read_testbed
from node_daemon import mock
from tests.controller.deploy.routers import Router

_MOCK = """
def Linux():
    from node_daemon.mock.devices import Join
    from node_daemon.mock.kernel import MockKernel

    kernel, join = MockKernel(), Join({!r}, 5180)
    kernel.add_interface(kernel.add_phy({!r}), "mesh0", "mesh", "02:00:00:00:00:01", join)
    return kernel
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Keeps the tests from the user's own keys, agent and settings."""
    (tmp_path / "home/.ssh").mkdir(parents=True)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name in ("_SYSTEM_CONFIG", "_SYSTEM_KNOWN_HOSTS"):
        monkeypatch.setattr(f"controller.ssh.hops.{name}", str(tmp_path / "none"))
    for name in ("SSH_AUTH_SOCK", "MESHTUNE_TESTBED"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path / "home"


@pytest.fixture
def dropbear(need):
    need("dropbearkey", "dropbear-bin")
    need("busybox", "busybox-static")
    need("unshare", "util-linux")
    if os.geteuid():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs root, to make namespaces")
    return need("dropbear", "dropbear-bin")


@pytest.fixture
def boot(tmp_path, home, dropbear):
    """boot() gives a running router, whose host key is known unless known=False."""
    numbers, routers = itertools.count(), []

    def start(init="procd", known=True, server=dropbear, **options):
        router = Router(tmp_path / f"router{next(numbers)}", server, init, **options)
        routers.append(router)
        if known:
            with (home / ".ssh/known_hosts").open("a") as file:
                file.write(router.known_hosts_line)
        return router.boot()

    yield start
    for router in routers:
        router.close()


@pytest.fixture
def describe(tmp_path):
    """describe(router, {...}) writes testbed.yaml, with routers r0, r1 and so on."""

    def write(*routers, **settings):
        rows = [row if isinstance(row, dict) else {"port": row.port} for row in routers]
        rows = [{"name": f"r{n}", "host": "127.0.0.1"} | row for n, row in enumerate(rows)]
        (tmp_path / "testbed.yaml").write_text(yaml.safe_dump({"routers": rows} | settings))
        return read_testbed(tmp_path / "testbed.yaml")

    return write


@pytest.fixture
def act(tmp_path, capsys):
    """act(actions.deploy) does what the command does, without a new process. Gives its output."""

    def run(action, *names, trust=None, fails=False):
        capsys.readouterr()
        with pytest.raises(OperationError) if fails else contextlib.nullcontext():
            on_routers(action, tmp_path / "testbed.yaml", names, trust or Trust())
        out, err = capsys.readouterr()
        return err if fails else out

    return run


@pytest.fixture
def publish(monkeypatch):
    """publish({path: source}) makes a bundle with those files the one that deploy installs."""

    def change(files):
        built = bundle.pack(
            bundle.sources() | {name: text.encode() for name, text in files.items()}
        )
        monkeypatch.setattr(bundle, "build", lambda: built)
        return built.version

    return change


@pytest.fixture
def with_radios(publish):
    """Puts the mock kernel under the deployed daemon, as the test routers have no radios."""

    def change(mesh_id=b"lab", phy="phy0"):
        mocks = Path(mock.__file__).parent.glob("*.py")
        files = {f"node_daemon/mock/{path.name}": path.read_text() for path in mocks}
        linux = bundle.sources()["node_daemon/linux.py"].decode()
        return publish(files | {"node_daemon/linux.py": linux + _MOCK.format(mesh_id, phy)})

    return change


@pytest.fixture
def keygen(need, home):
    """keygen("name") has OpenSSH make ~/.ssh/name, and gives the public key."""

    def make(name, kind="ed25519", passphrase=""):
        path = home / ".ssh" / name
        command = [need("ssh-keygen", "openssh-client"), "-q", "-t", kind, "-N", passphrase]
        subprocess.run([*command, "-f", path], check=True)
        return Path(f"{path}.pub").read_text()

    return make
