import itertools
import math

import numpy as np
import pytest

from algorithms import Problem, solve
from algorithms.auto.packing import can_pack
from algorithms.auto.work import finish
from inventory.generators import generate
from tests.algorithms.auto.exhaustive import every_plan, tangled
from tests.networks import conflict, random_network


def fits(problem, limit):
    work = can_pack(problem, np.flatnonzero(problem.airtime), limit, math.inf)
    return finish(work, lambda: 1)[0]


def test_packing_is_exact_when_radios_do_not_matter():
    checked = 0
    for seed in range(120):
        network = random_network(seed, max_nodes=12, max_links=9, max_channels=3, mixed=False)
        problem = Problem(network)
        if np.count_nonzero(problem.airtime) > 4:
            links = network.links
            rivals = np.array([[conflict(network, a, b) for b in links] for a in links])
            plans = np.array([*itertools.product(network.channels, repeat=len(links))])
            airtimes = ((plans[:, :, None] == plans[:, None]) & rivals) @ problem.airtime
            least = airtimes[:, problem.airtime > 0].max(axis=1).min()
            assert fits(problem, least * (1 + 1e-9)) is True
            assert fits(problem, least * (1 - 1e-9)) is False
            checked += 1
    assert checked > 15


def test_packing_never_refutes_a_plan_that_exists():
    optima = {
        seed: min(worst)
        for seed in range(400, 440)
        if (worst := [plan.worst for plan in every_plan(tangled(seed))])
    }
    assert len(optima) > 20
    assert all(fits(Problem(tangled(seed)), least * (1 + 1e-9)) for seed, least in optima.items())


@pytest.mark.parametrize("seed", [1, 2])
def test_a_small_mesh_that_is_short_of_channels_is_proven(seed):
    network = generate("loaded", seed, nodes=12, radios=3, channels=3)
    assert solve(network, time_limit=300).gap == 0
