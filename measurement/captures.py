"""How strongly each transmitter was heard in a radiotap capture."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from inventory.errors import InputError
from inventory.files import FilePath, Stream, open_bytes
from inventory.limits import MAX_NODES
from measurement.pcap import Damaged, batches
from node_daemon.radiotap import MalformedFrame, reception_of

RADIOTAP = 127
_LINK_TYPES = {
    1: "Ethernet",
    101: "raw IP",
    105: "802.11 without radio information",
    113: "Linux cooked",
    119: "Prism",
    163: "AVS",
    192: "PPI",
    276: "Linux cooked v2",
}


@dataclass
class Capture:
    """`levels` counts frames at each dBm, for each transmitter and frequency (0 if unknown)."""

    levels: dict[tuple[str, int], Counter[int]] = field(default_factory=dict)
    frames: int = 0
    malformed: int = 0
    foreign: int = 0
    crowded_out: int = 0
    damage: str | None = None

    @property
    def measured(self) -> int:
        return sum(counts.total() for counts in self.levels.values())

    def summary(self) -> str:
        return (
            f"{self.frames:,} frames, {self.measured:,} with a transmitter and a dBm signal, "
            f"{self.malformed:,} malformed"
        )

    def warnings(self) -> list[str]:
        said = {
            f"{self.damage}; the {self.frames:,} whole frames before that were read": self.damage,
            f"skipped {self.foreign:,} frames that are not radiotap": self.foreign,
            f"skipped {self.crowded_out:,} frames past {MAX_NODES:,} senders": self.crowded_out,
            "it has no dBm values: no intact management or data frame gives a signal in dBm": (
                not self.levels
            ),
        }
        return [text for text, applies in said.items() if applies]

    def count(self, frames: Iterable[bytes]) -> None:
        heard = []
        for frame in frames:
            try:
                heard.append(reception_of(frame))
            except MalformedFrame:
                self.malformed += 1
        for (address, dbm, freq_mhz), count in Counter(filter(None, heard)).items():
            key = (address.hex(":"), freq_mhz)
            if key in self.levels:
                self.levels[key][dbm] += count
            elif len(self.levels) < MAX_NODES:
                self.levels[key] = Counter({dbm: count})
            else:
                self.crowded_out += count


def read_capture(path: FilePath) -> Capture:
    """pcap or pcapng, gzipped or not, in memory that does not grow with the frames."""
    with open_bytes(path) as stream:
        return scan(stream)


def scan(stream: Stream) -> Capture:
    capture = Capture()
    link_types = set()
    try:
        for link_type, frames in batches(stream):
            link_types.add(link_type)
            capture.frames += len(frames)
            if link_type == RADIOTAP:
                capture.count(frames)
            else:
                capture.foreign += len(frames)
    except Damaged as damage:
        if not link_types:
            raise InputError(str(damage)) from None
        capture.damage = str(damage)
    if link_types and RADIOTAP not in link_types:
        number = min(link_types)
        raise InputError(
            f"link type {number} ({_LINK_TYPES.get(number, 'unknown')}) is not radiotap; "
            "capture on a monitor interface, with `tcpdump -y IEEE802_11_RADIO`"
        )
    return capture


def by_transmitter(captures: Iterable[Capture]) -> dict[str, Counter[int]]:
    """Frames at each dBm, over all captures and frequencies, sorted by address."""
    merged: dict[str, Counter[int]] = {}
    for capture in captures:
        for (address, _), counts in capture.levels.items():
            merged.setdefault(address, Counter()).update(counts)
    return dict(sorted(merged.items()))
