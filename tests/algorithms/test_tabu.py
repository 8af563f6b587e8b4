import random

import numpy as np
import pytest

from algorithms import Problem, Run, solve
from algorithms.colouring import Palette
from algorithms.tabu import merge
from inventory.generators import generate
from tests.algorithms.exhaustive import delay, least
from tests.networks import FIVE, mesh


def test_with_radios_to_spare_it_finds_the_maximum_cut():
    network = mesh("a-b:1 b-c:2 c-d:3 d-a:4 a-c:5 d-e:2", 3, FIVE[:3])
    plan = solve(network, "tabu", time_limit=600)
    assert plan.metrics["delay_bound"] == pytest.approx(least(delay, network))


def test_a_merge_joins_the_lightest_channels_and_moves_all_that_hangs_on_one():
    palette = Palette(Problem(mesh("a-b:9 a-c:1 a-d:1 c-e:1 d-f:1")), random.Random(0))
    heavy, *rest = merge(palette, np.array([0, 1, 2, 1, 2]), Run(time_limit=600)).channel
    assert heavy == 0 and set(rest) in ({1}, {2})


def test_it_beats_random_channels():
    network = generate("loaded", nodes=30)
    tabu, chance = (
        solve(network, a, objective="delay", time_limit=600) for a in ("tabu", "random")
    )
    assert tabu.metrics["delay_bound"] < 0.8 * chance.metrics["delay_bound"]
