"""The trace file: versions, migration and retention."""

import errno
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from inventory import InputError, Rss
from measurement.estimate import HISTOGRAMS, estimate
from measurement.events import Heard, LinkSample, Note, RouterSeen, Sample, Tick
from measurement.retention import thin_once
from measurement.trace import SCHEMA, Trace

STORED = Path(__file__).parents[1] / "stored"


def restored(version, folder):
    path = folder / f"trace-{version}.sqlite"
    with closing(sqlite3.connect(path)) as db:
        db.executescript((STORED / f"trace-{version}.sql").read_text())
    return path


def layout(path):
    with closing(sqlite3.connect(path)) as db:
        tables = db.execute("SELECT sql FROM sqlite_master ORDER BY name").fetchall()
        return tables, db.execute("PRAGMA user_version").fetchone()[0]


def sample(time, mbps=1.0, router="a", **more):
    links = (LinkSample(peer="b", freq_mhz=5180, tx_mbps=mbps),)
    return Sample(**{"time": time, "router": router, "seconds": 10, "links": links} | more)


@pytest.fixture
def trace(tmp_path):
    with Trace(tmp_path / "trace.sqlite", create=True) as made:
        yield made


def test_a_trace_of_format_1_is_migrated_with_all_that_it_held(trace, tmp_path):
    path = restored(1, tmp_path)
    assert layout(path)[1] == 1
    with Trace(path) as old:
        network = estimate(old.events())
        assert old.last_id == len(list(old.by_time())) == len(list(old.events())) > 0
        assert {name: n for name, (_, n) in old.cursors().items()} == {"r1": 5, "r2": 5, "r3": 5}
    assert layout(path) == layout(trace.path)
    assert {k.pair: round(k.total_load_mbps) for k in network.links} == {
        ("r1", "r2"): 4,
        ("r2", "r3"): 2,
    }


def test_a_stored_run_still_replays_as_recorded(tmp_path, meshtune):
    found = json.loads(meshtune("replay", restored(2, tmp_path), "--json").stdout)
    assert found["check"] == {"same": 3, "different": []}
    assert found["histories"][1]["changes"] == 1


def test_every_format_has_a_stored_trace():
    assert len(list(STORED.glob("trace-*.sql"))) == len(SCHEMA.steps)


def test_a_migration_that_fails_leaves_the_old_format(tmp_path):
    path = restored(1, tmp_path)
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE thinned (in_the_way)")
    before = layout(path)
    with pytest.raises(InputError):
        Trace(path)
    assert layout(path) == before


def test_a_newer_format_is_refused_and_left_alone(trace, meshtune):
    trace.query(f"PRAGMA user_version = {len(SCHEMA.steps) + 1}")
    before = trace.path.read_bytes()
    for command in (["replay"], ["trace", "thin"], ["history", "--trace"]):
        assert "upgrade meshtune" in meshtune(*command, trace.path, status=2).stderr
    assert trace.path.read_bytes() == before


def test_other_files_are_refused_and_left_alone(tmp_path):
    (tmp_path / "text").write_text("notes\n" * 200)
    with closing(sqlite3.connect(tmp_path / "database")) as db:
        db.execute("CREATE TABLE contacts (name)")
    for path in tmp_path.iterdir():
        before = path.read_bytes()
        with pytest.raises(InputError, match="not a meshtune trace"):
            Trace(path, create=True)
        assert path.read_bytes() == before


def test_a_failed_append_moves_no_cursor(trace):
    def failing():
        yield sample(20, run="x", sequence=2)
        raise OSError(errno.ENOSPC, "full")

    trace.append([first := sample(10, run="x", sequence=1)])
    with pytest.raises(OSError, match="full"):
        trace.append(failing())
    assert (list(trace.events()), trace.cursors()) == ([first], {"a": ("x", 1)})


def test_reading_by_time_loses_nothing_where_pages_end_among_equal_times(trace):
    events = [sample(number % 3, sequence=number) for number in range(4500)]
    trace.append(events)
    assert list(trace.events()) == events
    assert list(trace.by_time()) == sorted(events, key=lambda event: event.time)


def test_thinning_keeps_the_traffic_the_decisions_and_all_that_is_recent(trace, meshtune):
    samples = [sample(t, t % 70 / 10, router) for t in range(0, 2400, 10) for router in "ac"]
    decision = Note(time=5, topic="decision")
    trace.append([decision, Note(time=5, topic="search"), Tick(time=5), *samples])
    size = trace.path.stat().st_size
    assert "238 fewer" in meshtune("trace", "thin", trace.path, "--retention", "15m").stderr
    first, *left = trace.events()
    assert first == decision
    assert [(s.time, s.seconds) for s in left[:4]] == [(590, 600)] * 2 + [(1190, 600)] * 2
    assert left[4:] == samples[240:]
    megabits = [sum(s.seconds * s.links[0].tx_mbps for s in side) for side in (left, samples)]
    assert megabits[0] == pytest.approx(megabits[1])
    assert trace.path.stat().st_size < size


@pytest.mark.parametrize(
    ("other", "mean"),
    [
        ({"mbps": None}, 4),
        ({"links": (), "complete": False}, 4),
        ({"mbps": 0, "steady": False}, 4),
        ({"links": ()}, 2),
        ({"mbps": 0, "seconds": 30}, 1),
    ],
)
def test_thinning_counts_what_is_unknown_as_nothing_and_not_as_zero(trace, other, mean):
    trace.append([sample(10, 4), sample(20, **other)])
    assert thin_once(trace, 600) == 1
    (merged,) = trace.events()
    assert merged.links[0].tx_mbps == mean


def test_thinning_adds_histograms_up(trace):
    for time, dbm in ((1, -60), (2, -70)):
        trace.append([Heard(time=time, router="a", sender="b", mean_dbm=dbm, histogram={dbm: 5})])
    thin_once(trace, 600)
    (merged,) = trace.events()
    assert (merged.mean_dbm, merged.histogram) == (-65, {-60: 5, -70: 5})


def test_a_signal_is_estimated_from_its_last_histograms_only():
    routers = [RouterSeen(time=0, router=name, radios=()) for name in "ab"]
    levels = [-50] * 3 + [-60, -70] * (HISTOGRAMS // 2)
    heard = [Heard(time=0, router="a", sender="b", mean_dbm=d, histogram={d: 5}) for d in levels]
    frames = 5 * HISTOGRAMS // 2
    assert estimate([*routers, *heard]).rss["b", "a"] == Rss(-65, {-70: frames, -60: frames})
