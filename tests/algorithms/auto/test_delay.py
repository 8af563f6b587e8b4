from dataclasses import replace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from algorithms import solve
from inventory import Link
from inventory.generators import generate
from tests.algorithms.exhaustive import delay, least
from tests.networks import mesh, networks

SLOW_SIDE = replace(
    mesh("a-b b-c a-c"), links=(Link("a", "b", 54, 1), Link("b", "c", 54, 1), Link("a", "c", 1, 1))
)


def auto(network, **limits):
    return solve(network, objective="delay", **{"iterations": 10, "time_limit": 600} | limits)


def value(plan):
    return plan.metrics["delay_bound"]


@given(network=networks(max_nodes=6, max_links=6, max_channels=3))
@example(network=mesh("a-b:1 b-c:2 c-d:3 d-a:4 a-c:5", 2, (2412, 2422, 2432, 2452)))
def test_it_reaches_the_optimum_and_its_bound_does_not_cross_it(network):
    plan, optimum = auto(network, keep_links=True), least(delay, network, keep_links=True)
    assert value(plan) == pytest.approx(optimum) == plan.details["convergence"][-1]["best"]
    assert plan.bound.value <= optimum + 1e-9


@given(network=networks(), seed=st.integers(0, 99))
def test_it_is_no_worse_than_safe_whose_plans_its_bound_covers(network, seed):
    plan = auto(network, seed=seed, iterations=1)
    same, other = (value(solve(network, "safe", seed=s, time_limit=600)) for s in (seed, seed + 1))
    assert value(plan) <= same + 1e-9
    assert plan.bound.value <= min(value(plan), other) + 1e-9


def test_a_link_goes_only_where_safe_gains_by_dropping_it():
    one_radio = replace(SLOW_SIDE, nodes=mesh("a-b b-c", 1).nodes)
    plan = auto(one_radio)
    assert len(plan.links) == 2
    assert plan.bound.value <= value(plan) < plan.details["bound_keeping_links"]
    assert len(auto(one_radio, keep_links=True).links) == 3


def test_it_is_well_ahead_of_the_papers_and_its_bound_is_of_use():
    network = generate("loaded", nodes=40)
    plan = auto(network, iterations=50)
    assert value(plan) < 0.9 * min(value(solve(network, name)) for name in ("safe", "tabu"))
    assert plan.bound.value > 0.35 * value(plan)
