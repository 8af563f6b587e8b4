"""A radio that leaves a channel and returns, as in a survey or a revert, while its peer stays."""

from functools import partial
from types import SimpleNamespace

import pytest
from scapy.layers.dot11 import Dot11

from node_daemon.capture import Capture
from node_daemon.membership import Membership, learn
from node_daemon.messages import Command
from node_daemon.mock.wire import Codec
from node_daemon.netlink import GENERIC
from node_daemon.nl80211 import Nl80211
from node_daemon.owners.bare import Bare
from tests.kernel.benches import KernelBench, MockBench, join, peered, states, tuned

FRAME = 51


def test_a_radio_ends_its_block_ack_sessions_as_it_leaves():
    bench, sent = MockBench(), []
    peered(bench)
    stays, goes = bench.sides
    transport = goes.host.netlink(GENERIC)
    spy = SimpleNamespace(recv=transport.recv, send=lambda d: sent.append(d) or transport.send(d))
    Bare(Nl80211(spy)).retune(goes.find(), (5745, 20), Membership(b"lab".hex()))
    frames = [Dot11(Codec().attrs(d[20:])[FRAME]) for d in sent if d[16] == Command.FRAME]
    assert {(f.type, f.subtype, f.addr1) for f in frames} == {(0, 13, stays.find().mac)}
    assert [bytes(f.payload).hex() for f in frames] == [f"030200{tid}82400" for tid in range(8)]


@pytest.mark.kernel
@pytest.mark.parametrize("mode", ["mesh", "ibss"])
def test_a_peer_that_stayed_takes_unicast_from_a_radio_that_comes_back(routers, mode):
    """The mock has no aggregation. Linux would drop as many frames as it had taken before."""
    bench = KernelBench(routers)
    stays, goes = bench.sides
    for number, side in enumerate(bench.sides, 1):
        join(side, side.add(mode))
        bench.give_address(side, "mesh0", f"198.51.100.{number}")
    ping = partial(routers["r2"].succeeds, "ping -n -q -c 1 -W 1 198.51.100.1")
    bench.until(ping, "a ping is answered")
    routers["r2"].sh("ping -n -q -i 0.02 -c 100 198.51.100.1")
    known = learn(Membership(b"lab".hex()), goes.find(), goes.nl, Capture())
    owner = Bare(goes.nl)
    for channel in ((5745, 20), (5180, 20)):
        owner.retune(goes.find(), channel, known)
        assert tuned(bench, goes) == channel
    bench.until(lambda: states(goes) and states(goes) == states(stays), "they are peers again")
    assert any(ping() for _ in range(30))
