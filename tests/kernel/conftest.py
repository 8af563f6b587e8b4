import pytest

from tests.kernel import image
from tests.kernel.guest import PYTHON, Guest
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
