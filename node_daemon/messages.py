"""The nl80211 commands and attributes that the daemon uses, for pyroute2's codec.

pyroute2's own table leaves the mesh attributes untyped and reads noise as unsigned.
"""

from __future__ import annotations

from enum import IntEnum

from pyroute2.netlink import genlmsg, nla


class Command(IntEnum):
    GET_WIPHY = 1
    SET_WIPHY = 2
    GET_INTERFACE = 5
    NEW_INTERFACE = 7
    DEL_INTERFACE = 8
    GET_STATION = 17
    SET_STATION = 18
    GET_MESH_CONFIG = 28
    SET_MESH_CONFIG = 29
    GET_SCAN = 32
    JOIN_IBSS = 43
    LEAVE_IBSS = 44
    GET_SURVEY = 50
    FRAME = 59
    SET_CHANNEL = 65
    JOIN_MESH = 68
    LEAVE_MESH = 69


MODES = {1: "ibss", 2: "station", 3: "ap", 6: "monitor", 7: "mesh"}
# nl80211's width codes. 0 is 20 MHz without HT.
WIDTHS_MHZ = {0: 20, 1: 20, 2: 40, 3: 80, 4: 160, 5: 160, 6: 5, 7: 10}
PLINK_ESTABLISHED, PLINK_BLOCKED = 4, 6

# A station's counters are read with `netlink.numbers`: by type, their name and struct code.
STATION = {
    1: ("inactive_ms", "I"),
    2: ("rx_bytes", "I"),
    3: ("tx_bytes", "I"),
    6: ("plink_state", "B"),
    7: ("signal", "b"),
    8: ("tx_rate", ""),
    10: ("tx_packets", "I"),
    12: ("tx_failed", "I"),
    16: ("connected_s", "I"),
    23: ("rx_bytes64", "Q"),
    24: ("tx_bytes64", "Q"),
}
RATE = {1: ("bitrate", "H"), 5: ("bitrate32", "I")}


class Message(genlmsg):  # type: ignore[misc]
    nla_map = (
        (1, "wiphy", "uint32"),
        (2, "wiphy_name", "asciiz"),
        (3, "ifindex", "uint32"),
        (4, "ifname", "asciiz"),
        (5, "iftype", "uint32"),
        (6, "mac", "l2addr"),
        (12, "beacon_interval", "uint32"),
        (13, "dtim_period", "uint32"),
        (21, "station", "cdata"),
        (22, "bands", "*band"),
        (24, "mesh_id", "cdata"),
        (25, "plink_action", "uint8"),
        # Kept whole, so that settings newer than this code are replayed too.
        (35, "mesh_config", "cdata"),
        (36, "basic_rates", "cdata"),
        (38, "freq", "uint32"),
        (47, "bss", "bss"),
        (51, "frame", "cdata"),
        (52, "ssid", "cdata"),
        (60, "freq_fixed", "flag"),
        (84, "survey", "survey"),
        (107, "mcast_rate", "uint32"),
        (159, "width", "uint32"),
        (160, "centre", "uint32"),
        (174, "split", "flag"),
    )

    class band(nla):  # type: ignore[misc]
        nla_map = ((1, "channels", "*channel"), (4, "ht", "uint16"), (8, "vht", "uint32"))

        class channel(nla):  # type: ignore[misc]
            nla_map = (
                (1, "freq", "uint32"),
                (2, "disabled", "flag"),
                (3, "no_ir", "flag"),
                (5, "radar", "flag"),
                (9, "no_ht40_minus", "flag"),
                (10, "no_ht40_plus", "flag"),
                (11, "no_80", "flag"),
            )

    class survey(nla):  # type: ignore[misc]
        nla_map = (
            (1, "freq", "uint32"),
            (2, "noise", "int8"),
            (3, "in_use", "flag"),
            (4, "active", "uint64"),
            (5, "busy", "uint64"),
            (7, "rx", "uint64"),
            (8, "tx", "uint64"),
        )

    class bss(nla):  # type: ignore[misc]
        nla_map = (
            (1, "bssid", "l2addr"),
            (4, "beacon_interval", "uint16"),
            (5, "capability", "uint16"),
            (6, "elements", "cdata"),
            (9, "status", "uint32"),
        )
