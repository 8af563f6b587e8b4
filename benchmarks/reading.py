"""Speed and memory of `rss` and `import`: python -m benchmarks.reading [FRAMES]."""

import json
import os
import random
import shutil
import struct
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from measurement.importing import import_files
from node_daemon.radiotap import signal_of

FRAMES = 1_000_000
NODES = 2_000
# mac80211's header for two chains. The combined signal is at byte 30.
HEADER = bytes.fromhex(
    "000026002f4000a0200800a0200800005544332211000000000c3c144001c4000000c200bf01"
)
# A child's peak memory starts at its parent's, so a small process of its own launches each one.
_LAUNCHER = """import os, subprocess, sys
with open(sys.argv[1], "wb") as out:
    child = subprocess.Popen(sys.argv[2:], stdout=out, stderr=subprocess.DEVNULL)
_, status, used = os.wait4(child.pid, 0)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
sys.exit(status != 0)"""

# What is measured, the result, the target, and whether it was met.
Line = tuple[str, str, str, bool | None]


class Run(NamedTuple):
    cpu_s: float
    peak_mib: float
    output: str


def frames(count: int) -> Iterator[bytes]:
    """Short UDP broadcasts from 50 senders."""
    rng = random.Random(0)
    body = bytes.fromhex("aaaa030000000800 450000300000000040110000 0a000001 0affffff")
    body += struct.pack(">4H", 40000, 40000, 28, 0) + bytes(20)
    for i in range(count):
        sender = bytes([2, 0, 0, 0, 0, rng.randrange(50)])
        dot11 = b"\x08\0\0\0" + b"\xff" * 6 + sender + bytes(6) + struct.pack("<H", i % 4096 << 4)
        yield HEADER[:30] + struct.pack("b", rng.randint(-90, -40)) + HEADER[31:] + dot11 + body


def write_pcap(path: Path, count: int) -> Path:
    with path.open("wb") as file:
        file.write(struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 127))
        for i, frame in enumerate(frames(count)):
            file.write(struct.pack("<4I", i // 1000, i % 1000, len(frame), len(frame)) + frame)
    return path


def run(folder: Path, *command: str | os.PathLike[str]) -> Run:
    out = folder / "out"
    launched = [sys.executable, "-c", _LAUNCHER, out, *command]
    cpu_s, peak_mib = map(float, subprocess.check_output(launched).split())
    return Run(cpu_s, peak_mib, out.read_text())


def same_figures(ours: str, tsharks: str) -> bool:
    counts, sums = Counter[str](), Counter[str]()
    for line in tsharks.splitlines():
        sender, dbm = line.split()
        counts[sender] += 1
        sums[sender] += int(dbm)
    theirs = {mac: (count, round(sums[mac] / count, 2)) for mac, count in counts.items()}
    return theirs == {mac: (s["frames"], s["mean_dbm"]) for mac, s in json.loads(ours).items()}


def parser_speed() -> Line:
    sample = list(frames(200_000))
    start = time.process_time()
    heard = sum(signal_of(frame) is not None for frame in sample)
    speed = heard / (time.process_time() - start)
    return "Radiotap parser", f"{speed:,.0f} frames/s", "above 300,000", speed > 300_000


def capture_lines(folder: Path, count: int) -> Iterator[Line]:
    rss = (sys.executable, "-m", "controller", "rss", "--json")
    small = run(folder, *rss, write_pcap(folder / "small.pcap", count // 10))
    capture = write_pcap(folder / "large.pcap", count)
    ours = run(folder, *rss, capture)
    memory = f"{small.peak_mib:.0f} MiB at {count // 10:,} frames, {ours.peak_mib:.0f} at {count:,}"
    yield "`rss`, peak memory", memory, "within 10%", ours.peak_mib < 1.1 * small.peak_mib
    what = f"`rss` beside tshark, {count:,} frames"
    if not shutil.which("tshark"):
        yield what, f"{ours.cpu_s:.1f} s; tshark is not installed", "5 times", None
        return
    fields = ("-Tfields", "-Eoccurrence=f", "-ewlan.ta", "-eradiotap.dbm_antsignal")
    theirs = run(folder, "tshark", "-nr", capture, *fields)
    ratio = theirs.cpu_s / ours.cpu_s
    result = f"{ours.cpu_s:.1f} s against {theirs.cpu_s:.1f} s: {ratio:.1f} times"
    yield what, result, "5 times", ratio >= 5
    agree = same_figures(ours.output, theirs.output)
    yield "Frames and mean of each sender", "same" if agree else "different", "as tshark's", agree


def pairs(nodes: int) -> list[tuple[int, int]]:
    return [(i, (i + step) % nodes) for i in range(nodes) for step in (1, 2, 7)]


def netjson(nodes: int) -> str:
    links = [{"source": f"n{a}", "target": f"n{b}", "cost": 1 + a % 9} for a, b in pairs(nodes)]
    listed = [{"id": f"n{i}", "properties": {"lat": 51 + i / 1e5, "lon": 12}} for i in range(nodes)]
    return json.dumps({"type": "NetworkGraph", "metric": "etx", "nodes": listed, "links": links})


def batman(nodes: int) -> str:
    def near(i: int) -> list[dict[str, str]]:
        return [{"neighbor": f"n{(i + step) % nodes}", "metric": "1.5"} for step in (1, 2, 7)]

    return json.dumps({"vis": [{"primary": f"n{i}", "neighbors": near(i)} for i in range(nodes)]})


def rss_table(nodes: int) -> str:
    return "".join(f"n{a} n{b} {-60 - a % 20}\nn{b} n{a} -70\n" for a, b in pairs(nodes))


def import_growth(folder: Path, what: str, make: Callable[[int], str]) -> Line:
    def cpu_s(nodes: int) -> float:
        (folder / "input").write_text(make(nodes))
        start = time.process_time()
        if len(import_files([folder / "input"]).network.links) != len(pairs(nodes)):
            raise RuntimeError(f"{what} lost links")
        return time.process_time() - start

    small, large = min(cpu_s(NODES) for _ in range(3)), cpu_s(10 * NODES)
    result = f"{small:.2f} s and {large:.2f} s: {large / small:.1f} times"
    what = f"Import of {what}, {NODES:,} and {10 * NODES:,} nodes"
    return what, result, "about 10 times, under 15", large < 15 * small


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else FRAMES
    makers = {"NetJSON": netjson, "batman-adv": batman, "an RSS table": rss_table}
    with tempfile.TemporaryDirectory() as name:
        lines = [parser_speed(), *capture_lines(Path(name), count)]
        lines += [import_growth(Path(name), what, make) for what, make in makers.items()]
    print("Times are CPU seconds, on generated files.\n")
    print("| Measure | Result | Target | Verdict |\n|---|---|---|---|")
    for *cells, met in lines:
        print("|", " | ".join([*cells, {True: "met", False: "missed", None: "not run"}[met]]), "|")


if __name__ == "__main__":
    main()
