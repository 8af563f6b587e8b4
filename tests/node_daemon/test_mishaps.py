"""What real routers do at the worst moment: slow owners, failing reads, dead radios."""

import errno
import json
import logging
import signal

import pytest

from node_daemon import __main__ as program
from node_daemon.changes import ChangeMachine, Stored
from node_daemon.counters import busy_shares
from node_daemon.messages import Command
from node_daemon.mock import wireless
from node_daemon.mock.devices import Join
from node_daemon.mock.wire import refusal
from node_daemon.nl80211 import Survey
from node_daemon.owners.bare import Bare
from node_daemon.protocol import Settle, Stage, Switch
from node_daemon.records import Setup
from node_daemon.rescue import Hello, Timing
from tests.mockrouter import FENCE, TOKEN, MockRouter


@pytest.fixture
def router():
    return MockRouter().hear_own_beacon()


def test_a_revert_happens_though_the_interfaces_cannot_be_read(router):
    router.stage(5200)
    router.ask(Switch(FENCE, 1, trial_s=30))
    router.kernel.refuse[Command.GET_INTERFACE] = errno.ENOBUFS
    router.wait(1)
    assert router.freq == 5200
    router.wait(30)
    assert router.freq == 5180


def test_a_revert_happens_though_another_step_has_a_bug(router):
    router.try_out(5200)
    router.daemon.radios.get("phy0").monitor.read = lambda: 1 / 0
    router.now += 31
    with pytest.raises(ZeroDivisionError):
        router.daemon.tick(router.now)
    assert router.freq == 5180


def test_the_program_outlives_a_bug_and_logs_it_once(router, tmp_path, monkeypatch, caplog):
    turns = []

    def tick(*_):
        turns.append(None)
        if len(turns) == 3:
            handlers[signal.SIGTERM](signal.SIGTERM, None)
        raise KeyError("odd reply")

    handlers = {}
    monkeypatch.setattr(signal, "signal", handlers.__setitem__)
    monkeypatch.setattr(program, "Linux", lambda: router.kernel)
    monkeypatch.setattr(program.Daemon, "tick", tick)
    (tmp_path / "config").write_text(json.dumps({"name": "r1", "token": TOKEN, "port": 0}))
    arguments = [str(tmp_path / "config"), str(tmp_path / "state")]
    assert program.main(arguments, on_bug=(tmp_path / "failed").touch) == 0
    assert (tmp_path / "failed").exists()
    assert [r.exc_info[0] for r in caplog.records if r.levelno == logging.ERROR] == [KeyError]


def test_a_channel_that_became_barred_is_not_tried_at_the_cost_of_the_working_one(router):
    setup = router.stage(5200)
    router.phy.channels[5200].add("no_ir")
    router.settle(setup)
    join = router.interface.join
    router.wait(30)
    assert router.interface.join is join
    router.phy.channels[5200].clear()
    router.wait(10)
    assert router.freq == 5200


def test_a_dead_radio_does_not_spoil_the_samples_of_the_others(router):
    router.settle(Setup(1, {"phy0": (5200, 20), "dead": (5745, 20)}))
    router.wait(20)
    assert all(sample.steady for sample in router.backlog().samples[-15:])


def test_a_router_whose_radios_are_not_found_yet_does_not_report_an_idle_mesh(router):
    router.kernel.refuse[Command.GET_INTERFACE] = errno.ENOBUFS
    router.start()
    router.wait(3)
    assert {sample.steady for sample in router.backlog().samples} == {False}


def test_a_confirmed_channel_is_made_to_last_once_the_owner_can(router, monkeypatch):
    results = [None, refusal(errno.EIO)]

    def keep(_):
        if error := results.pop():
            raise error

    monkeypatch.setattr(Bare, "keep", keep)
    router.settle(router.try_out(5200))
    assert results == [None]
    router.wait(30)
    assert results == []


def test_a_full_flash_is_not_written_to_on_every_turn(router):
    router.try_out(5200)
    router.ask(Settle(FENCE, Setup(0), 1))
    tries = []

    def full(state):
        tries.append(state)
        raise refusal(errno.ENOSPC)

    router.storage.write = full
    router.wait(20)
    assert router.freq == 5180
    assert 1 <= len(tries) <= 3


def test_a_pinned_radio_stays_the_operators(router):
    setup = Setup(1, search={"phy0": ()})
    router.ask(Stage(FENCE, setup, 0, router.status.tuning))
    router.settle(setup)
    router.kernel.set_join(router.interface, Join(b"lab", 5240))
    router.start()
    router.wait(1)
    assert router.freq == 5240


def test_a_radio_that_is_pinned_where_a_plan_put_it_goes_there_after_a_reboot(router):
    router.settle(router.try_out(5200))
    router.settle(Setup(2, search={"phy0": ()}))
    router.kernel.set_join(router.interface, Join(b"lab", 5180))
    router.start()
    router.wait(1)
    assert router.freq == 5200


def test_a_hello_from_the_channel_being_left_does_not_end_a_hunt_on_the_next():
    home, allowed = {"radio0": (5180, 20)}, {"radio0": (5200, 5220)}
    machine = ChangeMachine(Stored(settled=Setup(1, home)), lambda _: None, False, Timing(), 0)
    assert machine.tick(60, home, allowed) == {"radio0": (5200, 20)}
    machine.hear("radio0", Hello("r2", 5180, 1, 1, 0.0), 60.5)
    assert machine.tick(80, {"radio0": (5200, 20)}, allowed) == home


def test_radios_are_found_again_after_the_wireless_modules_are_reloaded(router, monkeypatch):
    monkeypatch.setattr(wireless, "_FAMILY", 0x2A)
    router.wait(5)
    assert router.status.tuning == {"phy0": (5180, 20)}


def test_a_complaint_about_the_monitor_ends_when_it_works(router):
    router.kernel.refuse[Command.NEW_INTERFACE] = errno.EBUSY
    router.kernel.remove_interface(router.kernel.find("mtmon0"))
    assert "cannot listen" in router.status.radios[0].problem
    router.kernel.refuse.clear()
    assert router.status.radios[0].problem is None


def test_an_underflowed_receive_time_gives_an_unknown_outside_share():
    before, now = Survey(5180, True, -95, 0, 0, 0, 0), Survey(5180, True, -95, 1000, 500, 2**60, 0)
    assert busy_shares(before, now) == (0.5, None)


def test_a_change_staged_while_a_hunt_still_owes_a_radio_that_is_down_goes_ahead():
    home = {"radio0": (5180, 20)}
    machine = ChangeMachine(Stored(settled=Setup(1, home)), lambda _: None, False, Timing(), 0)
    assert machine.tick(60, home, {"radio1": (5200,)}) == {"radio1": (5200, 20)}
    machine.stage(FENCE, Setup(2, {"radio0": (5220, 20)}), 1, home, 61)
    assert machine.tick(61, home, {}) == {}
    machine.switch(FENCE, 2, 0, 30, 62)
    assert machine.tick(62, home, {}) == {"radio0": (5220, 20)}


def test_a_move_that_its_owner_has_not_made_yet_is_taken_back_by_a_revert():
    old, new = {"radio0": (5180, 20)}, {"radio0": (5200, 20)}
    machine = ChangeMachine(Stored(), lambda _: None, True, Timing(), 0)
    machine.stage(FENCE, Setup(1, new), 0, old, 0)
    machine.switch(FENCE, 1, 0, 5, 0)
    assert machine.tick(0, old, {}) == new
    assert machine.tick(5, old, {}) == old
    assert machine.tick(6, old, {}) == {}
    assert machine.progress(6).arrived
