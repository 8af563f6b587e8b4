"""A radio of OpenWrt's netifd: stage the channel in uci, and have `wifi reconf` apply it.

Staged options live in RAM until `keep` commits them, so a power cut restores the old channel.
"""

from __future__ import annotations

import errno
import re
import shutil
import subprocess
from typing import Any

from node_daemon.membership import Membership
from node_daemon.nl80211 import Interface, Nl80211
from node_daemon.owners import channel_of
from node_daemon.phys import centre
from node_daemon.records import Channel
from node_daemon.shapes import Malformed, from_json

_OPTIONS = ("channel", "htmode", "band")
# All that uci allows in a section's name. `wifi` is a shell script, so nothing else may reach it.
_SECTION = re.compile(r"\w+", re.ASCII)
_UBUS_NOT_FOUND = 4
_TIMEOUT_S = 5


def claim(interface: Interface, nl: Nl80211) -> Uci | None:
    """The owner, if netifd made this interface."""
    if not all(map(shutil.which, ("ubus", "uci", "wifi"))):
        return None
    radios = _status()
    for name, radio in radios.items():
        for entry in radio.get("interfaces", ()):
            if entry.get("ifname") == interface.name:
                config = entry.get("config", {})
                network = config.get("mesh_id" if interface.mode == "mesh" else "ssid")
                return Uci(nl, interface.phy, name, network and str(network))
    if any(radio.get("pending") for radio in radios.values()):
        raise OSError(errno.EAGAIN, "netifd is still setting a radio up")
    return None


class Uci:
    kind = "uci"

    def __init__(self, nl: Nl80211, phy: int, section: str, network: str | None) -> None:
        self.name: str | None = section
        self.network = network
        self._nl, self._phy, self._section = nl, phy, section
        self._asked: Channel | None = None
        self._reconfs: list[subprocess.Popen[bytes]] = []

    def obstacle(self, interface: Interface, membership: Membership) -> str | None:
        return None if _SECTION.fullmatch(self._section) else "its name is not a uci section's"

    def retune(self, interface: Interface | None, channel: Channel, membership: Membership) -> None:
        failed = self._reap()
        # Asking again while netifd is at work would make it start over, perhaps for ever.
        if channel == self._asked and (self._reconfs or self._pending()):
            return
        again = channel == self._asked
        self._move(channel)
        if failed and again:
            raise OSError(errno.EIO, f"wifi reconf ended with status {failed}")

    def keep(self) -> None:
        self._reap()
        if not self._staged():
            return
        actual = channel_of(self._nl, self._phy)
        if actual is None:
            return
        current = self._read()
        if options_for(actual, current).items() <= current.items():
            _run("uci", "commit", "wireless")
        else:
            # What is staged never took effect, and netifd might yet apply it.
            self._move(actual)

    def block(self, interface: Interface, mac: str, blocked: bool) -> None:
        """The kernel refuses if netifd gave the mesh to wpa_supplicant."""
        self._nl.block(interface.index, mac, blocked)

    def _move(self, channel: Channel) -> None:
        """Only differences from flash are staged, so going back leaves nothing to commit."""
        if not _SECTION.fullmatch(self._section):
            raise OSError(errno.EINVAL, "its name is not a uci section's")
        for option in self._staged():
            _run("uci", "revert", f"wireless.{self._section}.{option}")
        committed = self._read()
        for option, value in options_for(channel, committed).items():
            if committed.get(option) != value:
                _run("uci", "set", f"wireless.{self._section}.{option}={value}")
        self._asked = channel
        # It can take seconds, and the daemon must go on listening.
        command = ["wifi", "reconf", self._section]
        self._reconfs.append(subprocess.Popen(command, stdin=subprocess.DEVNULL))

    def _read(self) -> dict[str, str]:
        lines = _run("uci", "show", f"wireless.{self._section}").splitlines()
        pairs = (line.partition("=") for line in lines)
        return {key.rpartition(".")[2]: value.strip("'") for key, _, value in pairs}

    def _staged(self) -> list[str]:
        keys = {line.partition("=")[0] for line in _run("uci", "changes", "wireless").splitlines()}
        return [option for option in _OPTIONS if f"wireless.{self._section}.{option}" in keys]

    def _pending(self) -> bool:
        return bool(_status().get(self._section, {}).get("pending"))

    def _reap(self) -> int:
        """Forget the runs of `wifi` that have ended, and give the worst status."""
        ended = {process: process.poll() for process in self._reconfs}
        self._reconfs = [process for process, status in ended.items() if status is None]
        return max((abs(status or 0) for status in ended.values()), default=0)


def options_for(channel: Channel, old: dict[str, str]) -> dict[str, str]:
    """The options of a wifi-device that put it on a channel, changing as little as they can."""
    freq, _ = channel
    band, base = ("2g", 2407) if freq < 3000 else ("5g", 5000) if freq < 5930 else ("6g", 5950)
    options = {"channel": str((freq - base) // 5)}
    if htmode := _htmode(channel, band, old.get("htmode", "")):
        options["htmode"] = htmode
    number = old.get("channel", "")
    implied = ("2g" if int(number) <= 14 else "5g") if number.isdecimal() else None
    if "band" in old or band != implied:
        options["band"] = band
    return options


def _htmode(channel: Channel, band: str, old: str) -> str:
    freq, width = channel
    parts = re.fullmatch(r"(HT|VHT|HE|EHT)\d+([+-]?)", old)
    if parts is None and width == 20:
        return old
    family, side = parts.groups() if parts else ("HT", "")
    if family in ("HT", "VHT"):
        family = "VHT" if width > 40 else "HT" if band == "2g" else family
    # A side that suited the old channel can be one that the new channel does not have.
    if family == "HT" and width == 40 and (side or band == "2g"):
        return "HT40+" if centre(freq, width) > freq else "HT40-"
    return f"{family}{width}"


def _status() -> dict[str, Any]:
    """netifd's radios. There are none before it has started."""
    try:
        status = from_json(_run("ubus", "call", "network.wireless", "status").encode())
    except FileNotFoundError:
        return {}
    except Malformed:
        status = None
    if not isinstance(status, dict) or not all(isinstance(r, dict) for r in status.values()):
        raise OSError(errno.EBADMSG, "ubus gave no list of radios")
    return status


def _run(*command: str) -> str:
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIMEOUT_S
        )
    except subprocess.TimeoutExpired:
        raise OSError(errno.ETIMEDOUT, f"{command[0]} gave no answer") from None
    if done.returncode:
        absent = command[0] == "ubus" and done.returncode == _UBUS_NOT_FOUND
        why = done.stderr.decode(errors="replace").strip() or f"status {done.returncode}"
        raise OSError(errno.ENOENT if absent else errno.EIO, f"{' '.join(command[:2])}: {why}")
    return done.stdout.decode(errors="replace")
