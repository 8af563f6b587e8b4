import contextlib
import random
import struct
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.dot11 import Dot11, RadioTap

from node_daemon.radiotap import MalformedFrame, parse_header, reception_of, signal_of
from tests.pcaps import A, dot11, frame, mutate, pcap, seeds

ADDRESS = bytes.fromhex(A.replace(":", ""))
# As mac80211 lays them out: (hex, signal, chains, MCS).
HEADERS = [
    ("00001a002f4800005544332211000000000c3c144001c4010000", -60, (), None),
    (
        "000026002f4000a0200800a0200800005544332211000000000c3c144001c4000000c200bf01",
        *(-60, (-62, -65), None),
    ),
    (
        "000033002b4008a0200800a0200800a02008000000000000554433221100000000003c144001c4000000"
        "07000fc200bf01ba02",
        *(-60, (-62, -65, -70), 15),
    ),
    ("000020000a48180000003c144001010000000700070000004d00000004000000", None, (), 7),
    (
        "000034002a4030a0200800a02008000000003c144001c400000000004d000000040000004400000492"
        "00000000000000c200bf01",
        *(-60, (-62, -65), None),
    ),
]


@pytest.mark.parametrize(("header", "signal", "chains", "mcs"), HEADERS)
def test_the_combined_signal_is_read_and_not_a_chain(header, signal, chains, mcs):
    whole = bytes.fromhex(header) + dot11()
    read = parse_header(whole)
    assert (read.signal_dbm, read.chains_dbm, read.mcs) == (signal, chains, mcs)
    assert read.freq_mhz == 5180
    assert signal_of(whole) == (signal and (ADDRESS, signal))


def test_report_10_extra_present_words_are_not_data():
    header = "00002000ae4000a0200800a02008000000029e09a000a2002b00000000000001"
    read = parse_header(bytes.fromhex(header))
    assert (read.freq_mhz, read.signal_dbm, read.rate_mbps) == (2462, -94, 1)


def test_a_vendor_namespace_is_skipped_by_each_frames_own_length():
    for skip in (2, 10):
        fields = struct.pack("<3sBH", b"abc", 0, skip) + bytes(skip) + struct.pack("b", -55)
        words = struct.pack("<3I", 0xC0000000, 0xA0000001, 1 << 5)
        header = struct.pack("<2xH", 16 + len(fields)) + words + fields
        assert signal_of(header + dot11()) == (ADDRESS, -55)


@pytest.mark.parametrize(
    "ignored", [frame(flags=0x40), frame(control=0xD4)[:25], frame(control=0x09), frame()[:15]]
)
def test_corrupt_control_and_empty_frames_give_no_signal(ignored):
    assert signal_of(ignored) is None


@pytest.mark.parametrize(
    "broken",
    [
        b"",
        b"\x01" + frame()[1:],
        frame()[:12],
        frame()[:25],
        frame()[:2] + b"\x0a" + frame()[3:],
        bytes.fromhex("00000c00ffffffffffffffff") + dot11(),
    ],
)
def test_a_frame_that_contradicts_itself_is_malformed(broken):
    with pytest.raises(MalformedFrame):
        signal_of(broken)


_OPTIONAL = "TSFT Flags Rate Channel dBm_AntSignal dBm_AntNoise Antenna RXFlags MCS A_MPDU VHT"


@settings(max_examples=200)
@given(
    st.sets(st.sampled_from(_OPTIONAL.split())),
    st.integers(-128, 127),
    st.integers(2412, 7115),
    st.integers(0, 31),
    st.sampled_from([0, 0x02, 0x40]),
    st.sampled_from([0, 1, 2]),
)
def test_agrees_with_scapy(present, dbm, freq, number, flags, kind):
    # scapy aligns MCS to two bytes, which is right only after a field that ends on two.
    present = present | {"RXFlags"} if "MCS" in present else present
    values = {"dBm_AntSignal": dbm, "ChannelFrequency": freq, "Rate": number, "MCS_index": number}
    header = RadioTap(present="+".join(present) or 0, Flags=flags, **values)
    raw = bytes(header / Dot11(type=kind, subtype=8, addr2=A))
    theirs, ours = RadioTap(raw), parse_header(raw)
    assert ours.length == theirs.len
    assert (ours.signal_dbm, ours.freq_mhz) == (theirs.dBm_AntSignal, theirs.ChannelFrequency)
    assert (ours.rate_mbps, ours.mcs) == (theirs.Rate, theirs.MCS_index)
    counts = "dBm_AntSignal" in present and kind != 1 and not int(theirs.Flags or 0) & 0x40
    assert signal_of(raw) == ((ADDRESS, dbm) if counts else None)


def test_agrees_with_tshark_on_the_size_and_alignment_of_every_field(need, tmp_path):
    """A second signal comes after all the fields, so any one laid out wrongly moves it."""
    rng = random.Random(0)
    # tshark reads HE-MU-other-user (25) and the zero-length PSDU (26) in its own way.
    words = [rng.getrandbits(28) & ~(3 << 25) | 0xA0000020 for _ in range(300)]
    frames = [struct.pack("<2xHII", 172, w, 1 << 5) + rng.randbytes(160) + dot11() for w in words]
    (tmp_path / "a.pcap").write_bytes(pcap(frames))
    command = [need("tshark", "tshark"), "-nr", tmp_path / "a.pcap", "-Tfields"]
    done = subprocess.run([*command, "-eradiotap.dbm_antsignal"], capture_output=True, text=True)
    ours = [f"{h.signal_dbm},{h.chains_dbm[0]}" for h in map(parse_header, frames)]
    assert ours == done.stdout.split()


@given(seeds)
def test_mutated_frames_give_a_reading_or_are_malformed(seed):
    rng = random.Random(seed)
    for _ in range(500):
        damaged = mutate(bytes.fromhex(rng.choice(HEADERS)[0]) + dot11(), rng)
        with contextlib.suppress(MalformedFrame):
            header = parse_header(damaged)
            if heard := reception_of(damaged):
                assert len(heard[0]) == 6
                assert heard[1:] == (header.signal_dbm, header.freq_mhz or 0)
