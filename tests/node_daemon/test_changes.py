import errno
import json
from pathlib import Path

import pytest

from node_daemon.changes import ChangeMachine, Refused, Stored
from node_daemon.mock.devices import Join
from node_daemon.protocol import Settle, Stage, Switch
from node_daemon.records import Fence, Setup
from node_daemon.rescue import Timing
from node_daemon.shapes import Malformed
from node_daemon.storage import StateFile
from tests.mockrouter import FENCE, MockRouter


@pytest.fixture
def router(tmp_path):
    return MockRouter(storage=StateFile(str(tmp_path / "state.json"))).hear_own_beacon()


def reboot(router, freq=5180):
    router.kernel.set_join(router.interface, Join(b"lab", freq))
    router.start()
    router.wait(1)


def test_a_change_waits_for_its_delay_and_is_reverted_unless_confirmed(router):
    router.stage(5200)
    router.ask(Switch(FENCE, 1, trial_s=30, delay_s=5))
    seen = []
    for seconds in (4.5, 1, 29, 1):
        router.wait(seconds)
        seen.append(router.freq)
    assert seen == [5180, 5200, 5200, 5180]


def test_a_confirmed_change_stays_and_is_restored_after_a_reboot(router):
    router.settle(router.try_out(5200))
    router.wait(60)
    assert router.freq == 5200
    reboot(router)
    assert router.freq == 5200


def test_a_daemon_restarted_during_a_trial_goes_back(router):
    router.try_out(5200)
    router.start()
    router.wait(1)
    assert router.freq == 5180


def test_after_its_only_change_is_reverted_a_router_is_the_operators_again(router):
    router.try_out(5200)
    router.settle(Setup(0), through=1)
    assert router.freq == 5180
    reboot(router, 5240)
    assert router.freq == 5240


def test_a_radio_that_someone_else_retuned_is_reported_and_is_where_a_revert_returns(router):
    first = router.try_out(5200)
    router.settle(first)
    router.kernel.set_join(router.interface, Join(b"lab", 5240))
    router.wait(30)
    assert router.status.tuning == {"phy0": (5240, 20)}
    router.try_out(5745, number=2, base=1)
    router.settle(first, through=2)
    assert router.freq == 5240


def test_only_one_change_is_pending_at_a_time(router):
    router.stage(5200)
    router.stage(5200)
    with pytest.raises(Refused, match="still pending"):
        router.stage(5220, number=2)


def test_a_change_made_for_other_channels_is_refused(router):
    with pytest.raises(Refused, match="retuned since"):
        router.ask(Stage(FENCE, Setup(1, {"phy0": (5200, 20)}), 0, {"phy0": (5220, 20)}))


def test_late_messages_of_a_decided_change_do_nothing(router):
    first = router.try_out(5200)
    router.settle(first)
    router.settle(router.try_out(5220, number=2, base=1))
    for late in (
        Stage(FENCE, first, 0, router.status.tuning),
        Switch(FENCE, 1, 30),
        Settle(FENCE, first, 1),
    ):
        with pytest.raises(Refused):
            router.ask(late)
    router.wait(1)
    assert router.freq == 5220


def test_a_second_controller_is_fenced_off_until_it_takes_over_and_then_the_first_is(router):
    router.settle(router.try_out(5200))
    reboot(router)
    with pytest.raises(Refused, match="another controller"):
        router.stage(5220, number=2, base=1, fence=Fence(1, "second"))
    router.ask(Settle(Fence(2, "second"), Setup(2), 2))
    with pytest.raises(Refused, match="another controller"):
        router.stage(5220, number=3, base=2)
    assert router.freq == 5200


def test_a_change_that_cannot_be_stored_is_not_staged(router, tmp_path):
    (tmp_path / "state.json.new").symlink_to("/dev/full")
    with pytest.raises(OSError) as error:
        router.stage(5200)
    assert error.value.errno == errno.ENOSPC
    with pytest.raises(Refused, match="not staged"):
        router.ask(Switch(FENCE, 1, 30))


def test_flash_is_written_once_to_stage_and_once_to_confirm():
    router = MockRouter().hear_own_beacon()
    setup = router.try_out(5200)
    for _ in range(3):
        router.settle(setup)
        router.wait(30)
    reboot(router)
    assert router.storage.writes == 2


@pytest.mark.parametrize("text", ["{", '{"changes": {"highest": "x"}}', json.dumps({"format": 2})])
def test_a_damaged_or_newer_state_file_is_refused_and_kept(tmp_path, text):
    path = tmp_path / "state.json"
    path.write_text(text)
    with pytest.raises(Malformed, match=r"state\.json"):
        StateFile(str(path)).read()
    assert path.read_text() == text


def test_a_state_file_of_format_1_still_opens(tmp_path):
    path = tmp_path / "state.json"
    path.write_bytes((Path(__file__).parents[1] / "stored" / "daemon-state-1.json").read_bytes())
    router = MockRouter(storage=StateFile(str(path)))
    router.wait(1)
    assert (router.freq, router.interface.join.network) == (5200, b"lab")
    assert (router.status.progress.settled, router.status.progress.pending) == (1, 2)


def test_a_router_that_is_away_with_no_plan_goes_home_when_it_loses_touch():
    home, away = {"radio0": (5180, 20)}, {"radio0": (5200, 20)}
    stored = Stored(FENCE, 1, settled=Setup(0, home))
    machine = ChangeMachine(stored, lambda _: None, False, Timing(), 0.0)
    machine.stage(FENCE, Setup(2, {"radio0": (5220, 20)}), 0, away, 0.0)
    machine.settle(FENCE, Setup(0), 2, 0.0, away, 0.0)
    for now in range(200):
        machine.contact(now)
        assert machine.tick(now, away, {}) == {}
    assert machine.tick(200 + Timing().lost_s, away, {}) == home
