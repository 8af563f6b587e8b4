"""Radiotap frames for the simulated air. scapy builds each kind once; senders are patched in."""

from functools import cache

from node_daemon.mock.devices import Interface
from node_daemon.mock.dumps import mac_bytes

_BROADCAST = "ff:ff:ff:ff:ff:ff"


@cache
def header(freq_mhz: int, rate: int, dbm: int | None) -> bytes:
    """`rate` is in units of 500 kb/s. Our own transmissions have no signal."""
    if dbm is not None:
        return _header(freq_mhz, rate, "+dBm_AntSignal")[:-1] + (dbm & 0xFF).to_bytes(1)
    return _header(freq_mhz, rate, "")


def data(sender: Interface) -> bytes:
    return _from(sender, _mac_header(2, 0))


def beacon(sender: Interface) -> bytes:
    join = sender.join
    assert join
    fixed = bytes(8) + join.beacon_tu.to_bytes(2, "little") + bytes(2)
    name = bytes([114 if sender.mode == "mesh" else 0, len(join.network)]) + join.network
    tim = bytes([5, 4, 0, join.dtim_period, 0, 0])
    return _from(sender, _mac_header(0, 8)) + fixed + join.rate_elements() + tim + name


def _from(sender: Interface, frame: bytes) -> bytes:
    return frame[:10] + mac_bytes(sender.mac) + frame[16:]


@cache
def _header(freq_mhz: int, rate: int, more: str) -> bytes:
    from scapy.layers.dot11 import RadioTap

    present = "Flags+Rate+Channel" + more
    return bytes(RadioTap(present=present, Rate=rate / 2, ChannelFrequency=freq_mhz))


@cache
def _mac_header(kind: int, subtype: int) -> bytes:
    from scapy.layers.dot11 import Dot11

    return bytes(Dot11(type=kind, subtype=subtype, addr1=_BROADCAST))
