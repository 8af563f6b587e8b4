import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algorithms import PlanningError, Problem, faults, repair, solve
from algorithms.feasible import first_assignment, is_valid
from inventory import Radio, read_network
from tests.networks import FIVE, mesh, networks, plain_metrics, valid_assignments


@pytest.mark.parametrize("name", ["single", "common", "random", "greedy"])
@given(network=networks())
def test_plans_are_valid_and_scored_by_the_definitions(name, network):
    plan = solve(network, name)
    assert faults(network, plan) == []
    for metric, value in plain_metrics(network, plan.links).items():
        assert plan.metrics[metric] == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "airtime"), [("loaded-11", 0.9728), ("dual-band-30", 1.4357), ("loaded-1000", 4.5791)]
)
def test_one_channel_gives_the_reference_airtime(shared, name, airtime):
    plan = solve(read_network(shared / "networks" / f"{name}.json"), "single")
    assert plan.metrics["max_airtime"] == pytest.approx(airtime, abs=5e-5)


def test_common_puts_radio_i_on_channel_i():
    plan = solve(mesh("a-b:1 b-c:1 c-a:1 c-d:1"), "common")
    assert {row.freq_mhz for row in plan.links} == set(FIVE[:2])


@given(network=networks(), seed=st.integers(0, 99))
def test_repair_makes_any_wish_valid(network, seed):
    problem = Problem(network)
    wish = np.random.default_rng(seed).integers(-1, len(problem.channels), len(network.links))
    assert is_valid(problem, repair(problem, wish))


@given(network=networks(max_nodes=5, max_links=5, max_channels=3), random=st.randoms())
def test_a_start_is_found_exactly_when_exhaustive_search_finds_one(network, random):
    def narrowed(node):
        lists = (random.sample(network.channels, min(2, len(network.channels))) for _ in "ab")
        fitted = [Radio(f"r{i}", tuple(own[: random.randint(1, 2)])) for i, own in enumerate(lists)]
        return dataclasses.replace(node, radios=tuple(fitted[: random.randint(1, 2)]))

    network = dataclasses.replace(network, nodes=tuple(map(narrowed, network.nodes)))
    problem, valid = Problem(network), set(valid_assignments(network))
    if valid:
        found = first_assignment(problem)
        assert tuple(problem.channels[k] if k >= 0 else None for k in found) in valid
    else:
        with pytest.raises(PlanningError, match="link n"):
            first_assignment(problem)
