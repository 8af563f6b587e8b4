"""Process 1 of the guest. It runs the tests' commands, and lends them the daemon's sockets.

One Python process serves every test, because starting one takes seconds under emulation.
"""

import ctypes
import glob
import os
import pickle
import subprocess
import tempfile
import time

from node_daemon.linux import Linux

_libc = ctypes.CDLL(None, use_errno=True)
_home = os.open("/proc/self/ns/net", os.O_RDONLY)
_lent = []


def _enter(namespace):
    descriptor = os.open(f"/run/netns/{namespace}", os.O_RDONLY) if namespace else os.dup(_home)
    failed = _libc.setns(descriptor, 0)
    os.close(descriptor)
    if failed:
        raise OSError(ctypes.get_errno(), f"cannot enter {namespace}")


def shell(script):
    # Not a pipe, which a process left in the background would hold open.
    with tempfile.TemporaryFile(dir="/run") as output:
        done = subprocess.run(
            ["/bin/sh", "-ec", script],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env={"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "TMPDIR": "/run"},
            timeout=150,
        )
        output.seek(0)
        return done.returncode, output.read().decode(errors="replace")


def write(path, text, mode):
    os.makedirs(os.path.dirname(path), exist_ok=True)
    with open(path, "w") as file:
        file.write(text)
    os.chmod(path, mode)


def lend(kind, *arguments):
    _lent.append(getattr(Linux(), kind)(*arguments))
    return len(_lent) - 1


def use(handle, method, *arguments):
    return getattr(_lent[handle], method)(*arguments)


def _reap():
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        pass


def main():
    while not (ports := glob.glob("/dev/vport*")):
        time.sleep(0.05)
    port = os.open(ports[0], os.O_RDWR)
    with open(port, "rb") as incoming, open(port, "wb", closefd=False) as outgoing:
        reply = None
        while True:
            pickle.dump(reply, outgoing)
            outgoing.flush()
            namespace, name, arguments = pickle.load(incoming)
            _reap()
            try:
                _enter(namespace)
                reply = globals()[name](*arguments)
            except Exception as error:
                reply = error


if __name__ == "__main__":
    main()
