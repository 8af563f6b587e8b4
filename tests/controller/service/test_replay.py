"""Replay, history and the report, over a trace that a run left behind."""

import json
import re
import shutil

import pytest

from algorithms import Plan, Row
from controller.service.decisions import entries
from controller.service.policy import Policy
from controller.service.replay import replay_run, replay_with
from controller.service.search import search
from controller.service.summary import totals
from measurement.events import LinkSample, RadioSeen, RouterSeen, Sample, Settings
from measurement.retention import thin_once
from measurement.trace import Trace
from tests.controller.service.operated import Operated, decisions, only


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Two changes: one from the untuned mesh, and one after the load shifts."""
    lab = Operated(folder=tmp_path_factory.mktemp("run"))
    lab.traffic.noise = 0.05
    lab.start().until("held")
    lab.rounds(10)
    lab.shift()
    lab.shifted = lab.wall()
    lab.until("held")
    lab.rounds(10)
    return lab


@pytest.fixture
def replay(run, meshtune):
    def call(*arguments, trace=run.trace.path):
        found = json.loads(meshtune("replay", trace, "--json", *arguments).stdout)
        return found | {"histories": {each["name"]: each for each in found["histories"]}}

    return call


def acts(records):
    return [(e["time"], e["action"]) for e in records if e["type"] == "decision"]


def test_the_runs_settings_give_its_decisions_even_when_each_search_is_repeated(run, replay):
    found = replay("--search-again")
    live = decisions(run.entries)
    assert found["check"] == {"same": len(live), "different": []}
    recorded, unchanged = found["histories"]["recorded"], found["histories"]["unchanged"]
    assert acts(recorded["decisions"]) == [(each.time, each.action) for each in live]
    assert recorded["changes"] == 2
    assert recorded["radios_retuned"] == sum(each.radios_retuned for each in live)
    assert recorded["outage_s"] == 6
    assert (unchanged["changes"], unchanged["lost_mbit"]) == (0, 0)


def test_the_check_fails_if_the_measurements_are_not_those_of_the_run(run, tmp_path):
    with Trace(shutil.copy(run.trace.path, tmp_path)) as trace:
        trace.query("DELETE FROM events WHERE kind = 'sample' AND time > ? AND id % 2", run.shifted)
        differences = replay_run(trace).differences
    assert differences
    assert all((old or new).time > run.shifted for old, new in differences)


def test_the_check_fails_if_the_search_finds_other_plans(run):
    def other(network, policy):
        return search(network, policy.model_copy(update={"algorithm": "single"}))

    old, new = replay_run(run.trace, searcher=other).differences[0]
    assert (old.action, new.action) == ("apply", "keep")


def test_a_time_range_scores_and_checks_only_that_time(run, replay):
    found = replay("--from", run.shifted, "--to", "-5s")
    end = run.trace.span[1] - 5
    assert (found["from"], found["to"]) == (run.shifted, end)
    recorded = found["histories"]["recorded"]
    assert recorded["changes"] == 1
    assert all(run.shifted <= point["time"] <= end for point in recorded["airtime"])
    within = [each for each in decisions(run.entries) if run.shifted <= each.time <= end]
    assert found["check"] == {"same": len(within), "different": []}
    # `unchanged` keeps the channels of the range's start, which the new load fills.
    assert found["histories"]["unchanged"]["airtime"][-1]["airtime"] > 1
    assert recorded["airtime"][-1]["airtime"] < 0.85


def test_other_settings_give_other_decisions(replay):
    assert replay("--threshold", 0.99)["histories"]["auto"]["changes"] == 0
    found = replay("--min-gap", "1h")
    assert found["histories"]["auto"]["changes"] == 1
    assert found["check"] is None


def test_algorithms_run_side_by_side_from_an_export_too(run, replay, meshtune):
    meshtune("trace", "export", run.trace.path, "-o", "trace.csv")
    histories = replay("-a", "auto,single", "-a", "greedy", trace="trace.csv")["histories"]
    assert list(histories) == ["unchanged", "recorded", "auto", "single", "greedy"]
    assert histories["single"]["changes"] == 0
    assert histories["single"]["airtime"] == histories["unchanged"]["airtime"]
    assert histories["auto"]["mean_airtime"] < histories["unchanged"]["mean_airtime"]


def test_the_text_and_the_page_tell_the_decisions(run, meshtune, tmp_path):
    text = meshtune("replay", run.trace.path, "--html", "replay.html").stdout
    count, page = len(decisions(run.entries)), (tmp_path / "replay.html").read_text()
    assert f"{count} of {count} decisions came out as recorded" in text
    assert "of simulated air" in text
    assert "Airtime over time" in page
    assert "recorded: mean airtime" in page
    for applied in only(run.entries, "apply"):
        assert applied.reason in text
        assert applied.reason in page


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        (["--from", "+1h"], "no steady samples lie in that range"),
        (["--from", "+20s", "--to", "+10s"], "no steady samples lie in that range"),
        (["--from", "teatime"], "teatime"),
        (["-a", "psychic"], "psychic"),
        (["--html", "nowhere/page.html"], "its folder does not exist"),
    ],
)
def test_bad_arguments_are_named(run, meshtune, arguments, why):
    assert why in meshtune("replay", run.trace.path, *arguments, status=2).stderr


def test_history_lists_decisions_and_changes_with_their_reasons(run, meshtune, tmp_path):
    router = {"name": "r1", "host": "r1.example"}
    testbed = {"journal": str(run.journal.path), "routers": [router]}
    (tmp_path / "testbed.yaml").write_text(json.dumps(testbed))
    text = meshtune("history", "--trace", run.trace.path).stdout
    for number, applied in enumerate(only(run.entries, "apply"), 1):
        assert re.search(rf"^2027-01-15 08:0\d:\d\dZ +apply +{applied.reason}$", text, re.MULTILINE)
        assert re.search(rf"^ *{number} .* plan +confirmed +auto +airtime", text, re.MULTILINE)
    found = json.loads(meshtune("history", "--trace", run.trace.path, "-n", 1, "--json").stdout)
    assert [each["reason"] for each in found["decisions"]] == [run.entries[-1].reason]
    assert [each["number"] for each in found["changes"]] == [2]
    assert "no such trace" in meshtune("history", "--trace", "other", status=2).stderr


def test_a_run_thins_its_old_samples_and_the_trace_still_replays():
    lab = Operated(2).start(retention_s=30, interval=20, algorithm="greedy")
    for _ in range(14):
        lab.rounds(5)
        lab.sleep(45)
    old = [s for s in lab.trace.events(["sample"]) if s.time < lab.trace.thinned_until]
    assert [(s.router, round(s.seconds, -1)) for s in old] == [("r1", 600), ("r2", 600)]
    assert thin_once(lab.trace, lab.wall() - 30) is None
    replay = replay_run(lab.trace)
    assert replay.same
    assert "thinned" in replay.remarks[0]
    assert list(entries(lab.trace.events())) == lab.entries


def three_links(loads):
    """Links a1–a2, b1–b2 and c1–c2, all in range and on 5180 MHz, at 10 Mb/s."""
    trace = Trace(":memory:", create=True)
    radios = (RadioSeen(name="radio0", current=5180),)
    trace.append([Settings(time=0, channels=(5180, 5200), interference="range")])
    trace.append(
        RouterSeen(time=0, router=k + n, radios=radios, x=0, y=0) for k in "abc" for n in "12"
    )
    for frame, now in enumerate(loads, 1):
        for k, mbps in zip("abc", now, strict=True):
            for own, peer, sent in (("1", "2", mbps), ("2", "1", 0)):
                link = LinkSample(peer=k + peer, tx_mbps=sent, rate_mbps=10)
                trace.append([Sample(time=10 * frame, router=k + own, seconds=10, links=(link,))])
    return trace


def test_each_plan_is_scored_on_the_load_that_came_after_it():
    def move_b(network, policy):
        freqs = {"a": 5180, "b": 5200, "c": 5180}
        radios = {node.id: {"radio0": freqs[node.id[0]]} for node in network.nodes}
        rows = (Row(*k.pair, freqs[k.source[0]], k.total_load_mbps) for k in network.links)
        return Plan(radios, tuple(rows))

    trace = three_links([(4, 4, 0)] * 2 + [(3, 1, 6)] * 2 + [(1, 5, 1)])
    replay = replay_with(trace, [Policy(frames=2, interval="1h")], searcher=move_b)
    unchanged, planned = replay.histories
    (applied,) = only(planned.entries, "apply")
    assert (applied.time, applied.airtime_before, applied.airtime_after) == (20, 0.8, 0.4)
    assert [point.airtime for point in unchanged.points] == [0.8, 0.8, 1.0, 1.0, 0.7]
    assert [point.airtime for point in planned.points] == [0.8, 0.8, 0.9, 0.9, 0.5]
    assert totals(planned, 3) == {
        "mean_airtime": 0.78,
        "peak_airtime": 0.9,
        "overloaded_s": 0,
        "changes": 1,
        "radios_retuned": 2,
        "outage_s": 3,
        "lost_mbit": 12,
    }


def test_a_load_table_replays_without_any_run(meshtune, replay, tmp_path):
    rows = [f"{60 * t},{a},{b},4" for t in range(12) for a, b in ("ab", "bc", "cd")]
    (tmp_path / "load.csv").write_text("\n".join(["time,source,target,load_mbps", *rows]))
    meshtune("import", "load.csv", "--trace", "imported.sqlite", "-o", "network.json")
    found = replay("-a", "greedy", trace="imported.sqlite")
    assert "start as in `common`" in found["remarks"][0]
    unchanged, greedy = found["histories"].values()
    assert greedy["changes"] == 1
    assert greedy["airtime"][-1]["airtime"] < unchanged["airtime"][-1]["airtime"]


@pytest.mark.parametrize("away", [(), ("r5",)], ids=["the controller", "one router"])
def test_a_pause_in_collection_is_not_scored_as_a_quiet_time(away, monkeypatch):
    lab = Operated().start(algorithm="single", stale_after=60)
    lab.rounds(4)
    with monkeypatch.context() as patch:
        patch.setattr(lab.simulation, "reachable", lambda: lab.simulation.daemons.keys() - away)
        (lab.rounds if away else lab.sleep)(20)
    lab.rounds(4)
    points = replay_run(lab.trace).histories[0].points
    assert len(points) > 20
    assert [point.airtime for point in points] == pytest.approx([1.0] * len(points), abs=0.05)


def test_a_backlog_is_scored_by_the_load_of_its_own_time():
    lab = Operated().start(algorithm="single", stale_after=60)
    lab.rounds(4)
    lab.traffic.invent(0.3)
    lab.sleep(20)
    lab.rounds(1)
    points = replay_run(lab.trace).histories[0].points
    assert [point.airtime for point in points[-15:]] == pytest.approx([0.3] * 15, abs=0.05)
