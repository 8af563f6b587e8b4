import threading
from dataclasses import replace

import numpy as np
import pytest

from algorithms import PlanningError, Problem, Run, UnsupportedError, faults, score, solve
from algorithms.auto import airtime, portfolio
from algorithms.auto.bounds import airtime_bound
from algorithms.feasible import first_assignment, is_valid
from algorithms.metrics import link_airtimes
from benchmarks.planning_speed import drifted, running
from inventory import InputError, Link, Radio, read_network
from inventory.generators import generate
from tests.networks import FIVE, mesh


def auto(network, iterations=100, **settings):
    return solve(network, iterations=iterations, time_limit=300, **settings)


def worst(plan):
    return plan.metrics["max_airtime"]


def all_on(network, *freqs):
    fitted = tuple(Radio(f"radio{i}", current=freq) for i, freq in enumerate(freqs))
    return replace(network, nodes=tuple(replace(node, radios=fitted) for node in network.nodes))


@pytest.fixture(scope="module")
def settled():
    """Sixty routers that run a good plan."""
    network = generate("loaded", 3)
    plan = auto(network, 300)
    return running(network, plan), plan


@pytest.mark.parametrize(
    ("name", "optimum"), [("loaded-11", 0.2644), ("dual-band-30", 0.2779), ("loaded-60", 0.1380)]
)
def test_the_optima_that_cp_sat_proved_are_proven(shared, name, optimum):
    plan = auto(read_network(shared / "networks" / f"{name}.json"), 10_000)
    assert (round(worst(plan), 4), plan.gap) == (optimum, 0)
    assert plan.details["convergence"][-1]["step"] < 10_000


def test_a_large_mesh_beats_plain_annealing_and_the_simple_bound(shared):
    plan = auto(read_network(shared / "networks" / "loaded-1000.json"), 400)
    assert 0.1647 < plan.bound.value < worst(plan) < 0.2342


def test_interfered_load_is_within_the_known_range(shared):
    network = read_network(shared / "networks" / "loaded-40.json")
    plan = auto(network, 400, objective="interfered-load")
    assert 20.4 < plan.bound.value <= plan.metrics["interfered_load"] <= 20.76


def test_a_run_repeats_exactly_on_any_number_of_cores(monkeypatch):
    network, plans = generate("loaded", 1, nodes=40, radios=2), []
    monkeypatch.setattr(portfolio, "_SPREAD_AFTER", 0)
    for cores in (1, 5):
        monkeypatch.setattr(portfolio, "cores", lambda cores=cores: cores)
        plans.append(auto(network, 60))
    assert plans[0] == plans[1]
    assert plans[0].links != auto(network, 60, seed=1).links


def test_a_stop_gives_the_best_plan_so_far():
    problem, stop, looks = (
        Problem(generate("loaded", 1, nodes=100)),
        threading.Event(),
        iter(range(10**9)),
    )

    def clock():
        if next(looks) > 200:
            stop.set()
        return 0.0

    found = airtime.search(problem, Run(stop=stop, clock=clock))
    before, after = (
        link_airtimes(problem, assignment, problem.airtime, problem.busy).max()
        for assignment in (first_assignment(problem), found)
    )
    assert is_valid(problem, found)
    assert after < before / 2


def test_a_search_never_worsens_its_start(settled):
    network, plan = settled
    problem = Problem(network)
    start = np.array([problem.channel_index[row.freq_mhz] for row in plan.links])
    found = airtime.search(problem, Run(iterations=1, time_limit=300), start)
    assert link_airtimes(problem, found, problem.airtime, problem.busy).max() <= worst(plan) + 1e-9


def test_the_history_narrows_down_to_the_plan(settled):
    _, plan = settled
    best, bound = ([at[key] for at in plan.details["convergence"]] for key in ("best", "bound"))
    assert (best, bound) == (sorted(best, reverse=True), sorted(bound))
    assert (best[-1], bound[-1]) == pytest.approx((worst(plan), plan.bound.value))


def test_links_far_from_the_worst_are_still_kept_apart():
    plan = auto(mesh("a-b:9 c-d:1 d-e:1 e-f:1 f-g:1 g-h:1 h-i:1"))
    assert plan.metrics["total_airtime"] == pytest.approx(0.9 + 6 * 0.1)


def test_alike_links_round_the_bound_up():
    star = mesh("a-b:1 a-c:1 a-d:1 a-e:1 a-f:1", radio_count=2)
    assert airtime_bound(Problem(star), lambda: 1) == pytest.approx(0.3)


def test_idle_links_stay_where_they_cost_nothing():
    assert len(auto(mesh("a-b:1 b-c:1 a-c:0", radio_count=1)).links) == 3


def test_a_mesh_of_mostly_idle_links_stays_joined():
    network = generate("loaded", 2, nodes=80, radios=2)
    links = tuple(
        e if i % 3 == 0 else replace(e, load_mbps=0.0) for i, e in enumerate(network.links)
    )
    network = replace(network, links=links)
    plan = auto(network)
    assert faults(network, plan) == []
    assert worst(plan) < worst(solve(network, "greedy"))


def test_a_small_drift_retunes_few_radios(settled):
    network, before = settled
    network = drifted(network, 0.1, 0)
    plan = auto(network, 1000)
    assert plan.metrics["radios_retuned"] < 0.1 * 3 * len(network.nodes)
    assert worst(plan) <= score(network, before)["max_airtime"]
    assert "touched up" in plan.details["explanation"][-1]
    assert plan.details["convergence"][-1]["step"] < 1000


def test_a_poor_running_plan_is_replaced(settled):
    network, before = settled
    assert worst(auto(all_on(network, *FIVE[:3]), 300)) < 1.15 * worst(before)


def test_more_retunes_buy_less_airtime(settled):
    network = all_on(settled[0], *FIVE[:3])
    plans = {cap: auto(network, options={"max_retuned": cap}) for cap in (0, 20, 80)}
    assert all(plan.metrics["radios_retuned"] <= cap for cap, plan in plans.items())
    assert worst(plans[0]) > worst(plans[20]) > worst(plans[80])


def test_a_higher_price_retunes_fewer_radios(settled):
    network = all_on(settled[0], *FIVE[:3])
    dear, cheap = (auto(network, options={"retune_price": price}) for price in (1, 1e-4))
    assert dear.metrics["radios_retuned"] == 0 < cheap.metrics["radios_retuned"]
    assert worst(cheap) < worst(dear) / 2


def test_a_new_link_is_served_without_upsetting_the_mesh(settled):
    network, plan = settled
    on = {name: set(radios.values()) for name, radios in plan.radios.items()}
    a, b = next((a, b) for a in on for b in on if not on[a] & on[b] and None not in on[a] | on[b])
    network = replace(network, links=(*network.links, Link(a, b, 54.0, 0.01)))
    assert 0 < auto(network, options={"max_retuned": 4}).metrics["radios_retuned"] <= 4
    with pytest.raises(PlanningError, match="no valid plan exists with max_retuned=0"):
        auto(network, options={"max_retuned": 0})


def test_spacing_and_a_control_channel_hold_on_a_large_mesh():
    network = generate("loaded", 4, nodes=100)
    plan = auto(network, options={"min_spacing_mhz": 40, "control_channel": 36})
    for radios in plan.radios.values():
        on = sorted(filter(None, radios.values()))
        assert 5180 in on
        assert (np.diff(on) >= 40).all()
    assert worst(plan) < worst(solve(network, "common"))


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"options": {"control_channel": 149}}, UnsupportedError, "5745 MHz is not a channel"),
        ({"options": {"max_retuned": -1}}, InputError, "max_retuned"),
        ({"options": {"max_retuned": 1}, "objective": "delay"}, UnsupportedError, "only for"),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(settings, error, message):
    with pytest.raises(error, match=message):
        auto(mesh("a-b:1"), **settings)


def test_a_limit_that_is_spent_before_the_search_still_gives_a_searched_plan():
    problem, run = Problem(generate("loaded", 1, nodes=11)), Run(time_limit=1, clock=lambda: 5.0)
    run.started = 0.0
    assert len(set(airtime.search(problem, run).tolist())) > 3


def test_the_search_keeps_gaining_when_thousands_of_links_are_near_the_worst(monkeypatch):
    monkeypatch.setattr(portfolio, "_TICKS_PER_MOVE", 0)
    plan = auto(generate("loaded", 7, nodes=4000), 500)
    assert worst(plan) < 0.25
