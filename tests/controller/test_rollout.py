"""Real daemons on mock kernels, managed over a chain of links: r1 is wired, and r4 the far end."""

import errno
import math
import shutil
import sqlite3
import threading
from dataclasses import replace
from pathlib import Path

import pytest

from algorithms import Plan, Row
from algorithms.build import basis_of
from controller.errors import OperationError
from controller.rollout import operations, recovery
from controller.rollout.drafts import Unsafe
from controller.rollout.journal import Journal
from controller.rollout.transaction import Pace
from controller.sim.site import Site
from controller.sim.virtual import Virtual
from inventory.testbed import RadioSettings
from node_daemon.messages import Command
from node_daemon.mock.devices import Join
from node_daemon.owners.bare import Bare
from node_daemon.protocol import encode_reply

START = {f"r{n}": [5180, 5200] for n in range(1, 5)}
CHAIN = {"r1": [5220, None], "r2": [5220, 5240], "r3": [5745, 5240], "r4": [5745, None]}
ON_CHAIN = CHAIN | {"r1": [5220, 5200], "r4": [5745, 5200]}
LINKS = [("r1", "r2", 5220), ("r2", "r3", 5240), ("r3", "r4", 5745)]


def plan(radios=CHAIN, links=LINKS, **more):
    tuned = {
        name: dict(zip(("radio0", "radio1"), freqs, strict=True)) for name, freqs in radios.items()
    }
    return Plan(tuned, tuple(Row(*link) for link in links), **more)


class Lab(Virtual):
    def __init__(self, folder, **settings):
        super().__init__(Site.chain(4), 0.25, **{"over_mesh": True} | settings)
        self.testbed, self.journal = (
            self.simulation.testbed,
            Journal(folder / "journal", command=True),
        )

    def apply(self, what, stop=None, **options):
        return self.fleet(self.testbed).run(
            operations.apply(self.testbed, self.journal, what, **options), stop
        )

    def roll_back(self):
        return self.fleet().run(operations.roll_back(self.testbed, self.journal))

    def recover(self):
        return self.fleet().run(recovery.prepare(self.testbed, self.journal, Pace.of(self.testbed)))

    def interface(self, name, radio):
        return self.simulation.kernels[name].find(f"mesh{radio}")

    def channels(self):
        """What the kernels are on, whatever the daemons say."""
        joins = {
            name: [self.interface(name, r).join for r in (0, 1)] for name in self.simulation.kernels
        }
        return {name: [join and join.freq for join in both] for name, both in joins.items()}

    def refuses(self, what, why):
        before = self.channels(), [flash.writes for flash in self.simulation.flash.values()]
        with pytest.raises(Unsafe, match=why):
            self.apply(what)
        assert (
            self.channels(),
            [flash.writes for flash in self.simulation.flash.values()],
        ) == before

    def reverts(self, what, why, **options):
        outcome = self.apply(what, **options)
        assert not outcome.confirmed
        assert any(why in problem for problem in outcome.problems), outcome.problems
        self.sleep(30)
        assert self.channels() == START
        assert len(self.simulation.reachable()) == 4
        assert self.journal.changes(1)[0].state != "confirmed"


@pytest.fixture
def lab(tmp_path):
    made = Lab(tmp_path)
    yield made
    made.journal.close()


@pytest.mark.parametrize("mode", ["mesh", "ibss"])
def test_a_plan_is_applied_over_the_links_that_it_changes_and_rolled_back(tmp_path, mode):
    lab = Lab(tmp_path, mode=mode)
    outcome = lab.apply(plan())
    assert (outcome.confirmed, outcome.untold) == (True, [])
    assert outcome.statuses["r3"].tuning == {"radio0": (5745, 20), "radio1": (5240, 20)}
    lab.sleep(60)
    assert lab.channels() == ON_CHAIN
    assert lab.roll_back().confirmed
    assert lab.channels() == START


def test_a_plan_in_force_is_not_applied_again(lab):
    made = plan(basis=basis_of({n: {"radio0": 5180, "radio1": 5200} for n in START}))
    assert lab.apply(made).number == lab.apply(made).number == 1
    assert {flash.writes for flash in lab.simulation.flash.values()} == {2}


def test_rollback_returns_to_the_plan_before_and_needs_one_to_undo(lab):
    with pytest.raises(OperationError, match="no confirmed plan"):
        lab.roll_back()
    lab.apply(plan())
    lab.apply(plan(START, [(a, b, 5180) for a, b, _ in LINKS]))
    assert lab.roll_back().confirmed
    assert lab.channels() == ON_CHAIN


@pytest.mark.parametrize(
    ("unsafe", "why"),
    [
        (plan(links=LINKS[::2]), "splits the mesh: no path is left between r2 and r3"),
        (plan(CHAIN | {"r4": [5765, None]}), "lacks a radio at one end"),
        (plan(CHAIN | {"r4": [5745, 5500]}), "r4 radio1 may not use 5500"),
        (plan(CHAIN | {"r4": [5745, 2412]}), "kept off 2412 MHz by the testbed file"),
        (plan(CHAIN | {"r9": [5180, None]}), "has no r9"),
        (plan(basis="0123456789abcdef"), "other channels"),
        (plan(hopping=True), "hop"),
        (plan(width_mhz=40), "40 MHz wide"),
        (plan({"r3": [5220, 5240]}, []), "leaves r4 no path to a wired router"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unsafe_plan_is_refused_and_nothing_is_touched(lab, unsafe, why):
    lab.refuses(unsafe, why)


def test_force_accepts_a_plan_made_for_other_channels(lab):
    assert lab.apply(plan(basis="0123456789abcdef"), force=True).confirmed


def test_a_pinned_radio_is_not_moved(lab):
    lab.simulation.kernels["r2"].add_interface(
        lab.interface("r2", 1).phy, "ap", "ap", "02:00:00:00:02:09", Join(b"x", 5200)
    )
    lab.refuses(plan(), "r2 radio1 cannot be retuned: it also carries ap")


def test_a_link_between_different_mesh_ids_is_refused(lab):
    for name in ("r3", "r4"):
        lab.simulation.kernels[name].set_join(lab.interface(name, 1), Join(b"other", 5200))
    lab.sleep(3)
    lab.refuses(plan(), "r2–r3 on 5240 MHz joins radios of different modes or mesh IDs")


def test_a_router_that_would_not_look_for_the_mesh_cannot_be_left_out(lab):
    lab.simulation.power_off("r4")
    without = plan({name: CHAIN[name] for name in ("r1", "r2", "r3")}, LINKS[:2])
    lab.refuses(plan(), "r4 does not answer")
    lab.refuses(without, "never taken a plan")


def test_a_router_that_was_off_during_a_change_finds_the_mesh_and_is_caught_up(lab):
    lab.apply(plan())
    lab.simulation.power_off("r4")
    moved = plan(
        {"r1": [5785, None], "r2": [5785, 5805], "r3": [5765, 5805]},
        [("r1", "r2", 5785), ("r2", "r3", 5805)],
    )
    assert lab.apply(moved).confirmed
    lab.simulation.power_on("r4")
    lab.sleep(5)
    assert "r4" not in lab.simulation.reachable()
    lab.sleep(60)
    assert lab.recover().statuses["r4"].progress.settled == 2


def test_report_03_a_router_that_misses_the_switch_makes_all_go_back(lab):
    lab.simulation.kernels["r3"].refuse[Command.LEAVE_MESH] = errno.EBUSY
    lab.reverts(plan(), "r3: no route")


def test_report_06_a_width_that_reads_back_narrower_is_not_confirmed(lab):
    kernel = lab.simulation.kernels["r2"]
    join = kernel.set_join
    kernel.set_join = lambda interface, how: join(interface, how and replace(how, width_code=1))
    lab.testbed = lab.testbed.model_copy(update={"width_mhz": 40})
    lab.reverts(plan(width_mhz=40), "r2 radio0 is on 5220 MHz, 20 wide, not 5220 MHz, 40 wide")


def test_report_07_peers_that_link_but_carry_nothing_are_not_confirmed(lab):
    lab.simulation.air.mute.add("r4")
    lab.reverts(plan(), "r4 does not answer a ping from r3")


def test_report_11_radios_that_share_an_address_are_both_named(lab):
    for name in ("r2", "r4"):
        lab.interface(name, 0).mac = "00:02:03:04:05:06"
    lab.refuses(plan(), "r2 radio0 and r4 radio0 have the same address, 00:02:03:04:05:06")


def test_a_planned_link_that_is_out_of_range_is_not_confirmed(lab):
    lab.reverts(
        plan(links=[*LINKS, ("r1", "r4", 5200)], radios=ON_CHAIN),
        "r1 radio1 and r4 radio1 do not hear",
    )


def test_an_interrupted_change_is_reverted(lab):
    stop, sleep = threading.Event(), lab.sleep

    def until_switched(seconds, _=None):
        sleep(seconds)
        if lab.channels() == ON_CHAIN:
            stop.set()

    lab.sleep = until_switched
    lab.reverts(plan(), "interrupted", stop=stop)


def test_a_decision_that_cannot_be_journalled_is_not_a_confirmation(lab):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device", "journal")

    lab.journal.decide = full
    lab.reverts(plan(), "No space left")


def test_neighbours_that_share_two_channels_use_the_planned_one_while_it_works(lab):
    def used():
        links = lab.simulation.air.open_links()
        return {a.join.freq for a, b, _ in links if {a.mac[-5:-3], b.mac[-5:-3]} == {"01", "02"}}

    assert lab.apply(plan(START, [(a, b, 5200) for a, b, _ in LINKS])).confirmed
    assert used() == {5200}
    lab.simulation.kernels["r2"].set_join(lab.interface("r2", 1), None)
    lab.sleep(8)
    assert used() == {5180}


def test_a_routed_plan_installs_weighted_routes_and_rollback_removes_them(lab):
    flows = [
        ("r2", "r1", 5180, 3.0),
        ("r2", "r1", 5200, 1.0),
        ("r3", "r2", 5180, 2.0),
        ("r4", "r3", 5200, 1.0),
    ]
    assert lab.apply(plan(START, flows, routed=True)).confirmed
    routing = {name: kernel.routing for name, kernel in lab.simulation.kernels.items()}
    assert [hop[1:] for hop in routing["r2"].routes[77]] == [("10.0.0.1", 256), ("10.1.0.1", 85)]
    assert (routing["r1"].routes, len(routing["r2"].rules)) == ({}, 2)
    assert lab.roll_back().confirmed
    lab.sleep(2)
    assert not any(each.routes or each.rules for each in routing.values())


def test_one_journal_has_one_commander(lab):
    with pytest.raises(OperationError, match="another meshtune"):
        Journal(lab.journal.path, command=True)


@pytest.mark.parametrize("rival", ["a stale copy", "another journal"])
def test_a_stale_or_second_controller_is_fenced_off_until_it_takes_over(lab, tmp_path, rival):
    if rival == "a stale copy":
        shutil.copy(lab.journal.path, tmp_path / "rival")
    lab.apply(plan())
    first, lab.journal = lab.journal, Journal(tmp_path / "rival", command=True)
    back = plan(START, [(a, b, 5180) for a, b, _ in LINKS])
    with pytest.raises(recovery.Fenced, match="take-over"):
        lab.apply(back)
    assert lab.channels() == ON_CHAIN
    lab.fleet().run(recovery.take_over(lab.testbed, lab.journal))
    assert lab.apply(back).confirmed
    lab.journal = first
    with pytest.raises(recovery.Fenced):
        lab.apply(plan())


def test_a_journal_of_format_1_still_opens_and_rolls_back(lab, tmp_path):
    with sqlite3.connect(tmp_path / "old") as db:
        db.executescript((Path(__file__).parents[1] / "stored" / "journal-1.sql").read_text())
    lab.journal = Journal(tmp_path / "old", command=True)
    lab.recover()
    assert lab.channels() == ON_CHAIN
    assert lab.roll_back().confirmed
    assert lab.channels() == START


def test_hellos_heard_while_a_slow_owner_is_still_on_the_old_channel_confirm_nothing(
    lab, monkeypatch
):
    """netifd takes seconds to move a radio. Here no link works on the new channel."""
    retune, sleep, moves = Bare.retune, lab.sleep, []
    monkeypatch.setattr(Bare, "retune", lambda *move: moves.append((lab.now() + 2, move)))

    def with_netifd(seconds, _=None):
        for _ in range(math.ceil(seconds / 0.25)):
            sleep(0.25)
            while moves and moves[0][0] <= lab.now():
                retune(*moves.pop(0)[1])

    air, broadcast = lab.simulation.air, lab.simulation.air.broadcast
    air.broadcast = lambda via, payload: via.join.freq == 5220 or broadcast(via, payload)
    lab.sleep = with_netifd
    unpinged = tuple(router.model_copy(update={"address": None}) for router in lab.testbed.routers)
    lab.testbed = lab.testbed.model_copy(update={"routers": unpinged})
    moved = plan({name: [5220, 5200] for name in START}, [(a, b, 5220) for a, b, _ in LINKS])
    lab.reverts(moved, "do not hear each other")


def test_one_router_that_cannot_store_the_decision_does_not_keep_it_from_the_rest(lab):
    exchange, lost = lab.exchange, ["r3"] * 3

    def unlucky(name, line):
        if b'"settle"' in line and name == "r2":
            return encode_reply(error="No space left on device")
        if b'"settle"' in line and name in lost:
            raise ConnectionError(lost.pop())
        return exchange(name, line)

    lab.exchange = unlucky
    outcome = lab.apply(plan())
    assert (outcome.confirmed, outcome.untold) == (True, ["r2"])


def pin(lab, name, *radios):
    settings = tuple(RadioSettings(name=radio, pinned=True) for radio in radios)
    routers = tuple(
        router.model_copy(update={"radios": settings}) if router.name == name else router
        for router in lab.testbed.routers
    )
    lab.testbed = lab.testbed.model_copy(update={"routers": routers})


def test_a_router_that_cannot_hunt_is_not_left_behind(lab):
    pin(lab, "r4", "radio0", "radio1")
    assert lab.apply(plan(START, [(a, b, 5180) for a, b, _ in LINKS])).confirmed
    lab.simulation.power_off("r4")
    without = plan({name: CHAIN[name] for name in ("r1", "r2", "r3")}, LINKS[:2])
    lab.refuses(without, "r4 does not answer, and has no radio free to look for the mesh")


def test_a_router_that_no_change_names_still_hunts_within_the_testbeds_limits(lab):
    pin(lab, "r4", "radio1")
    lab.simulation.power_off("r4")
    lab.fleet().run(recovery.take_over(lab.testbed, lab.journal))
    lab.simulation.power_on("r4")
    lab.sleep(3)
    lab.recover()
    lab.simulation.power_off("r3")
    visited = set()
    for _ in range(25):
        lab.sleep(1)
        visited.add(tuple(lab.channels()["r4"]))
    assert {pinned for _, pinned in visited} == {5200}
    assert {5180} < {free for free, _ in visited} <= set(lab.testbed.channels)
