"""Netlink is in the host's byte order, and ath79 is big-endian.

Each run is a process whose `struct` reads native formats in the order under test.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from node_daemon.mock.devices import Join
from node_daemon.nl80211 import Station, Survey

SCRIPT = """
import json, struct, sys, types
from tests.node_daemon.test_byte_order import as_host, exercise
import tests.mockrouter
as_host(sys.argv[1])
print(json.dumps(exercise(sys.argv[2])))
"""


def as_host(order):
    import struct
    import types

    def converted(function):
        def call(layout, *arguments):
            return function(
                layout if layout[0] in "<>!" else order + layout.lstrip("@="), *arguments
            )

        return call

    names = ("pack", "pack_into", "unpack", "unpack_from", "calcsize")
    shim = types.SimpleNamespace(
        error=struct.error, **{n: converted(getattr(struct, n)) for n in names}
    )
    for name, module in sys.modules.items():
        if name.startswith(("pyroute2.netlink", "node_daemon")) and hasattr(module, "struct"):
            module.struct = shim


def exercise(order):
    from tests.mockrouter import MockRouter

    router = MockRouter(join=Join(b"lab", 5180, beacon_tu=300), order=order)
    router.interface.address = "192.0.2.1"
    for step in (1, 2):
        router.kernel.air.peers = [
            Station("02:00:00:00:00:02", signal_dbm=-61, tx_bytes=step * 125_000)
        ]
        router.kernel.air.entries = [Survey(5180, True, -95, step * 1000, step * 250)]
        sample = router.next_sample()
    router.hear_own_beacon().try_out(5765, 40)
    router.daemon.radios.rtnl.set_default_route([(router.interface.index, "192.0.2.2", 7)])
    radio, join, peer = router.status.radios[0], router.interface.join, sample.peers[0]
    return [
        [peer.tx_mbps, peer.signal_dbm, sample.busy],
        [radio.channel, radio.address, radio.allowed["80"][0]],
        [join.freq, join.beacon_tu, router.kernel.routing.routes[77][0][1:]],
    ]


def run(host, kernel):
    command = [sys.executable, "-c", SCRIPT, host, kernel]
    return subprocess.run(
        command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=120
    )


@pytest.mark.parametrize("order", "<>")
def test_the_daemon_reads_and_retunes_in_either_byte_order(order):
    done = run(order, order)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [
        [1.0, -61, 0.25],
        [[5765, 40], "192.0.2.1", 5180],
        [5765, 300, ["192.0.2.2", 7]],
    ]


def test_a_host_and_kernel_of_different_orders_do_not_understand_each_other():
    assert run(">", "<").returncode != 0
