import math
from dataclasses import replace

import pytest
from hypothesis import given

from algorithms import Problem, plan_from_assignment, score, solve
from algorithms.shin.metrics import delay_bound, random_flows, total_throughput
from inventory import InputError
from inventory.generators import generate
from tests.algorithms.exhaustive import delay
from tests.networks import mesh, networks

# Links of 10 Mb/s: a–b and b–c contend, and c–d is on a channel of its own.
CHAIN = Problem(mesh("a-b b-c c-d"))
PLAN = plan_from_assignment(CHAIN, [0, 0, 1])
FLOWS = [("a", "c"), ("d", "c")]


@given(network=networks())
def test_delay_bound_is_equation_8(network):
    plan = solve(network, "random")
    assert score(network, plan, "delay")["delay_bound"] == pytest.approx(delay(network, plan.links))


def test_flows_count_on_each_hop():
    assert delay_bound(CHAIN, PLAN, FLOWS) == pytest.approx((2 + 2 + 1) / 10)


@pytest.mark.parametrize(("alpha", "total"), [(1, 10), (1.5, 12.5), (2, 15), (math.inf, 15)])
def test_alpha_trades_fairness_for_throughput(alpha, total):
    assert total_throughput(CHAIN, PLAN, FLOWS, alpha) == pytest.approx(total)


def test_the_lp_agrees_with_the_closed_form_at_strict_fairness():
    network = replace(generate("shin", nodes=25, radios=2), width_mhz=40)
    problem, plan, flows = Problem(network), solve(network, "safe"), random_flows(network)
    strict, nearly = (total_throughput(problem, plan, flows, alpha) for alpha in (1, 1 + 1e-9))
    assert strict == pytest.approx(nearly)


def test_any_plan_reports_its_fair_throughput():
    assert score(CHAIN.network, PLAN, "delay")["fair_throughput_mbps"] == pytest.approx(15)


@pytest.mark.parametrize(
    ("flows", "alpha", "cause"),
    [([("a", "z")], 1, "no path"), ([("a", "a")], 1, "no path"), (FLOWS, 0.5, "fairness")],
)
def test_bad_flows_and_ratios_are_refused(flows, alpha, cause):
    with pytest.raises(InputError, match=cause):
        total_throughput(CHAIN, PLAN, flows, alpha)
