"""A Linux guest under QEMU. Its only ways out are a serial port and forwarded loopback ports."""

import os
import pickle
import socket
import subprocess
import threading
from pathlib import Path

from tests.kernel import image

PYTHON = "/usr/bin/python3"
NETWORK, OUTSIDE = "192.0.2.0/24", "192.0.2.2"
_PROJECT = Path(__file__).resolve().parents[2]
_TCG = ("-accel", "tcg,thread=multi", "-cpu", "qemu64,+aes,+pclmulqdq,+ssse3,+sse4.1,+sse4.2")
_KVM = ("-accel", "kvm", "-cpu", "host")
# Emulation translates code anew at each new address, and any clock but the TSC is a slow device.
_FOR_SPEED = "norandmaps tsc=reliable mitigations=off cryptomgr.notests init_on_alloc=0"
_KVM_BOOT_S, _PATIENCE_S = 20, 300


class Guest:
    """`ports` maps each address in `servers` to the loopback port that leads to its port 22."""

    def __init__(self, folder, kernel, radios, servers):
        self._folder, self._kernel, self._lock = folder, kernel, threading.Lock()
        self.ports = dict(zip(servers, _free_ports(len(servers)), strict=True))
        start = ["/usr/bin/env", "-C", str(_PROJECT), PYTHON, "-m", "tests.kernel.inside"]
        image.write_initramfs(folder / "initramfs", kernel, radios, start)
        if not (_kvm_is_offered() and self._boot(_KVM, _KVM_BOOT_S)) and not self._boot(_TCG):
            raise RuntimeError(f"the guest did not start:\n{self.console()}")

    def call(self, namespace, name, *arguments):
        """Run a function of `inside` in a network namespace. Its errors are raised here."""
        with self._lock:
            self._socket.sendall(pickle.dumps((namespace, name, arguments)))
            reply = pickle.load(self._replies)
        if isinstance(reply, Exception):
            raise reply
        return reply

    def sh(self, script, namespace=None):
        status, output = self.call(namespace, "shell", script)
        assert status == 0, f"{script}\nended with {status}:\n{output}"
        return output

    def console(self):
        return (self._folder / "console").read_text(errors="replace")

    def close(self):
        self._qemu.kill()
        self._qemu.wait()
        self._replies.close()
        self._socket.close()

    def _boot(self, accelerator, within_s=_PATIENCE_S):
        # If the tests die, the port closes, process 1 ends, and the panic ends QEMU.
        self._socket, theirs = socket.socketpair()
        with theirs, open(self._folder / "console", "wb") as console:
            self._qemu = subprocess.Popen(
                [*self._command(theirs.fileno()), *accelerator],
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
                pass_fds=[theirs.fileno()],
            )
        self._replies = self._socket.makefile("rb")
        self._socket.settimeout(within_s)
        try:
            pickle.load(self._replies)
        except (OSError, EOFError):
            self.close()
            return False
        self._socket.settimeout(_PATIENCE_S)
        return True

    def _command(self, descriptor):
        forwards = "".join(f",hostfwd=tcp:127.0.0.1:{p}-{to}:22" for to, p in self.ports.items())
        return [
            *("qemu-system-x86_64", "-nodefaults", "-no-reboot", "-display", "none"),
            *("-smp", "2", "-m", "1536", "-serial", "stdio"),
            *("-kernel", image.vmlinuz(self._kernel), "-initrd", self._folder / "initramfs"),
            *("-append", f"console=ttyS0 loglevel=5 panic=-1 {_FOR_SPEED}"),
            "-virtfs",
            "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap",
            *("-chardev", f"socket,id=tests,fd={descriptor}", "-device", "virtio-serial"),
            *("-device", "virtserialport,chardev=tests", "-device", "virtio-rng"),
            *("-nic", f"user,model=virtio,restrict=on,ipv6=off,net={NETWORK}{forwards}"),
        ]


class GuestHost:
    """The daemon's real sockets in one of the guest's namespaces, as a `node_daemon.host.Host`."""

    def __init__(self, guest, namespace):
        self._guest, self._namespace = guest, namespace

    def __getattr__(self, kind):
        def lend(*arguments):
            return _Lent(self._guest, self._guest.call(self._namespace, "lend", kind, *arguments))

        return lend


class _Lent:
    def __init__(self, guest, handle):
        self._guest, self._handle = guest, handle

    def __getattr__(self, method):
        return lambda *arguments: self._guest.call(None, "use", self._handle, method, *arguments)


def _kvm_is_offered():
    """Some virtual machines have the device without the processor's support, and guests hang."""
    flags = set(Path("/proc/cpuinfo").read_text().split())
    return os.access("/dev/kvm", os.R_OK | os.W_OK) and bool(flags & {"vmx", "svm"})


def _free_ports(count):
    holders = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [holder.getsockname()[1] for holder in holders]
    for holder in holders:
        holder.close()
    return ports
