import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tests.kernel import firmware, image
from tests.kernel.guest import PYTHON, Guest
from tests.kernel.lab import Lab
from tests.kernel.routers import ADDRESS, NAMES, WIRED, build

PACKAGES = {
    "qemu-system-x86_64": "qemu-system-x86",
    "/usr/share/doc/busybox-static": "busybox-static",
    "/lib/firmware/regulatory.db": "wireless-regdb",
    PYTHON: "python3",
    "cpio": "cpio",
    "modprobe": "kmod",
    "ip": "iproute2",
    "iw": "iw",
    "ping": "iputils-ping",
    "dropbear": "dropbear-bin",
    "babeld": "babeld",
    "iperf3": "iperf3",
    "wpa_supplicant": "wpasupplicant",
    "hostapd": "hostapd",
}


@pytest.fixture(scope="session")
def routers(need, tmp_path_factory):
    """One guest serves the whole run. Each test sets the radios up afresh."""
    for program, package in PACKAGES.items():
        need(program, package)
    kernel = image.unpacked_kernel()
    need(str(kernel), f"{image.KERNEL_PACKAGE} from `apt-get download`; run `apt-get update`")
    servers = [*WIRED.values(), *ADDRESS.values()]
    guest = Guest(tmp_path_factory.mktemp("guest"), kernel, 2 * len(NAMES), servers)
    try:
        yield build(guest)
    finally:
        guest.close()


@pytest.fixture(scope="session")
def ssh_key(routers, tmp_path_factory):
    """Installs the firmware, and gives the file of a new key that it admits."""
    key, path = Ed25519PrivateKey.generate(), tmp_path_factory.mktemp("ssh") / "key"
    encoding, plain = serialization.Encoding, serialization.NoEncryption()
    path.write_bytes(key.private_bytes(encoding.PEM, serialization.PrivateFormat.OpenSSH, plain))
    public = key.public_key().public_bytes(encoding.OpenSSH, serialization.PublicFormat.OpenSSH)
    for router in routers.values():
        firmware.install(router, public.decode() + "\n")
    return path


@pytest.fixture(scope="session")
def deployed():
    return {}


@pytest.fixture
def lab(routers, ssh_key, deployed, meshtune, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(ssh_key.parent))  # away from the user's SSH settings
    for name in ("SSH_AUTH_SOCK", "MESHTUNE_TESTBED"):
        monkeypatch.delenv(name, raising=False)
    for router in routers.values():
        firmware.power_off(router)
    made = Lab(routers, tmp_path, meshtune, ssh_key, deployed)
    yield made
    print(made.logs())  # shown if the test failed
