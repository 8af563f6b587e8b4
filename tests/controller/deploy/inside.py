"""Process 1 of a test router: python inside.py ROOT LISTENER SOURCE:TARGET...

It runs in new mount, process and network namespaces. The listening socket is inherited, so the
router is on the test's loopback while its daemon sees a network stack of its own.
"""

import contextlib
import os
import shlex
import signal
import socket
import subprocess
import sys


def reap(*_):
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def main(root, listener, *binds):
    subprocess.run(["mount", "--bind", root, root], check=True)  # df needs a mount point
    for source, target in (bind.split(":") for bind in binds):
        subprocess.run(["mount", "-o", "bind,ro", source, root + target], check=True)
    subprocess.run(["mount", "-t", "proc", "proc", root + "/proc"], check=True)
    server = socket.socket(fileno=int(listener))
    server.set_inheritable(False)
    os.chroot(root)
    os.chdir("/")
    subprocess.run(["/bin/sh", "/etc/boot"], check=True)
    signal.signal(signal.SIGCHLD, reap)
    while True:
        client, _ = server.accept()
        with client, open("/etc/dropbear/options") as options:
            command = ["/usr/sbin/dropbear", "-i", *shlex.split(options.read())]
            actions = [(os.POSIX_SPAWN_DUP2, client.fileno(), number) for number in (0, 1)]
            os.posix_spawn(command[0], command, {}, file_actions=actions)


if __name__ == "__main__":
    main(*sys.argv[1:])
