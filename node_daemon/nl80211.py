"""nl80211 as typed calls."""

from __future__ import annotations

import errno
import struct
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from pyroute2.netlink import ctrlmsg

from node_daemon.messages import MODES, RATE, STATION, WIDTHS_MHZ, Command, Message
from node_daemon.netlink import (
    ACK,
    DUMP,
    Netlink,
    Transport,
    attribute,
    attributes,
    body_of,
    decoded,
    numbers,
)
from node_daemon.phys import Phy, centre
from node_daemon.records import Channel

_CONTROL_FAMILY, _GET_FAMILY = 0x10, 3
_MONITOR, _IBSS_JOINED = 6, 2
_WIDTH_CODES = {20: 1, 40: 2, 80: 3, 160: 5, 5: 6, 10: 7}
_ACTION, _BLOCK_ACK, _DELBA, _INITIATOR, _LEAVING = b"\xd0\0\0\0", 3, 2, 1 << 11, 36
_IFINDEX, _FRAME, _HEADERS = 3, 51, 20
_PEER = {6: ("mac", ""), 21: ("station", "")}
# All but ht_opmode, which follows the peers, and which Linux gives wider than it takes.
_MESH_SETTINGS = {kind: (str(kind), "") for kind in range(64) if kind != 22}


@dataclass(frozen=True)
class Interface:
    """`channel` is None while the interface is on no network."""

    index: int
    name: str
    phy: int
    mode: str
    mac: str
    channel: Channel | None
    ht: bool
    ssid: bytes | None


@dataclass(frozen=True)
class Station:
    """A peer's counters. Drivers may leave out any of them."""

    mac: str
    inactive_ms: int | None = None
    connected_s: int | None = None
    plink_state: int | None = None
    signal_dbm: int | None = None
    rate_mbps: float | None = None
    tx_bytes: int | None = None
    rx_bytes: int | None = None
    tx_packets: int | None = None
    tx_failed: int | None = None


@dataclass(frozen=True)
class Survey:
    """Milliseconds that a channel was watched, and of those taken, receiving and sending."""

    freq: int
    in_use: bool = False
    noise: int | None = None
    active: int | None = None
    busy: int | None = None
    rx: int | None = None
    tx: int | None = None


class Nl80211:
    def __init__(self, transport: Transport) -> None:
        self._netlink = Netlink(transport)
        self._family: int | None = None

    def close(self) -> None:
        self._netlink.close()

    def call(self, command: Command, flags: int = ACK, **given: Any) -> list[dict[str, Any]]:
        """Send one command. Attributes of None are left out."""
        message = Message()
        message.update(cmd=int(command), version=1)
        message["attrs"] = [(name, value) for name, value in given.items() if value is not None]
        replies = self._send(body_of(message), flags)
        return [attributes(decoded(Message, reply)) for reply in replies]

    def _send(self, body: bytes, flags: int = ACK) -> list[bytes]:
        try:
            family = self._family_id()
        except FileNotFoundError:
            if flags == DUMP:
                return []  # a kernel without its wireless modules has no radios
            raise
        try:
            return self._netlink.raw(body, family, flags)
        except FileNotFoundError:
            self._family = None  # reloaded modules get a new number
            raise

    def phys(self) -> dict[int, Phy]:
        """Only a split dump has the regulatory flags. It spreads a band over many messages."""
        phys: dict[int, Phy] = {}
        bands: dict[tuple[int, bytes], tuple[set[str], list[int]]]
        bands = defaultdict(lambda: (set(), []))
        for part in self.call(Command.GET_WIPHY, DUMP, split=True):
            phy = phys.setdefault(part["wiphy"], Phy(part["wiphy"]))
            phy.name = part.get("wiphy_name", phy.name)
            for nest in part.get("bands", ()):
                band = attributes(nest)
                # The nest's type is the band's number, which pyroute2 drops with the header.
                abilities, freqs = bands[phy.index, bytes(nest.data[nest.offset + 2 :][:2])]
                abilities |= band.keys() & {"ht", "vht"}
                for channel in map(attributes, band.get("channels", ())):
                    freqs.append(channel.pop("freq"))
                    phy.flags[freqs[-1]] = set(channel)
        for (index, _), (abilities, freqs) in bands.items():
            for freq in freqs:
                phys[index].flags[freq] |= abilities
        return phys

    def interfaces(self) -> list[Interface]:
        found = self.call(Command.GET_INTERFACE, DUMP)
        return [_interface(reply) for reply in found if "ifindex" in reply]

    def stations(self, ifindex: int) -> list[Station]:
        found = self._send(_about(Command.GET_STATION, ifindex), DUMP)
        return [_station(numbers(reply[_HEADERS:], _PEER)) for reply in found]

    def survey(self, ifindex: int) -> list[Survey]:
        found = self.call(Command.GET_SURVEY, DUMP, ifindex=ifindex)
        entries = (attributes(reply.get("survey")) for reply in found)
        return [Survey(**entry) for entry in entries if "freq" in entry]

    def mesh_config(self, ifindex: int) -> bytes:
        """The settings, in a form that a join accepts.

        Linux lists the interface's index first, under the number of a timeout that follows. A join
        refuses that if the index is above 255 or the host big-endian, so only the last one stays.
        """
        listed = bytes(self.call(Command.GET_MESH_CONFIG, ifindex=ifindex)[0]["mesh_config"])
        return b"".join(
            attribute(int(kind), value) for kind, value in numbers(listed, _MESH_SETTINGS).items()
        )

    def joined_cell(self, ifindex: int) -> dict[str, Any] | None:
        """BSSID, beacon interval and elements of the IBSS that an interface is in."""
        found = self.call(Command.GET_SCAN, DUMP, ifindex=ifindex)
        cells = (attributes(reply.get("bss")) for reply in found)
        return next((cell for cell in cells if cell.get("status") == _IBSS_JOINED), None)

    def join(self, interface: Interface, channel: Channel, ht: bool, **settings: Any) -> None:
        freq, width = channel
        if width not in _WIDTH_CODES or not 0 < freq < 100_000:
            raise OSError(errno.EINVAL, f"there is no channel {freq} MHz, {width} wide")
        self.call(
            Command.JOIN_MESH if interface.mode == "mesh" else Command.JOIN_IBSS,
            ifindex=interface.index,
            freq=freq,
            width=_WIDTH_CODES[width] if ht or width != 20 else 0,
            centre=centre(freq, width),
            **settings,
        )

    def leave(self, interface: Interface) -> None:
        command = Command.LEAVE_MESH if interface.mode == "mesh" else Command.LEAVE_IBSS
        self.call(command, ifindex=interface.index)

    def end_block_acks(self, interface: Interface, peer: str, bssid: str) -> None:
        """Tell a peer that our block-ack sessions are over: a DELBA for each priority."""
        addresses = bytes.fromhex((peer + interface.mac + bssid).replace(":", ""))
        header, command = _ACTION + addresses + bytes(2), _about(Command.FRAME, interface.index)
        for tid in range(8):
            body = struct.pack("<BBHH", _BLOCK_ACK, _DELBA, tid << 12 | _INITIATOR, _LEAVING)
            self._send(command + attribute(_FRAME, header + body))

    def add_monitor(self, phy: int, name: str) -> Interface:
        reply = self.call(Command.NEW_INTERFACE, wiphy=phy, ifname=name, iftype=_MONITOR)
        return _interface(reply[0])

    def delete(self, ifindex: int) -> None:
        self.call(Command.DEL_INTERFACE, ifindex=ifindex)

    def block(self, ifindex: int, mac: str, blocked: bool) -> None:
        self.call(Command.SET_STATION, ifindex=ifindex, mac=mac, plink_action=2 if blocked else 1)

    def _family_id(self) -> int:
        # Looked up late, because the wireless modules may load after the daemon starts.
        if self._family is None:
            message = ctrlmsg()
            message.update(cmd=_GET_FAMILY, version=1, attrs=[("CTRL_ATTR_FAMILY_NAME", "nl80211")])
            reply = self._netlink.request(message, _CONTROL_FAMILY)[0]
            self._family = int(reply.get_attr("CTRL_ATTR_FAMILY_ID"))
        return self._family


def _about(command: Command, ifindex: int) -> bytes:
    """A command's start, for what is done for each peer: pyroute2 would hold up a retune."""
    return bytes([command, 1, 0, 0]) + attribute(_IFINDEX, struct.pack("I", ifindex))


def _interface(reply: dict[str, Any]) -> Interface:
    code = reply.get("width", 0)
    return Interface(
        index=reply["ifindex"],
        name=str(reply["ifname"]),
        phy=reply["wiphy"],
        mode=MODES.get(reply["iftype"], "other"),
        mac=reply["mac"],
        channel=(reply["freq"], WIDTHS_MHZ.get(code, 0)) if "freq" in reply else None,
        ht=code != 0,
        ssid=bytes(reply["ssid"]) if "ssid" in reply else None,
    )


def _station(reply: dict[str, Any]) -> Station:
    info = numbers(reply.get("station", b""), STATION)
    rate = numbers(info.get("tx_rate", b""), RATE)
    return Station(
        mac=reply["mac"].hex(":"),
        inactive_ms=info.get("inactive_ms"),
        connected_s=info.get("connected_s"),
        plink_state=info.get("plink_state"),
        signal_dbm=info.get("signal") or None,
        rate_mbps=rate.get("bitrate32", rate.get("bitrate", 0)) / 10 or None,
        tx_bytes=info.get("tx_bytes64", info.get("tx_bytes")),
        rx_bytes=info.get("rx_bytes64", info.get("rx_bytes")),
        tx_packets=info.get("tx_packets"),
        tx_failed=info.get("tx_failed"),
    )
