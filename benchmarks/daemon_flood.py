"""python -IS daemon_flood.py BUNDLE CONFIG STATE FRAMES SENDERS: the bundle, under a flood.

The bundle runs from its own entry point, on the mock kernel and a fast clock. At each tenth of the
frames this prints how many were read and the resident KB. It then serves until it is ended.
"""

import os
import runpy
import struct
import sys
import time

RADIOS, PEERS = 2, 12
# For each radio, in each turn of the daemon's loop. A turn counts as one measurement frame.
BATCH, TURN_S = 100, 10.0
# mac80211's header for two chains. The combined signal is at byte 30.
HEADER = bytes.fromhex(
    "000026002f4000a0200800a0200800005544332211000000000c3c144001c4000000c200bf01"
)


def frame(number: int, senders: int) -> bytes:
    """Every other one is from a peer, and the rest from each stranger in turn."""
    sender = number // 2 % (senders if number % 2 else PEERS)
    signal = struct.pack("b", -30 - number * 2654435761 % 4093 % 60)
    dot11 = b"\x08\0\0\0" + b"\xff" * 6 + b"\2\1" + sender.to_bytes(4, "big") + bytes(8)
    return HEADER[:30] + signal + HEADER[31:] + dot11 + bytes(60)


def memory_kb(pid: object, field: str) -> int:
    with open(f"/proc/{pid}/status") as file:
        return next(int(line.split()[1]) for line in file if line.startswith(field))


class Flood:
    """A monitor's socket that is never empty, until all the frames are read."""

    def __init__(self, frames: int, senders: int) -> None:
        self.frames, self.senders = frames, senders
        self.read_so_far = self.tenths = 0

    def read(self) -> list[bytes]:
        if self.read_so_far * 10 // self.frames > self.tenths:
            self.tenths += 1
            print(self.read_so_far, memory_kb("self", "VmRSS"), flush=True)
        numbers = range(self.read_so_far, min(self.read_so_far + BATCH, self.frames))
        self.read_so_far = numbers.stop
        return [frame(number, self.senders) for number in numbers]

    def close(self) -> None:
        pass

    def clock(self) -> float:
        return self.read_so_far // (BATCH * RADIOS) * TURN_S


def main(bundle: str, config: str, state: str, frames: str, senders: str) -> None:
    sys.path.insert(0, bundle)
    import node_daemon

    # Only the mock is not in the bundle.
    node_daemon.__path__.append(os.path.join(os.path.dirname(__file__), "../node_daemon"))
    from node_daemon import __main__ as daemon
    from node_daemon.mock.devices import Join, StillAir
    from node_daemon.mock.kernel import MockKernel
    from node_daemon.nl80211 import Station
    from node_daemon.owners.bare import Bare

    counters = {"signal_dbm": -60, "rate_mbps": 54.0, "tx_bytes": 0, "rx_bytes": 0}
    peers = [Station(f"02:01:00:00:00:{n:02x}", **counters) for n in range(PEERS)]
    kernel, flood = MockKernel(StillAir(peers)), Flood(int(frames), int(senders))
    for n in range(RADIOS):
        phy, join = kernel.add_phy(f"phy{n}"), Join(b"lab", 5180 + 40 * n)
        kernel.add_interface(phy, f"mesh{n}", "mesh", f"02:00:00:00:00:0{n}", join)
    kernel.monitor = lambda _: flood
    daemon.Linux, daemon.owner_of = lambda: kernel, lambda _, nl: Bare(nl)
    daemon._TICK_S, time.monotonic = 0, flood.clock
    sys.argv = [bundle, config, state]
    runpy.run_path(bundle, run_name="__main__")


if __name__ == "__main__":
    main(*sys.argv[1:])
