"""Routers for tests: a real dropbear, BusyBox and a cut-down Python under a root of their own."""

import json
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

from controller.connection import connect
from controller.errors import OperationError
from controller.ssh import log_in
from node_daemon.protocol import GetStatus, decode_reply, encode_request

HERE = Path(__file__).parent
# What stock OpenWrt has, of the tools that a script might reach for.
TOOLS = """[ ash awk cat chmod cp cut df echo env grep id ip kill ln ls mkdir mv printf readlink rm
    rmdir sed setsid sh sha256sum sleep sync tail test touch true wc"""
# logread has a stand-in.
ABSENT = ("base64", "nohup", "timeout", "stat", "od", "xxd", "logread")
# What is not in python3-light, by package. From lang/python/python3 of OpenWrt's package feed,
# branches 22.03 to 25.12.
SPLIT_OUT = {
    "python3-asyncio": "asyncio _asyncio",
    "python3-cgi": "cgi cgitb",
    "python3-codecs": "unicodedata _codecs_cn _codecs_hk _codecs_iso2022 _codecs_jp _codecs_kr "
    "_codecs_tw",
    "python3-ctypes": "ctypes _ctypes",
    "python3-dbm": "dbm _dbm _gdbm",
    "python3-decimal": "decimal _decimal",
    "python3-distutils": "distutils",
    "python3-email": "email",
    "python3-lib2to3": "lib2to3",
    "python3-logging": "logging",
    "python3-lzma": "lzma _lzma",
    "python3-multiprocessing": "multiprocessing _multiprocessing",
    "python3-ncurses": "curses _curses _curses_panel",
    "python3-openssl": "_ssl _hashlib",
    "python3-pydoc": "pydoc pydoc_data doctest",
    "python3-readline": "readline",
    "python3-sqlite3": "sqlite3 _sqlite3",
    "python3-unittest": "unittest",
    "python3-urllib": "urllib",
    "python3-uuid": "uuid _uuid",
    "python3-venv": "venv ensurepip",
    "python3-xml": "xml xmlrpc pyexpat _elementtree",
    "never shipped": "site-packages tkinter _tkinter idlelib turtledemo webbrowser nis test",
}
_PLACES = (
    "import json, os, sys; print(json.dumps([os.path.realpath(sys.executable), "
    "os.path.dirname(os.__file__)]))"
)


def documented_packages():
    text = (HERE.parents[2] / "docs/deploying.md").read_text()
    return re.search(r"opkg install ([\w -]+)", text)[1].split()


def eventually(condition):
    deadline = time.monotonic() + 120
    while True:
        try:
            if found := condition():
                return found
        except (OperationError, OSError):
            if time.monotonic() > deadline:
                raise
        assert time.monotonic() <= deadline, "it never happened"
        time.sleep(0.1)


def ask(testbed, request=None):
    """The first router's answer, the way that every other command gets it."""
    with closing(connect(testbed, testbed.routers[0])) as connection:
        line = encode_request(request or GetStatus(), connection.token)
        result, error = decode_reply(connection.exchange(line))
    assert error is None
    return result


def shell(testbed, script, *arguments, stdin=b""):
    with log_in(testbed, testbed.routers[0], 60) as session:
        return session.run(script, *arguments, stdin=stdin, timeout_s=60).output


def make_host_key(path, kind="ed25519"):
    """Returns the public key and its fingerprint, in dropbear's own words."""
    path.unlink(missing_ok=True)
    made = subprocess.run(
        ["dropbearkey", "-t", kind, "-f", path], check=True, capture_output=True, text=True
    ).stdout
    return re.search(r"^\S+ AAAA\S+", made, re.M)[0], re.search(r"SHA256:\S+", made)[0]


class Router:
    """`init` is procd (OpenWrt), systemd or plain. Root has no password until `lock` is called.

    One with no `python` can run no daemon, so it shares the test's loopback and can be a jump host.
    """

    def __init__(
        self,
        root,
        dropbear,
        init="procd",
        python=sys.executable,
        packages=None,
        flash_kb=None,
        key_kind="ed25519",
    ):
        self.root, self._binds, self._process = root, {}, None
        self._namespaces = ["--mount", "--pid", *(["--net"] if python else [])]
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=64)
        self.port = self._listener.getsockname()[1]
        self._base(dropbear)
        self._init(init)
        self._boot_script(python, flash_kb)
        if python:
            self._python(python, documented_packages() if packages is None else packages)
        self.key, self.fingerprint = make_host_key(self / "etc/dropbear/key", key_kind)
        self.options("-B")

    def __truediv__(self, path):
        return self.root / path

    def write(self, path, text, mode=0o644):
        (self / path).parent.mkdir(parents=True, exist_ok=True)
        (self / path).write_text(text)
        (self / path).chmod(mode)

    def options(self, text):
        self.write("etc/dropbear/options", f"-r /etc/dropbear/key {text}")

    def lock(self, public_key):
        self.options("-s")
        self.write("root/.ssh/authorized_keys", public_key, 0o600)

    def boot(self):
        shutil.rmtree(self / "var/run", ignore_errors=True)
        (self / "var/run").mkdir(parents=True)
        listener = self._listener.fileno()
        binds = [f"{source}:{target}" for target, source in self._binds.items()]
        command = ["setpriv", "--pdeathsig=KILL", "unshare", *self._namespaces, "--kill-child"]
        self._process = subprocess.Popen(
            [*command, sys.executable, "-IS", HERE / "inside.py", self.root, str(listener), *binds],
            pass_fds=[listener],
            stdin=subprocess.DEVNULL,
        )
        return self

    def power_off(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def close(self):
        self.power_off()
        self._listener.close()

    @property
    def known_hosts_line(self):
        return f"[127.0.0.1]:{self.port} {self.key}\n"

    @property
    def release(self):
        return (self / "opt/meshtune/current").resolve()

    @property
    def pid(self):
        """Of the daemon, or of what supervises it."""
        files = (self / "var/run/meshtune.pid", self / "var/run/unit.pid")
        return next(int(file.read_text()) for file in files if file.exists())

    def files(self):
        """Everything on flash that is not part of the firmware, and when it was written."""
        tops = ("opt", "etc/meshtune", "etc/init.d", "etc/rc.d", "etc/systemd", "lib/upgrade")
        paths = (path for top in tops for path in (self / top).rglob("*"))
        return {
            "/" + str(path.relative_to(self.root)): path.lstat().st_mtime_ns
            for path in paths
            if path.is_symlink() or not path.is_dir()
        }

    def _bind(self, source, target):
        place = self / str(target).lstrip("/")
        place.parent.mkdir(parents=True, exist_ok=True)
        place.mkdir(exist_ok=True) if Path(source).is_dir() else place.touch()
        self._binds[str(target)] = source

    def _program(self, source, target):
        self._bind(source, target)
        linked = subprocess.run(["ldd", source], capture_output=True, text=True).stdout
        for library in map(Path, re.findall(r"(/\S+) \(0x", linked)):
            whole = library.parent if library.name.startswith("libc.so") else library
            self._bind(whole, whole)

    def _base(self, dropbear):
        for folder in ("bin", "proc", "root", "tmp", "etc/dropbear", "etc/rc.d"):
            (self / folder).mkdir(parents=True)
        # Debian's ash runs applets that are not on the path, so those are renamed in our copy.
        busybox = Path(shutil.which("busybox")).read_bytes()
        for name in map(str.encode, ABSENT):
            start = busybox.index(b"\0basename\0") - 200
            end = busybox.index(b"\0zcat\0", start)
            names = busybox[start:end].replace(b"\0%s\0" % name, b"\0%s~\0" % name[:-1])
            busybox = busybox[:start] + names + busybox[end:]
        (self / "bin/busybox").write_bytes(busybox)
        (self / "bin/busybox").chmod(0o755)
        for tool in TOOLS.split():
            (self / "bin" / tool).symlink_to("busybox")
        self._program(dropbear, "/usr/sbin/dropbear")
        for device in ("/dev/null", "/dev/urandom"):
            self._bind(device, device)
        self.write("etc/passwd", "root::0:0::/root:/bin/sh\nadmin::1000:1000::/tmp:/bin/sh\n")
        self.write("etc/group", "root:x:0:\nadmin:x:1000:\n")

    def _boot_script(self, python, flash_kb):
        lines = ["export PATH=/bin", *(["ip link set lo up"] if python else [])]
        if flash_kb:
            lines += [f"mkdir -p /opt; busybox mount -t tmpfs -o size={flash_kb}k flash /opt"]
        lines += ['for s in /etc/rc.d/S*; do [ ! -x "$s" ] || "$s" boot; done']
        self.write("etc/boot", "\n".join(lines))

    def _init(self, init):
        standins = {
            "procd": ("etc/rc.common", "sbin/procd", "sbin/logread"),
            "systemd": ("bin/systemctl", "bin/journalctl", "bin/sudo"),
            "plain": (),
        }
        for path in standins[init]:
            self.write(path, (HERE / "standins" / Path(path).name).read_text(), 0o755)
        if init == "procd":
            self.write("etc/openwrt_release", "DISTRIB_ID='OpenWrt'\n")
            self.write("bin/opkg", "#!/bin/sh\nexit 1\n", 0o755)
        if init == "systemd":
            (self / "run/systemd/system").mkdir(parents=True)
            (self / "usr/libexec").mkdir()
            shutil.copy(shutil.which("setpriv"), self / "usr/libexec/setpriv")
            (self / "usr/libexec/setpriv").chmod(0o4755)

    def _python(self, python, packages):
        executable, library = json.loads(subprocess.check_output([python, "-ISc", _PLACES]))
        self._program(executable, "/usr/bin/python3")
        self._bind(library, "/stdlib")
        absent = " ".join(v for k, v in SPLIT_OUT.items() if k not in packages).split()
        for folder in ("", "lib-dynload"):
            links = self / "usr/lib" / Path(library).name / folder
            links.mkdir(parents=True)
            for entry in Path(library, folder).iterdir():
                if entry.name.partition(".")[0] not in (*absent, "lib-dynload"):
                    (links / entry.name).symlink_to(Path("/stdlib", folder, entry.name))
