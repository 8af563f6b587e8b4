"""Only r1 has a wire, so the controller's SSH sessions ride on the radios that it retunes."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from controller.cli.common import load_plan
from controller.connection import connect
from controller.fleet import Fleet
from controller.rollout import operations
from controller.rollout.journal import Journal, journal_path
from tests.kernel.lab import COMMON, SPREAD, SPREAD_LINKS
from tests.kernel.routers import CHAIN, arrange, eventually

pytestmark = pytest.mark.kernel


def all_in_line(lab, number):
    """`recover` tells a router that missed the decision, and fails while one is out of reach."""
    eventually(lambda: len(lab.statuses()) == len(lab.routers), "every router answers")
    lab.meshtune("recover")
    progress = [status.progress for status in lab.statuses().values()]
    return [(each.settled, each.pending) for each in progress] == [(number, None)] * 4


def test_a_router_that_a_change_cuts_off_reverts_by_itself(lab):
    lab.start(over_mesh=True, rollout={"delay_s": 5, "confirm_s": 30})
    r4 = lab["r4"]
    # The plan looks sound, but leaves r4 only a radio that has failed.
    r4.deafen(1)
    lab.await_connectivity()
    freqs = COMMON | {"r3": (5180, 5240), "r4": (5765, 5240)}
    plan = lab.write_plan(freqs, [("r1", "r2", 5180), ("r2", "r3", 5180), ("r3", "r4", 5240)])
    with ThreadPoolExecutor() as pool:
        applying = pool.submit(lab.meshtune, "apply", plan, status=1)
        eventually(lambda: r4.freqs() == freqs["r4"] or applying.done(), "r4 has switched")
        assert r4.freqs() == freqs["r4"], applying.result().stderr
        assert "was reverted" in applying.result().stderr
    eventually(lambda: lab.freqs() == COMMON, "every radio is back")
    lab.await_connectivity()
    assert all_in_line(lab, 0)


def test_a_router_that_misses_the_confirmation_finds_the_mesh_on_its_new_channels(lab):
    lab.start(over_mesh=True, rollout={"delay_s": 5, "confirm_s": 75})
    r4, testbed = lab["r4"], lab.testbed

    def connect_until_the_decision(testbed, router):
        connection = connect(testbed, router)
        exchange = connection.exchange

        def lose_the_decision(line):
            if router.name == "r4" and b'"op":"settle"' in line:
                r4.deafen(0)
                r4.deafen(1)
                raise ConnectionError("r4 is out of range")
            return exchange(line)

        connection.exchange = lose_the_decision
        return connection

    plan = load_plan(lab.folder / lab.write_plan(SPREAD, SPREAD_LINKS))
    with (
        Journal(journal_path(testbed, lab.folder / "testbed.yaml"), command=True) as journal,
        Fleet(testbed, connect_until_the_decision) as fleet,
    ):
        outcome = fleet.run(operations.apply(testbed, journal, plan))
    assert (outcome.confirmed, outcome.problems, outcome.untold) == (True, [], ["r4"])

    eventually(lambda: r4.freqs() == COMMON["r4"], "r4 has reverted, to where nobody is")
    arrange(lab.routers, CHAIN)
    eventually(lambda: lab.freqs() == SPREAD, "r4 has followed the others")
    lab.await_connectivity()
    assert all_in_line(lab, outcome.number)
    assert lab.freqs() == SPREAD
