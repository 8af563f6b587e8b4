"""What the guest boots: Debian's kernel, and an initramfs that hands over to the host's files."""

import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

KERNEL_PACKAGE = "linux-image-amd64"
# The guest cannot load modules on demand, so the ciphers that SAE needs are named too.
MODULES = (
    *("virtio_pci", "virtio_console", "virtio_net", "virtio_rng", "9pnet_virtio", "9p"),
    *("veth", "bridge", "ctr", "ccm", "cmac", "gcm", "mac80211_hwsim"),
)
INIT = """#!/bin/busybox sh
set -e
/bin/busybox --install -s /bin
for module in /modules/*; do
    case $module in *hwsim*) insmod $module radios={radios} ;; *) insmod $module ;; esac
done
mount -t 9p -o trans=virtio,version=9p2000.L,msize=512000,ro,cache=loose host /host
mount -t proc none /host/proc
mount -t sysfs none /host/sys
mount -t debugfs none /host/sys/kernel/debug
mount -t devtmpfs none /host/dev
mount -t tmpfs none /host/run
exec switch_root /host {command}
"""


def _output(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def unpacked_kernel():
    """The kernel package, unpacked in the user's cache. Installing it would touch the host's boot.

    The folder does not exist if apt cannot supply the package.
    """
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "meshtune/kernel"
    if folder.exists():
        return folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        try:
            words = _output("apt-cache", "depends", KERNEL_PACKAGE).split()
            _output("apt-get", "download", words[words.index("Depends:") + 1], cwd=scratch)
        except (OSError, ValueError, subprocess.CalledProcessError):
            return folder
        tree = Path(scratch, "tree")
        _output("dpkg-deb", "--extract", *Path(scratch).glob("*.deb"), tree)
        for name in ("boot", "lib"):
            if not (tree / name).exists():  # from Debian 13 on, these are under /usr
                (tree / name).symlink_to(f"usr/{name}")
        _output("/sbin/depmod", "--basedir", tree, _release(tree))
        tree.rename(folder)
    return folder


def vmlinuz(kernel):
    return kernel / f"boot/vmlinuz-{_release(kernel)}"


def write_initramfs(path, kernel, radios, command):
    """`command` becomes process 1, on a read-only view of the host's root."""
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        for folder in ("bin", "host", "modules", "lib/firmware"):
            (root / folder).mkdir(parents=True)
        shutil.copy("/bin/busybox", root / "bin")
        for name in ("regulatory.db", "regulatory.db.p7s"):
            shutil.copy(f"/lib/firmware/{name}", root / "lib/firmware")
        for position, module in enumerate(_load_order(kernel)):
            shutil.copy(module, root / f"modules/{position:03}-{module.name}")
        (root / "init").write_text(INIT.format(radios=radios, command=shlex.join(command)))
        (root / "init").chmod(0o755)
        names = "\n".join(str(each.relative_to(root)) for each in sorted(root.rglob("*")))
        _output("cpio", "--create", "--format=newc", "-O", path, input=names, cwd=root)


def _release(kernel):
    return next((kernel / "lib/modules").iterdir()).name


def _load_order(kernel):
    where = ("--dirname", kernel, "--set-version", _release(kernel))
    steps = _output("/sbin/modprobe", *where, "--show-depends", "--all", *MODULES).splitlines()
    return dict.fromkeys(Path(step.split()[1]) for step in steps if step.startswith("insmod"))
