import gzip
import json
import random
import tracemalloc

import pytest
from hypothesis import given
from scapy.layers.dot11 import RadioTap
from scapy.utils import wrpcap, wrpcapng

from inventory import InputError
from measurement.captures import by_transmitter, read_capture
from tests.pcaps import A, B, frame, mutate, pcap, pcapng, seeds

FRAMES = [frame(A, -60), frame(B, -70), frame(A, -62), frame(A, -60)]
LEVELS = {A: {-60: 2, -62: 1}, B: {-70: 1}}
FORMS = {
    "pcap": pcap(FRAMES),
    "big-endian": pcap(FRAMES, ">"),
    "nanoseconds": pcap(FRAMES, magic=0xA1B23C4D),
    "pcapng": pcapng(FRAMES),
    "simple blocks": pcapng(FRAMES, kind=3),
    "obsolete blocks": pcapng(FRAMES, ">", kind=2),
    "two sections": pcapng(FRAMES[:1]) + pcapng(FRAMES[1:], ">"),
    "gzip": gzip.compress(pcapng(FRAMES), mtime=0),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("captures") / "capture"

    def run(data):
        path.write_bytes(data)
        return read_capture(path)

    return run


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_capture_gives_the_same_levels(read, form):
    capture = read(FORMS[form])
    assert by_transmitter([capture]) == LEVELS
    assert capture.warnings() == []


@pytest.mark.parametrize("write", [wrpcap, wrpcapng])
def test_reads_what_scapy_writes(tmp_path, write):
    write(str(tmp_path / "a"), [RadioTap(f) for f in FRAMES])
    assert by_transmitter([read_capture(tmp_path / "a")]) == LEVELS


def test_malformed_frames_are_counted_and_skipped(read):
    capture = read(pcap([b"\x07junk", *FRAMES, frame()[:20]]))
    assert (capture.frames, capture.malformed) == (6, 2)
    assert by_transmitter([capture]) == LEVELS


@pytest.mark.parametrize("make", [pcap, pcapng])
def test_a_capture_cut_anywhere_gives_its_whole_frames(read, make):
    ends = [len(make(FRAMES[:count])) for count in range(len(FRAMES) + 1)]
    for size in range(ends[0], ends[-1]):
        capture = read(make(FRAMES)[:size])
        assert capture.measured == sum(end <= size for end in ends[1:])
        assert (capture.damage is None) == (size in ends)


def test_a_cut_gzip_stream_gives_its_whole_frames(read):
    capture = read(gzip.compress(pcap(FRAMES), compresslevel=0)[:-20])
    assert capture.measured == 3
    assert "cut off" in capture.warnings()[0]


@pytest.mark.parametrize("make", [pcap, pcapng])
def test_zeros_left_by_a_crash_end_the_capture(read, make):
    capture = read(make(FRAMES) + bytes(4096))
    assert (capture.frames, capture.measured) == (4, 4)
    assert "damaged" in capture.warnings()[0]


def test_other_interfaces_are_skipped_and_other_link_types_named(read):
    capture = read(pcapng(FRAMES, link_types=(127, 1)))
    assert (by_transmitter([capture]), capture.foreign) == ({A: {-60: 1, -62: 1}}, 2)
    with pytest.raises(InputError, match=r"link type 1 \(Ethernet\)"):
        read(pcap(FRAMES, link_type=1))


@pytest.mark.parametrize("data", [b"", pcap([])[:10], b"source,target,rss\na,b,-60\nb,a,-61\n"])
def test_what_is_no_capture_is_refused(read, data):
    with pytest.raises(InputError, match=r"capture: .* pcap or pcapng"):
        read(data)


def test_a_gzip_bomb_is_refused(read, monkeypatch):
    monkeypatch.setattr("measurement.pcap.MAX_FILE_BYTES", 2**24)
    with pytest.raises(InputError, match="expands more than"):
        read(gzip.compress(pcap([bytes(2**17)] * 256)))


def test_memory_does_not_grow_with_the_frames(tmp_path):
    def peak(count):
        (tmp_path / "a").write_bytes(pcap([frame() + bytes(500)] * count))
        tracemalloc.start()
        assert read_capture(tmp_path / "a").measured == count
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(20_000) < 1.2 * peak(2_000)


@given(seed=seeds)
def test_mutated_captures_give_a_result_or_a_clean_error(read, seed):
    rng = random.Random(seed)
    for data in [*FORMS.values()] * 5:
        try:
            capture = read(mutate(data, rng))
        except InputError as error:
            assert error.file
        else:
            assert capture.measured + capture.malformed <= capture.frames


def test_public_captures_agree_with_tshark(shared):
    folder = shared / "real" / "captures"
    expected = json.loads((folder / "expected.json").read_text())
    del expected["other-ppi-http.cap"]
    for name, senders in expected.items():
        assert {
            mac: {"frames": c.total(), "mean_dbm": round(sum(c.elements()) / c.total(), 2)}
            for mac, c in by_transmitter([read_capture(folder / name)]).items()
        } == senders, name
    with pytest.raises(InputError, match="PPI"):
        read_capture(folder / "other-ppi-http.cap")
    assert "no dBm" in read_capture(folder / "wireshark-wpa-Induction.pcap.gz").warnings()[0]


def test_the_command_joins_captures_and_warns_of_a_cut_one(meshtune, tmp_path):
    (tmp_path / "a").write_bytes(pcap(FRAMES[:2]))
    (tmp_path / "b").write_bytes(pcapng(FRAMES[2:])[:-5])
    done = meshtune("rss", "a", "b", "--json")
    figures = {"frames": 2, "mean_dbm": -61, "stdev_db": 1, "min_dbm": -62, "max_dbm": -60}
    assert json.loads(done.stdout)[A] == figures
    assert "warning: b: cut off" in done.stderr
