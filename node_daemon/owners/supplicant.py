"""An interface that wpa_supplicant runs, retuned through its control socket."""

from __future__ import annotations

import errno
import os
import socket

from node_daemon.membership import Membership
from node_daemon.nl80211 import Interface, Nl80211
from node_daemon.owners import channel_of
from node_daemon.records import Channel

CONTROL_FOLDERS = ("/var/run/wpa_supplicant", "/run/wpa_supplicant")
_MODES = {"mesh": "5", "ibss": "1"}
_TIMEOUT_S = 5


def claim(interface: Interface, nl: Nl80211) -> Supplicant | None:
    """The owner, if a wpa_supplicant listens for this interface. A dead one leaves its socket."""
    for folder in CONTROL_FOLDERS:
        path = os.path.join(folder, interface.name)
        try:
            _ask(path, "PING")
        except (FileNotFoundError, ConnectionRefusedError):
            continue
        return Supplicant(nl, interface, path)
    return None


class Supplicant:
    kind = "wpa_supplicant"
    name: str | None = None
    network: str | None = None

    def __init__(self, nl: Nl80211, interface: Interface, path: str) -> None:
        self._nl, self._phy, self._path = nl, interface.phy, path
        self._mode, self._interface = interface.mode, interface.name
        self._asked: Channel | None = None
        self._saved = interface.channel

    def obstacle(self, interface: Interface, membership: Membership) -> str | None:
        return None

    def retune(self, interface: Interface | None, channel: Channel, membership: Membership) -> None:
        joining = interface is not None and interface.channel is None and channel == self._asked
        if joining and "wpa_state=SCANNING" in _ask(self._path, "STATUS"):
            return
        if self._asked is None and interface:
            self._saved = interface.channel
        self._move(channel)

    def keep(self) -> None:
        """wpa_supplicant rewrites its file only if the file says update_config=1."""
        actual = channel_of(self._nl, self._phy) if self._asked else None
        if actual is None:
            return
        if actual != self._asked:
            self._configure(self._network_id(), actual)
        elif actual != self._saved:
            _ask(self._path, "SAVE_CONFIG")
        self._asked = None

    def block(self, interface: Interface, mac: str, blocked: bool) -> None:
        """It can close a peer link, but opens it again at the peer's next beacon."""
        raise OSError(errno.EOPNOTSUPP, "wpa_supplicant has no way to")

    def _move(self, channel: Channel) -> None:
        number = self._network_id()
        self._asked = channel
        self._configure(number, channel)
        if self._mode == "mesh":
            _ask(self._path, f"MESH_GROUP_REMOVE {self._interface}")  # fails if it is in none
            self._order(f"MESH_GROUP_ADD {number}")
        else:
            self._order("DISCONNECT")
            self._order(f"SELECT_NETWORK {number}")

    def _configure(self, number: str, channel: Channel) -> None:
        freq, width = channel
        # Left to itself it scans every channel first, and may follow a neighbour it finds.
        for setting in (f"frequency {freq}", f"scan_freq {freq}", "fixed_freq 1"):
            self._order(f"SET_NETWORK {number} {setting}")
        # Some builds lack these. Reading the width back will show whether that mattered.
        for setting in (f"disable_ht40 {width < 40:d}", f"max_oper_chwidth {width >= 80:d}"):
            _ask(self._path, f"SET_NETWORK {number} {setting}")

    def _network_id(self) -> str:
        """The network in use, or else the first enabled one of the interface's mode."""
        rows = [line.split("\t") for line in _ask(self._path, "LIST_NETWORKS").splitlines()[1:]]
        for row in sorted(rows, key=lambda row: ("CURRENT" not in row[-1], "DISABLED" in row[-1])):
            if _ask(self._path, f"GET_NETWORK {row[0]} mode") == _MODES[self._mode]:
                return row[0]
        raise OSError(errno.ENOENT, f"wpa_supplicant has no {self._mode} network")

    def _order(self, command: str) -> None:
        if _ask(self._path, command) != "OK":
            raise OSError(errno.EINVAL, f"wpa_supplicant refused {command}")


def _ask(path: str, command: str) -> str:
    # A socket for each command, so that a late reply is never taken for the next one's.
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        sock.settimeout(_TIMEOUT_S)
        sock.bind("")  # the kernel picks an abstract address, which leaves no file behind
        sock.connect(path)
        sock.send(command.encode())
        return sock.recv(8192).decode(errors="replace").rstrip("\n")
