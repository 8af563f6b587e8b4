import os

import pytest

from node_daemon.changes import ChangeMachine
from tests.faults.world import TIMES, World, stormy

SCHEDULES = int(os.environ.get("MESHTUNE_FAULT_SCHEDULES", "200"))
BATCHES = 20


def allowance_s(world):
    """The recovery time that the manual states, for four channels and this many routers."""
    sweep = 2 * (2 + 4) * TIMES["dwell_s"]
    per_hop = TIMES["lost_s"] + sweep + TIMES["rest_s"]
    return world.testbed.rollout.confirm_s + len(world.routers) * per_hop


def recovery_s(seed):
    world = stormy(seed)
    return world.calm(allowance_s(world)), world


@pytest.mark.parametrize("batch", range(BATCHES))
def test_all_routers_end_reachable_and_on_the_journals_plan(batch, record_property):
    times, decided = [], set()
    for seed in range(batch, SCHEDULES, BATCHES):
        seconds, world = recovery_s(seed)
        assert seconds is not None, f"seed {seed}: {world.disagreement()}"
        times.append(seconds)
        decided |= {change.state for change in world.journal.changes(100)}
    assert decided == {"confirmed", "reverted"}
    record_property("recovery_s", times)


@pytest.mark.parametrize("seed", [3816, 5961, 9440])
def test_a_router_left_away_before_any_plan_is_confirmed_is_called_home(seed):
    seconds, world = recovery_s(seed)
    assert world.journal.last("confirmed") is None
    assert seconds is not None, world.disagreement()


def test_routers_are_stranded_when_the_rescue_is_taken_out(monkeypatch):
    monkeypatch.setattr(ChangeMachine, "_hunt", lambda *_: None)
    results = (recovery_s(seed) for seed in range(100))
    assert any(
        seconds is None and "cannot be reached" in w.disagreement() for seconds, w in results
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_controller_that_crashes_at_any_step_finishes_or_undoes_its_change(seed):
    outcomes = set()
    for step in range(1, 100):
        world = World(seed)
        world.crash_at = step
        finished = world.run(world.apply_some_plan())
        world.advance(step % 3 * 20)
        assert world.calm(allowance_s(world)) is not None, f"step {step}: {world.disagreement()}"
        outcomes |= {change.state for change in world.journal.changes(1)}
        if finished:
            break
    assert finished.confirmed
    assert outcomes == {"confirmed", "reverted"}
