"""The mock kernel's nl80211: what each command does, and when it is refused."""

from __future__ import annotations

import errno
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from node_daemon.mock import dumps
from node_daemon.mock.devices import MESH_FORWARDING, RATES_2, RATES_5, Interface, Join, Phy
from node_daemon.mock.wire import refusal

if TYPE_CHECKING:
    from node_daemon.mock.kernel import MockKernel

_CONTROL, _FAMILY = 0x10, 0x1C
_WIPHY, _IFINDEX, _IFNAME, _IFTYPE, _MAC, _BEACON, _DTIM = 1, 3, 4, 5, 6, 12, 13
_MESH_ID, _PLINK_ACTION, _MESH_CONFIG, _BASIC_RATES, _FREQ, _SSID = 24, 25, 35, 36, 38, 52
_FRAME, _MULTICAST, _WIDTH, _CENTRE, _SPLIT, _HANDLE_DFS = 51, 107, 159, 160, 174, 191
_HOLDING_TIMEOUT, _MESH_TTL, _AUTO_OPEN, _PLINK_TIMEOUT, _BLOCKED = 3, 6, 7, 28, 6
Attrs = dict[int, bytes]
Replies = Iterable[bytes] | None


class Wireless:
    def __init__(self, kernel: MockKernel) -> None:
        self._kernel, self._c = kernel, kernel.codec
        self._commands: dict[int, Callable[[Attrs], Replies]] = {
            1: self._get_wiphy,
            2: lambda attrs: self._set_channel(attrs, errno.EBUSY),
            5: lambda _: [dumps.interface(self._c, i) for i in kernel.interfaces.values()],
            7: self._new_interface,
            8: lambda attrs: kernel.remove_interface(self._interface(attrs, up=False)),
            17: self._get_station,
            18: self._set_station,
            28: self._get_mesh_config,
            29: self._set_mesh_config,
            32: lambda attrs: dumps.cell(self._c, self._interface(attrs, up=False)),
            43: lambda attrs: self._join(attrs, "ibss"),
            44: lambda attrs: self._leave(attrs, "ibss", errno.ENOLINK),
            50: self._get_survey,
            59: self._send_frame,
            65: lambda attrs: self._set_channel(attrs, errno.EOPNOTSUPP),
            68: lambda attrs: self._join(attrs, "mesh"),
            69: lambda attrs: self._leave(attrs, "mesh", errno.ENOTCONN),
        }

    def handle(self, kind: int, flags: int, body: bytes) -> list[bytes]:
        attrs = self._c.attrs(body[4:])
        if kind == _CONTROL and attrs.get(2) == b"nl80211\0":
            return [b"\1\2\0\0" + self._c.number(1, "H", _FAMILY)]
        if kind != _FAMILY:
            raise refusal(errno.ENOENT)
        if body[0] in self._kernel.refuse or body[0] not in self._commands:
            raise refusal(self._kernel.refuse.get(body[0], errno.EOPNOTSUPP))
        return [body[:1] + b"\1\0\0" + reply for reply in self._commands[body[0]](attrs) or ()]

    def _interface(self, attrs: Attrs, mode: str | None = None, up: bool = True) -> Interface:
        index = self._c.u32(attrs, _IFINDEX)
        if index is None:
            raise refusal(errno.EINVAL)
        found = self._kernel.interfaces.get(index)
        if found is None:
            raise refusal(errno.ENODEV)
        if up and not found.up:
            raise refusal(errno.ENETDOWN)
        if mode and found.mode != mode:
            raise refusal(errno.EOPNOTSUPP)
        return found

    def _get_wiphy(self, attrs: Attrs) -> Replies:
        phys = self._kernel.phys
        return [part for phy in phys for part in dumps.wiphy(self._c, phy, _SPLIT in attrs)]

    def _new_interface(self, attrs: Attrs) -> Replies:
        phy = next((p for p in self._kernel.phys if p.index == self._c.u32(attrs, _WIPHY)), None)
        if phy is None:
            raise refusal(errno.ENODEV)
        modes = {code: mode for mode, code in dumps.IFTYPES.items()}
        mode = modes.get(self._c.u32(attrs, _IFTYPE) or 0)
        if mode is None or _IFNAME not in attrs:
            raise refusal(errno.EINVAL)
        name = attrs[_IFNAME].rstrip(b"\0").decode()
        if len(name) > 15:
            raise refusal(errno.EINVAL)
        mac = next((i.mac for i in self._on(phy)), f"02:00:00:00:{phy.index:02x}:00")
        made = self._kernel.add_interface(phy, name, mode, mac)
        made.up = False
        return [dumps.interface(self._c, made)]

    def _get_station(self, attrs: Attrs) -> Replies:
        own = self._interface(attrs, up=False)
        peers = self._kernel.air.stations(own)
        shown = (replace(p, plink_state=_BLOCKED) if p.mac in own.blocked else p for p in peers)
        if own.mode != "mesh":
            shown = (replace(peer, plink_state=None) for peer in peers)
        return [dumps.station(self._c, peer, wide=own.phy.ht) for peer in shown]

    def _set_station(self, attrs: Attrs) -> Replies:
        own, mac = self._interface(attrs), attrs.get(_MAC, b"").hex(":")
        if own.mode != "mesh":
            raise refusal(errno.EINVAL)
        if mac not in (peer.mac for peer in self._kernel.air.stations(own)):
            raise refusal(errno.ENOENT)
        (own.blocked.add if attrs.get(_PLINK_ACTION) == b"\2" else own.blocked.discard)(mac)
        self._kernel.air.changed(own, rejoined=False)
        return None

    def _send_frame(self, attrs: Attrs) -> Replies:
        """The mock's air has no use for management frames, so they go nowhere."""
        own = self._interface(attrs)
        if own.join is None or attrs.get(_FRAME, b"")[10:16] != dumps.mac_bytes(own.mac):
            raise refusal(errno.EINVAL)
        return None

    def _get_survey(self, attrs: Attrs) -> Replies:
        entries = self._kernel.air.survey(self._interface(attrs, up=False))
        return [dumps.survey(self._c, entry) for entry in entries]

    def _get_mesh_config(self, attrs: Attrs) -> Replies:
        own = self._interface(attrs, "mesh")
        defaults = {
            _HOLDING_TIMEOUT: self._c.pack("H", 100),
            _MESH_TTL: b"\37",
            _AUTO_OPEN: b"\1",
            MESH_FORWARDING: b"\1",
            _PLINK_TIMEOUT: self._c.pack("I", 1800),
        }
        config = defaults | (own.join.mesh_config if own.join else {})
        # Linux puts the interface's index inside the nest, where its number means a timeout.
        items = [(_IFINDEX, self._c.pack("I", own.index)), *config.items()]
        return [self._c.attr(_MESH_CONFIG, *(self._c.attr(*item) for item in items))]

    def _mesh_settings(self, attrs: Attrs) -> Attrs:
        given = list(self._c.each_attr(attrs.get(_MESH_CONFIG, b"")))
        for kind, value in given:
            if kind == _HOLDING_TIMEOUT and not 1 <= self._c.unpack("H", value)[0] <= 255:
                raise refusal(errno.EINVAL)
        return dict(given)

    def _set_mesh_config(self, attrs: Attrs) -> Replies:
        join = self._interface(attrs, "mesh").join
        if join is None:
            raise refusal(errno.ENOLINK)
        join.mesh_config |= self._mesh_settings(attrs)
        return None

    def _set_channel(self, attrs: Attrs, if_not_settable: int) -> Replies:
        """It succeeds only where it changes nothing that is on the air."""
        own = self._interface(attrs, up=False)
        if own.mode in ("ibss", "station"):
            raise refusal(if_not_settable)
        self._channel(attrs, own.phy)
        others = (i for i in self._on(own.phy) if i.up and i.mode != "monitor")
        if own.join or (own.mode == "monitor" and (not own.up or any(others))):
            raise refusal(errno.EBUSY)
        return None

    def _join(self, attrs: Attrs, mode: str) -> Replies:
        c, own = self._c, self._interface(attrs, mode)
        network = attrs.get(_MESH_ID if mode == "mesh" else _SSID)
        if not network:
            raise refusal(errno.EINVAL)
        if len(network) > 32:
            raise refusal(errno.ERANGE)
        freq, width_code, flags = self._channel(attrs, own.phy)
        basic, multicast = tuple(attrs.get(_BASIC_RATES, b"")), c.u32(attrs, _MULTICAST)
        beacon_tu = c.u32(attrs, _BEACON) or (1000 if mode == "mesh" else 100)
        rates = RATES_2 if freq < 3000 else RATES_5
        if not set(basic) <= set(rates) or not 10 <= beacon_tu <= 10_000:
            raise refusal(errno.EINVAL)
        if multicast and multicast / 5 not in RATES_2:  # a rate of any band will do
            raise refusal(errno.EINVAL)
        if own.join:
            raise refusal(errno.EALREADY)
        if "no_ir" in flags or ("radar" in flags and _HANDLE_DFS not in attrs):
            raise refusal(errno.EINVAL)
        if any(other.join and other.join.freq != freq for other in self._on(own.phy)):
            raise refusal(errno.EBUSY)
        join = Join(network, freq, width_code, beacon_tu, c.u32(attrs, _DTIM) or 2, basic)
        join.multicast_rate = multicast // 5 if multicast and multicast // 5 in rates else None
        join.bssid = (
            attrs.get(_MAC, b"\2" + dumps.mac_bytes(own.mac)[1:]) if mode == "ibss" else b""
        )
        join.mesh_config = self._mesh_settings(attrs)
        self._kernel.set_join(own, join)
        return None

    def _leave(self, attrs: Attrs, mode: str, if_not_joined: int) -> Replies:
        own = self._interface(attrs, mode)
        if own.join is None:
            raise refusal(if_not_joined)
        self._kernel.set_join(own, None)
        return None

    def _channel(self, attrs: Attrs, phy: Phy) -> tuple[int, int, set[str]]:
        """The frequency, width code and flags of a channel definition that the phy can use."""
        freq, code = self._c.u32(attrs, _FREQ) or 0, self._c.u32(attrs, _WIDTH) or 0
        width, middle = {2: 40, 3: 80}.get(code, 20), self._c.u32(attrs, _CENTRE) or freq
        covered = range(middle - width // 2 + 10, middle + width // 2, 20)
        flags = {flag for part in covered for flag in phy.channels.get(part, {"disabled"})}
        side = "no_ht40_plus" if middle > freq else "no_ht40_minus"
        if (
            freq not in covered
            or "disabled" in flags
            or code > (3 if phy.vht and freq > 3000 else 2 if phy.ht else 0)
            or (width == 40 and side in phy.channels[freq])
            or (width == 80 and "no_80" in flags)
        ):
            raise refusal(errno.EINVAL)
        return freq, code, flags

    def _on(self, phy: Phy) -> list[Interface]:
        return [each for each in self._kernel.interfaces.values() if each.phy is phy]
