"""The bundle's size, the daemon's memory, the parser's speed: python -m benchmarks.daemon [FRAMES].

The daemon's backlog of samples is full after 144,000 frames, so memory is not flat in a short run.
"""

import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from benchmarks import daemon_flood
from benchmarks.reading import Line, parser_speed
from controller.connection import Connection
from controller.deploy import bundle
from node_daemon.config import Config
from node_daemon.protocol import GetSamples, decode_reply, encode_request
from node_daemon.records import Backlog, Sample
from node_daemon.shapes import load, to_json

FRAMES, SENDERS = 1_000_000, 10_000
_MB = 1e6 / 1024


def collect(config: Config) -> Iterator[Sample]:
    stream = socket.create_connection(("127.0.0.1", config.port), 120)
    with closing(Connection(stream, config.token)) as connection:
        request, more = GetSamples(flush=True), True
        while more:
            reply, _ = decode_reply(connection.exchange(encode_request(request, config.token)))
            page = load(Backlog, reply)
            yield from page.samples
            request, more = GetSamples(page.run, page.samples[-1].sequence), page.more


def flood(folder: Path, frames: int) -> tuple[list[list[int]], int, list[Sample]]:
    """Frames and resident KB at each tenth; the peak, after collection; and what was collected."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        config = Config("bench", "0123456789abcdef", free.getsockname()[1])
    (folder / "meshtune.pyz").write_bytes(bundle.build().data)
    (folder / "config.json").write_bytes(to_json(config))
    files = (folder / name for name in ("meshtune.pyz", "config.json", "state.json"))
    command = [sys.executable, "-ISB", daemon_flood.__file__, *files, str(frames), str(SENDERS)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
        try:
            tenths = [list(map(int, daemon.stdout.readline().split())) for _ in range(10)]
            if not tenths[-1]:
                raise RuntimeError("the daemon ended early")
            samples = list(collect(config))
            return tenths, daemon_flood.memory_kb(daemon.pid, "VmHWM"), samples
        finally:
            daemon.kill()


def memory_lines(frames: int) -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        tenths, peak_kb, samples = flood(Path(folder), frames)
    heard = {mac for sample in samples for radio in sample.radios for mac in radio.heard}
    if len(heard) <= daemon_flood.PEERS:
        raise RuntimeError("the daemon did not count the frames")
    (early, early_kb), (late, late_kb) = tenths[2], tenths[-1]
    what = (
        f"Peak memory: {late:,} frames from {SENDERS:,} senders, {len(samples)} samples collected"
    )
    yield what, f"{peak_kb / _MB:.1f} MB", "under 35 MB", peak_kb < 35 * _MB
    result = f"{early_kb / _MB:.1f} MB and {late_kb / _MB:.1f} MB"
    what = f"Resident after {early:,} and {late:,} frames"
    yield what, result, "flat: within 2%", late_kb < 1.02 * early_kb


def main() -> None:
    frames = int(sys.argv[1]) if len(sys.argv) > 1 else FRAMES
    size = len(bundle.build().data)
    lines = [("Bundle", f"{size / 1000:.0f} KB", "under 400 KB", size < 400_000)]
    lines += [*memory_lines(frames), parser_speed()]
    print(
        f"Python {sys.version.split()[0]}. Memory includes the mock kernel, which runs in the "
        f"daemon's process with {daemon_flood.RADIOS} radios of {daemon_flood.PEERS} peers.\n"
    )
    print("| Measure | Result | Target | Verdict |\n|---|---|---|---|")
    for *cells, met in lines:
        print("|", " | ".join(cells), "| met |" if met else "| missed |")


if __name__ == "__main__":
    main()
