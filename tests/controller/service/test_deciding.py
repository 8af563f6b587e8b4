"""When the service changes channels, judged by the mock kernels and the simulated air."""

from dataclasses import replace
from itertools import pairwise

import pytest

from algorithms import plan_from_json
from controller.rollout import operations
from controller.rollout.journal import Journal
from controller.rollout.recovery import Fenced, take_over
from controller.service.replay import replay_run
from controller.service.search import InPlace
from measurement.estimate import estimate
from tests.controller.service.operated import Operated, decisions, only


@pytest.fixture
def lab():
    """Whatever a test does to the mesh, a replay of its trace must decide alike."""
    made = Operated()
    yield made
    replay = replay_run(made.trace)
    assert replay.differences == []
    assert replay.same == len(decisions(made.entries))


def test_a_shifting_load_triggers_a_better_plan(lab):
    untuned = lab.airtime()
    lab.start().until("held")
    assert lab.airtime() < 0.7 * untuned
    assert not only(lab.rounds(15), "apply")
    first = lab.channels()
    lab.shift()
    shifted = lab.airtime()
    lab.until("held")
    assert lab.channels() != first
    assert lab.airtime() < 0.85 * shifted
    assert [change.state for change in lab.journal.changes(9)] == ["confirmed"] * 2


def test_a_steady_noisy_load_triggers_none_in_100_rounds(lab):
    lab.traffic.noise = 0.2
    lab.start(interval=1, frames=6).until("held")
    lab.rounds(20)  # the first plan was made from the loads of an overloaded mesh
    settled, entries = lab.channels(), lab.rounds(100)
    assert [entry.action for entry in entries] == ["keep"] * 100
    assert len({entry.airtime_before for entry in entries}) > 50
    assert lab.channels() == settled


def test_a_gain_under_the_threshold_changes_nothing(lab):
    before = lab.channels()
    kept = lab.start(threshold=0.95).until("keep")
    assert 0.15 < kept.gain < 0.95
    assert "under the threshold of 95%" in kept.reason
    lab.rounds(12)
    assert lab.channels() == before


def test_a_gain_that_rests_on_one_burst_changes_nothing(lab):
    usual, lab.traffic.offered = lab.traffic.offered, {}
    lab.start(interval=10).until("keep")
    lab.traffic.offered = usual
    lab.sleep(0.5)
    lab.traffic.offered = {}
    lab.start(interval=10, min_airtime=0)
    assert "does not hold from frame to frame" in lab.until("keep").reason
    assert lab.journal.highest == 0


def test_a_quiet_mesh_is_left_alone(lab):
    lab.traffic.invent(0.04)
    lab.sleep(5)
    assert "too low" in lab.start().until("keep").reason
    assert lab.journal.highest == 0


@pytest.mark.parametrize("restart", [False, True])
def test_changes_keep_the_least_time_apart(lab, restart):
    lab.start(min_gap="1m").until("held")
    lab.shift()
    if restart:
        lab.start(min_gap="1m")
    assert "changes are 60 s apart" in lab.until("wait").reason
    lab.until("confirmed")
    first, second = lab.journal.changes(9)
    assert 60 <= second.time - first.time < 75


def test_cron_says_when_to_plan(lab):
    lab.start(cron="* * * * *", observe=True, algorithm="greedy").rounds(130)
    assert [made.time % 60 for made in decisions(lab.entries)] == [0, 0]


def test_the_interval_says_when_to_plan(lab):
    lab.start(interval=7, observe=True).rounds(40)
    times = [made.time for made in decisions(lab.entries)]
    assert [b - a for a, b in pairwise(times[1:])] == [7] * 4


def test_channels_change_only_in_the_maintenance_hours(lab):
    midnight = lab.wall() // 86400 * 86400
    assert 0 < lab.wall() - midnight - 8 * 3600 < 10  # 17:00 in Tokyo
    lab.start(hours="17:01-05:00", timezone="Asia/Tokyo").until("confirmed", 80)
    assert "only within 17:01-05:00 Asia/Tokyo" in only(lab.entries, "wait")[0].reason
    assert 60 <= lab.journal.changes(1)[0].time - midnight - 8 * 3600 < 70


def test_observing_proposes_a_usable_plan_and_touches_no_router(lab):
    before = lab.channels(), [flash.writes for flash in lab.simulation.flash.values()]
    proposed, untuned = lab.start(observe=True).until("propose"), lab.airtime()
    lab.rounds(12)
    assert (lab.channels(), [flash.writes for flash in lab.simulation.flash.values()]) == before
    plan = plan_from_json(proposed.plan)
    assert lab.fleet().run(operations.apply(lab.simulation.testbed, lab.journal, plan)).confirmed
    lab.sleep(3)
    assert lab.airtime() < 0.7 * untuned


@pytest.mark.parametrize("restart", [False, True])
def test_a_change_that_worsens_delivery_is_reverted_and_not_tried_again(lab, restart):
    before = lab.channels()
    lab.traffic.invent(0.9)
    lab.sleep(5)
    # Another network fills the channels that no radio is on, so nothing has measured it.
    lab.traffic.outside = dict.fromkeys(lab.simulation.testbed.channels[2:], 0.99)
    lab.start().until("confirmed")
    bad = lab.channels()
    assert bad != before
    if restart:
        lab.start()
    assert "acknowledged" in lab.until("revert").reason
    assert lab.channels() == before
    assert [change.kind for change in lab.journal.changes(9)] == ["plan", "rollback"]
    for _ in range(40):
        lab.rounds(1)
        assert lab.channels() != bad


def test_a_fall_in_demand_is_no_reason_to_revert(lab):
    lab.start().until("confirmed")
    lab.traffic.offered = {ends: mbps / 10 for ends, mbps in lab.traffic.offered.items()}
    lab.until("held")
    assert not only(lab.entries, "revert")


def test_a_dead_router_is_left_out_and_joins_in_when_it_returns(lab):
    lab.start().until("held")
    lab.simulation.power_off("r6")
    assert lab.until("stale").router == "r6"
    lab.sleep(3)
    lab.shift()
    applied = lab.until("apply")
    assert applied.stale == ("r6",)
    assert sorted(applied.plan["radios"]) == ["r1", "r2", "r3", "r4", "r5"]
    assert lab.entries[-1].action == "confirmed"
    lab.simulation.power_on("r6")
    assert lab.until("returned").router == "r6"
    lab.rounds(40)
    assert len(set(lab.simulation.air.connected().values())) == 1
    assert decisions(lab.entries)[-1].stale == ()


def test_silence_is_never_zero_load(lab):
    lab.start(observe=True, stale_after=30).rounds(8)
    before = estimate(lab.trace.events(), 4)
    assert any(link.total_load_mbps for link in before.links if "r2" in link.pair)
    del lab.simulation.daemons["r2"]  # its radios still carry traffic
    entries = lab.rounds(25)
    after = estimate(lab.trace.events(), 4)
    assert [link.total_load_mbps for link in after.links] == pytest.approx(
        [link.total_load_mbps for link in before.links], rel=0.01
    )
    assert not only(entries, "propose", "keep")


def test_with_every_router_silent_it_says_so_and_plans_nothing(lab):
    lab.start(observe=True).rounds(8)
    lab.simulation.daemons.clear()
    assert "no router is sending" in lab.until("skip").reason
    assert len(only(lab.entries, "stale")) == 6


def test_a_radio_that_someone_else_retuned_is_noticed_and_planned_from(lab):
    lab.start(threshold=1).rounds(8)
    lab.retune("r3", 1, 5805)
    notice = lab.until("retuned", 5)
    assert notice.router == "r3"
    assert "radio1 went from 5200 MHz to 5805 MHz" in notice.reason
    assert len(only(lab.rounds(8), "retuned")) == 0
    lab.start().until("confirmed")


def test_its_own_changes_are_not_taken_for_someone_elses(lab):
    lab.start().until("held")
    lab.shift()
    lab.until("held")
    assert not only(lab.entries, "retuned")


def sequences(lab, name):
    return [sample.sequence for sample in lab.trace.events(["sample"]) if sample.router == name]


def test_a_backlog_fills_the_time_that_a_router_was_cut_off(lab, monkeypatch):
    lab.start(observe=True).rounds(5)
    with monkeypatch.context() as patch:
        patch.setattr(lab.simulation, "reachable", lambda: {"r1", "r2", "r3", "r4", "r5"})
        lab.rounds(70)  # more than a page
    lab.rounds(1)
    assert sequences(lab, "r6") == sequences(lab, "r1") == list(range(1, 78))
    times = [s.time for s in lab.trace.events(["sample"]) if s.router == "r6"]
    assert {round(b - a, 3) for a, b in pairwise(times)} == {1.0}


def test_the_backlog_is_bounded_and_its_loss_is_recorded():
    lab = Operated(2).start(observe=True)
    lab.rounds(1)
    known = len(sequences(lab, "r1"))
    lab.sleep(729)
    gaps = only(lab.rounds(1), "gap")
    assert len(sequences(lab, "r1")) == known + 720
    assert "r1 dropped 10 samples" in gaps[0].reason


def test_failed_rollouts_leave_the_old_channels_and_come_ever_more_slowly(lab):
    before = lab.channels()
    lab.start().rounds(1)
    lab.simulation.air.mute.add("r6")  # it peers, and answers no ping
    lab.rounds(90)
    failed = only(lab.entries, "failed")
    assert "r6" in failed[0].reason
    gaps = [b.time - a.time for a, b in pairwise(failed)]
    assert len(gaps) >= 2
    assert all(b > a + 5 for a, b in pairwise(gaps))
    assert lab.channels() == before


def test_a_plan_is_dropped_if_the_mesh_changed_during_its_search(lab):
    searches = []

    def slow(network, policy):
        searches.append((search := InPlace(network, policy), search.found))
        search.found = None
        return search

    lab.start(slow).rounds(8)
    lab.retune("r3", 1, 5805)
    lab.until("retuned")
    ((search, search.found),) = searches
    assert "changed during the search" in lab.until("skip").reason
    assert lab.journal.highest == 0


def test_a_plan_that_would_split_the_mesh_is_never_rolled_out(lab):
    def splitting(network, policy):
        search = InPlace(network, policy)
        links = tuple(row for row in search.found.links if "r6" not in row.pair)
        radios = search.found.radios | {"r6": {"radio0": 5805, "radio1": 5785}}
        search.found = replace(search.found, links=links, radios=radios)
        return search

    before = lab.channels()
    assert only(lab.start(splitting).rounds(12), "failed", "skip")
    assert lab.channels() == before


def test_it_stops_when_another_controller_takes_the_routers(lab):
    lab.start().until("held")
    other = Journal(":memory:", command=True)
    lab.fleet().run(take_over(lab.simulation.testbed, other))
    lab.fleet().run(operations.prepare(lab.simulation.testbed, other, operations.Pace(1, 9)))
    with pytest.raises(Fenced):
        lab.service.run(5)
    assert lab.entries[-1].action == "stopped"
    assert "another controller" in lab.entries[-1].reason


def test_a_plan_that_was_rolled_back_by_hand_is_not_applied_again(lab):
    before = lab.channels()
    lab.start().until("held")
    lab.fleet().run(operations.roll_back(lab.simulation.testbed, lab.journal))
    lab.sleep(30)
    assert "this plan was rolled back" in lab.start().until("keep").reason
    assert lab.channels() == before
