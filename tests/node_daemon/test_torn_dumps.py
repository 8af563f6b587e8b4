"""Linux flags a dump whose list changed while it was read, as any beacon does to the scan list."""

import struct

from node_daemon.mock.devices import Join
from node_daemon.netlink import GENERIC
from node_daemon.nl80211 import Nl80211
from tests.mockrouter import MockRouter

DONE, INTERRUPTED = 3, 0x10


class Tearing:
    """The first `count` dumps end flagged, and with `lose` they also lack their entries."""

    def __init__(self, transport, count, lose):
        self.send, self._recv, self._count, self._lose = transport.send, transport.recv, count, lose

    def recv(self, size):
        data, at = bytearray(self._recv(size)), 0
        while at < len(data):
            length, kind, flags = struct.unpack_from("IHH", data, at)
            if kind == DONE and self._count:
                self._count -= 1
                struct.pack_into("H", data, at + 6, flags | INTERRUPTED)
                return bytes(data[at:] if self._lose else data)
            at += length
        return bytes(data)


def cell(count, lose):
    router = MockRouter("ibss", Join(b"lab", 5180, bssid=bytes.fromhex("021122334455")))
    nl = Nl80211(Tearing(router.kernel.netlink(GENERIC), count, lose))
    return nl.joined_cell(router.interface.index)["bssid"]


def test_a_torn_dump_is_read_again():
    assert cell(count=2, lose=True) == "02:11:22:33:44:55"


def test_a_list_that_never_holds_still_is_read_all_the_same():
    assert cell(count=1000, lose=False) == "02:11:22:33:44:55"
