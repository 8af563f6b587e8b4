"""Traces as JSON Lines and CSV."""

import csv
import gzip
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from inventory import InputError
from inventory.decoding import composed
from measurement import events as e
from measurement.exchange import json_lines, read_events
from measurement.trace import Trace
from measurement.trace_csv import csv_lines

LINK = e.LinkSample(peer="hall", freq_mhz=5180, tx_mbps=1.5, rx_mbps=0.0, signal_dbm=-61)
EVENTS = [
    e.Settings(time=1.8e9, channels=(5180, 5200), routers=("tür", "hall")),
    e.RouterSeen(time=1.8e9, router="tür", radios=(e.RadioSeen(name="radio0", current=5180),)),
    e.Heard(time=1.8e9, router="tür", sender="hall", mean_dbm=-61.5, histogram={-61: 2, -62: 2}),
    e.Sample(
        time=1.8e9 + 10.125,
        router="tür",
        seconds=10,
        links=(LINK, e.LinkSample(peer="=yard")),
        channels=(e.ChannelSample(freq_mhz=5180, busy=0.25),),
        run="ab",
        sequence=7,
    ),
    e.Note(time=1.8e9 + 11, topic="decision", body={"reason": 'a "gain", of\n9%', "x": None}),
    e.Tick(time=1.8e9 + 11, silent=("hall",)),
]
CSV, JSONL = ("".join(lines(EVENTS)) for lines in (csv_lines, json_lines))

# Every reader composes accents, so no name in a trace is decomposed.
names = st.text(min_size=1).map(composed) | st.sampled_from(["-", "n/a", "=1", "'=1", "007", " a"])
moments = st.floats(-1e10, 1e10)
mbps, shares = st.none() | st.floats(0, 1e8), st.none() | st.floats(0, 1)
links = st.builds(e.LinkSample, peer=names, tx_mbps=mbps, rx_mbps=mbps, delivery=shares)
channels = st.builds(e.ChannelSample, freq_mhz=st.integers(1, 9999), busy=shares)
any_event = (
    st.builds(
        e.Sample,
        time=moments,
        router=names,
        links=st.lists(links, max_size=3),
        channels=st.lists(channels, max_size=2),
        steady=st.booleans(),
    )
    | st.builds(e.Heard, time=moments, router=names, sender=names, mean_dbm=st.floats(-128, 0))
    | st.builds(e.Note, time=moments, topic=names, body=st.dictionaries(names, names | mbps))
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def call(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(read_events(path))

    path = tmp_path_factory.mktemp("exchange") / "export"
    return call


@pytest.mark.parametrize("lines", [json_lines, csv_lines])
@settings(max_examples=150)
@given(events=st.lists(any_event, min_size=1, max_size=4))
def test_any_events_come_back_as_they_were(read, lines, events):
    assert read("".join(lines(events))) == events


@pytest.mark.parametrize("name", ["export.jsonl", "export.csv"])
def test_the_commands_make_a_round_trip_and_overwrite_no_trace(meshtune, tmp_path, name):
    with Trace(tmp_path / "first", create=True) as trace:
        trace.append(EVENTS)
    meshtune("trace", "export", "first", "-o", name)
    meshtune("trace", "import", name, "-o", "second")
    assert "already exists" in meshtune("trace", "import", name, "-o", "second", status=2).stderr
    assert "itself" in meshtune("trace", "export", "second", "-o", "second", status=2).stderr
    with Trace(tmp_path / "second") as trace:
        assert list(trace.events()) == EVENTS
        assert trace.cursors() == {"tür": ("ab", 7)}


def test_other_programs_can_read_the_exports():
    assert json.loads(JSONL.splitlines()[3])["links"][0]["tx_mbps"] == 1.5
    known, unknown = (r for r in csv.DictReader(CSV.splitlines(True)) if r["kind"] == "link")
    assert (known["router"], known["peer"], known["tx_mbps"]) == ("tür", "hall", "1.5")
    assert (unknown["peer"], unknown["tx_mbps"]) == ("'=yard", "")


@pytest.mark.parametrize("text", [CSV, JSONL], ids=["csv", "jsonl"])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: f"\n{text}\n\n",
        lambda text: text.rstrip(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_files_as_other_tools_save_them(read, text, saved):
    assert read(saved(text)) == EVENTS


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("", "empty"),
        ("source,target\na,b\n", "not an exported trace"),
        (CSV.splitlines()[0], "no events"),
        (JSONL[:-9], "line 6"),
        (JSONL.replace('"tick"', '"tock"'), "line 6.*tock"),
        (JSONL.replace(":1.5,", ":-1.5,"), "line 4.*tx_mbps"),
        (JSONL.replace(":1.5,", ":NaN,"), "line 4"),
        (JSONL.replace('"sequence"', '"sequel"'), "line 4.*sequel"),
        (CSV.replace(",1.5,", ",fast,"), "line 6.*fast"),
        (CSV.replace(",link,", ",lnk,"), "line 6.*lnk"),
        (JSONL.replace("1800000011.0", "1800000011000"), "line 5.*milliseconds"),
        (CSV.replace("tx_mbps", "sent"), "tx_mbps is missing"),
        ("".join(r for r in CSV.splitlines(True) if "yard" not in r), "line 5.*3 parts, but 2"),
        ("".join(r for r in CSV.splitlines(True) if ",sample," not in r), "line 5.*follow"),
    ],
    ids=range(14),
)
def test_a_bad_export_is_refused_with_its_place(read, text, why):
    with pytest.raises(InputError, match=f"export.*{why}"):
        read(text)


def test_a_failed_import_leaves_nothing_behind(meshtune, tmp_path):
    (tmp_path / "cut.jsonl").write_text(JSONL[:-9])
    assert "cut.jsonl" in meshtune("trace", "import", "cut.jsonl", status=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["cut.jsonl"]
