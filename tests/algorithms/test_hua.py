import json
import threading
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from algorithms import Problem, faults, make_schedule, plan_to_json, score, solve
from algorithms.hua.bound import relaxed_bound
from algorithms.hua.margins import Margins
from algorithms.hua.min_int import Sampler
from algorithms.hua.space import Space
from algorithms.run import Run
from inventory import Rss
from inventory.generators import generate
from tests.algorithms.margin_oracle import Oracle
from tests.networks import FIVE, mesh, networks

SMALL = networks(max_nodes=6, max_links=5, max_channels=3)
LONG = {"time_limit": 600}


def assert_optimal(plan, optimum, metric="log_margin"):
    assert plan.metrics[metric] == pytest.approx(optimum, abs=1e-3)
    assert plan.details["closed"]
    steps = plan.details["convergence"]
    assert all(s["best"] - 1e-3 <= optimum <= s["bound"] + 1e-5 for s in steps)
    for one, then in pairwise(steps):
        assert then["best"] >= one["best"]
        assert then["bound"] <= one["bound"] + 1e-6


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("robust", {}),
        ("robust", {"hopping": True}),
        ("robust", {"fairness": "max-min"}),
        ("min-int", {}),
        ("min-int", {"hopping": True}),
        ("auto", {}),
    ],
)
@settings(max_examples=25)
@given(network=networks(max_links=8), keep_links=st.booleans())
def test_plans_are_valid_finite_and_within_their_bound(name, options, network, keep_links):
    plan = solve(
        network,
        name,
        objective="margin",
        iterations=4,
        keep_links=keep_links,
        options=options,
        **LONG,
    )
    assert faults(network, plan) == []
    assert not keep_links or len(plan.links) == len(network.links)
    assert plan.bound is None or plan.metrics["log_margin"] <= plan.bound.value + 1e-6
    json.dumps(plan_to_json(plan), allow_nan=False)


@given(network=networks(), seed=st.integers(0, 9))
def test_margins_of_any_plan_equal_those_of_a_general_solver(network, seed):
    plan, oracle = solve(network, "random", objective="margin", seed=seed), Oracle(network)
    assert plan.metrics["log_margin"] == pytest.approx(oracle.of_plan(plan), abs=1e-3)
    fairest = plan.metrics.get("fair_margin_db", 0.0)
    assert fairest == pytest.approx(oracle.of_plan(plan, fair=True), abs=1e-3)


@settings(max_examples=60)
@given(network=SMALL, keep_links=st.booleans())
def test_robust_and_auto_equal_exhaustive_search(network, keep_links):
    assume(Oracle(network).links)
    optimum = Oracle(network).optimum(keep_links)
    assert_optimal(solve(network, "robust", keep_links=keep_links, **LONG), optimum)
    plan = solve(network, objective="margin", keep_links=keep_links, iterations=500, **LONG)
    assert_optimal(plan, optimum)
    assert plan.gap < 1e-6
    assert relaxed_bound(Space(Problem(network))) >= optimum - 1e-5


@given(network=SMALL)
def test_max_min_fairness_equals_exhaustive_search(network):
    assume(Oracle(network).links)
    plan = solve(network, "robust", options={"fairness": "max-min"}, **LONG)
    assert_optimal(plan, Oracle(network).optimum(fair=True), "fair_margin_db")


@settings(max_examples=25)
@given(network=networks(max_nodes=4, max_links=3, max_channels=2))
def test_hopping_equals_exhaustive_search_and_can_be_scheduled(network):
    assume(Oracle(network).links)
    plan = solve(network, "robust", options={"hopping": True}, **LONG)
    assert_optimal(plan, Oracle(network).hopping_optimum())
    assert make_schedule(network, plan).served == 1 or plan.metrics["carried_share"] < 1


@pytest.mark.parametrize("primal", ["interior-point", "dual-decomposition"])
@pytest.mark.parametrize("load", [0.5, 3.0, 7.0])
def test_overlapping_channels_outsiders_and_two_way_loads_are_solved_exactly(primal, load):
    network = mesh(f"a-b:{load} b-c:2 c-d:1 d-e:{load} e-f:1", channels=(2412, 2422, 2437))
    nodes = (replace(network.nodes[0], busy={2437: 0.3}), *network.nodes[1:])
    links = (replace(network.links[0], reverse_load_mbps=0.4), *network.links[1:])
    network = replace(network, nodes=nodes, links=links, rss={("e", "b"): Rss(-96.0)})
    plan = solve(network, "robust", options={"primal": primal}, **LONG)
    assert_optimal(plan, Oracle(network).optimum())


def test_both_primal_solvers_close_the_gap_on_the_papers_size():
    network = generate("hua", 0, demands=10, radios=3, channels=4)
    plans = [
        solve(network, "robust", options={"primal": primal}, **LONG)
        for primal in ("interior-point", "dual-decomposition")
    ]
    assert all(plan.gap < 1e-5 and len(plan.details["convergence"]) > 1 for plan in plans)
    assert plans[0].bound.value == pytest.approx(plans[1].bound.value, abs=1e-3)


def test_a_radio_that_hops_serves_more_than_one_that_stays():
    network = mesh("a-b:3 b-c:0 c-d:3", radio_count=1)
    fixed, hopping = (solve(network, "robust", options={"hopping": hop}) for hop in (False, True))
    assert (fixed.hopping, hopping.hopping) == (False, True)
    assert hopping.metrics["log_margin"] > fixed.metrics["log_margin"] + 1


def test_unmet_demands_name_the_links_at_fault_and_the_share_carried():
    network = mesh("a-b:9 b-c:9 c-a:7 x-y:1", channels=FIVE[:2])
    plan = solve(network, "robust")
    assert plan.metrics["carried_share"] == pytest.approx(10 / 16)
    assert len(plan.details["links_at_fault"]) == 2
    assert "c–a" in plan.details["links_at_fault"]
    assert "62.5% of each" in plan.details["explanation"][0]
    assert plan.gap < 1e-6


def test_a_plan_that_carries_the_demand_outscores_any_that_does_not():
    network = mesh("a-b:5.01 b-c:5")
    short, enough = (solve(network, name, objective="margin") for name in ("single", "robust"))
    assert short.metrics["log_margin"] < -60 < enough.metrics["log_margin"]


@pytest.mark.parametrize("name", ["robust", "min-int", "auto"])
def test_a_large_network_repeats_exactly_and_improves_on_one_channel(name):
    network = generate("loaded", 1, nodes=25, load_mbps=0.2)
    first, again = (
        solve(network, name, objective="margin", seed=3, iterations=12, **LONG) for _ in "ab"
    )
    assert first == again
    single = score(network, solve(network, "single"), "margin")
    assert first.metrics["log_margin"] > single["log_margin"]


def test_auto_beats_robust_on_a_network_too_large_to_solve():
    network = generate("loaded", 2, nodes=30)
    ours, theirs = (
        solve(network, name, objective="margin", iterations=40, **LONG)
        for name in ("auto", "robust")
    )
    assert theirs.metrics["log_margin"] < ours.metrics["log_margin"] <= theirs.bound.value


@pytest.mark.parametrize("name", ["robust", "min-int", "auto"])
def test_a_stopped_run_still_gives_a_valid_plan(name):
    network, stop = generate("hua", 0, demands=14), threading.Event()
    stop.set()
    assert faults(network, solve(network, name, objective="margin", stop=stop, **LONG)) == []


def test_the_sampler_visits_states_by_the_gibbs_distribution():
    sampler = Sampler(Space(Problem(mesh("a-b:1 b-c:1", channels=FIVE[:3]))), seed=0)
    temperature, run, together = sampler.energy(), Run(time_limit=600), []
    for _ in range(2000):
        sampler.sweep(temperature, run)
        together.append(sampler.energy() > 0)
    assert np.mean(together) == pytest.approx(np.exp(-1) / (np.exp(-1) + 2), abs=0.03)


def test_min_int_separates_neighbours_and_ignores_the_size_of_loads():
    light, heavy = (solve(mesh(f"a-b:1 b-c:{n} c-d:1"), "min-int") for n in (1, 8))
    assert light.details["interference"] == 0
    assert light.radios == heavy.radios


def test_reported_margins_count_only_senders_on_the_same_channel():
    network = mesh("a-b:2 x-y:2", rss={("a", "b"): Rss(-70.0), ("x", "b"): Rss(-85.0)})
    shared = solve(network, "single")
    moved = replace(shared.links[1], freq_mhz=FIVE[1])
    radios = {**shared.radios, "x": {"radio0": FIVE[1]}, "y": {"radio0": FIVE[1]}}
    apart = replace(shared, links=(shared.links[0], moved), radios=radios)
    with_it, without = (
        10 ** (Margins(Problem(network), p).margins_db[0] / 10) for p in (shared, apart)
    )
    assert without - with_it == pytest.approx(10.0)


@pytest.mark.parametrize(("load", "rate"), [(1, 6), (6, 6), (6.1, 9), (9.5, 12)])
def test_rates_are_rounded_up_to_802_11a(load, rate):
    (only,) = solve(mesh(f"a-b:{load}"), "robust").details["margins"]
    assert (only["rate_mbps"], only["time_share"]) == (rate, pytest.approx(1, abs=1e-6))


@pytest.mark.parametrize("name", ["robust", "auto"])
def test_a_hidden_sender_is_moved_off_the_channel_when_that_costs_nothing(name):
    network = mesh("a-b:2 x-y:2", rss={("a", "b"): Rss(-70.0), ("x", "b"): Rss(-85.0)})
    plan = solve(network, name, objective="margin")
    assert len({row.freq_mhz for row in plan.links}) == 2


def test_few_demands_in_a_large_mesh_of_single_radios_are_solved_at_once():
    network = generate("hua", 0, nodes=60, radios=1, demands=12)
    plan = solve(network, "robust", iterations=3, **LONG)
    assert plan.gap < 1e-6


def test_the_quick_bound_for_huge_meshes_is_just_above_the_solved_one(monkeypatch):
    space = Space(Problem(generate("loaded", 0, nodes=30)))
    solved = relaxed_bound(space)
    monkeypatch.setattr("algorithms.hua.bound._MOST_SOLVED", 0)
    assert solved <= relaxed_bound(space) <= 1.02 * solved
