from collections import Counter

import pytest

from algorithms import solve
from algorithms.messaging import Faults, Simulator
from inventory import InputError
from tests.networks import mesh


class Talker:
    """Broadcasts the round's number for a while, and notes when it hears each."""

    def __init__(self, rounds=0):
        self.left, self.heard = rounds, []

    @property
    def settled(self):
        return not self.left

    def step(self, now, inbox):
        self.heard += [(sent, now) for sent in inbox]
        said, self.left = [now][: self.left], max(0, self.left - 1)
        return said


def talk(seed=0, **faults):
    machines = {"a": Talker(4000), "b": Talker(), "c": Talker()}
    simulator = Simulator(Faults(**faults), seed)
    simulator.connect(machines, ["ab", "bc"])
    while not simulator.quiet:
        simulator.step()
    assert machines["a"].heard == machines["c"].heard == []
    return machines["b"].heard, simulator.counts()


def test_a_clean_message_reaches_neighbours_alone_in_the_next_round():
    heard, counts = talk()
    assert heard == [(i, i + 1) for i in range(4000)]
    assert counts == {"rounds": 4001, "messages": 4000, "delivered": 4000, "lost": 0}


def test_faults_come_at_the_rates_asked_for():
    heard, counts = talk(loss=0.3, delay=3, duplication=0.2)
    copies = Counter(sent for sent, _ in heard)
    assert 4000 - len(copies) == counts["lost"] == pytest.approx(1200, rel=0.1)
    assert len(heard) == counts["delivered"] == pytest.approx(1.2 * len(copies), rel=0.03)
    assert {now - sent for sent, now in heard} == {1, 2, 3, 4}
    assert heard != sorted(heard)


def test_the_seed_decides_the_faults():
    assert talk(1, loss=0.5) == talk(1, loss=0.5) != talk(2, loss=0.5)


def test_a_message_dies_with_its_link():
    machines = {"a": Talker(1), "b": Talker()}
    simulator = Simulator(Faults(), 0)
    simulator.connect(machines, ["ab"])
    simulator.step()
    simulator.connect(machines, [])
    simulator.step()
    assert (machines["b"].heard, simulator.lost, simulator.quiet) == ([], 1, True)


def test_total_loss_is_refused():
    with pytest.raises(InputError, match="safe option loss"):
        solve(mesh("a-b"), "safe", options={"loss": 1})
