import dataclasses
import random
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algorithms import Problem, solve
from algorithms.alicherry.phases import split_nodes, spread
from algorithms.alicherry.programs import congestion_constant, redistribute
from algorithms.tdma import make_schedule
from algorithms.throughput.traffic import Traffic
from inventory import read_network
from inventory.generators import generate
from inventory.network import radios
from tests.algorithms.throughput.reference import (
    best_scale,
    chain,
    check_routed,
    routables,
    tiny,
    with_demands,
)
from tests.networks import conflict, mesh


def rcl(network, **settings):
    return solve(network, "rcl", time_limit=600, **settings)


def forever():
    return 600.0


def paper_like(seed):
    """Few enough channels and gateways to crowd, and unequal radio counts half of the time."""
    rng = random.Random(seed)
    network = generate(
        rng.choice(["alicherry-grid", "alicherry-random"]),
        seed,
        nodes=rng.randint(12, 30),
        channels=rng.choice([1, 2, 3, 6, 12]),
        gateways=rng.randint(1, 4),
        sources=8,
    )
    counts = rng.choice([[1], [2], [3], [1, 2, 4], [2, 5]])
    nodes = (dataclasses.replace(n, radios=radios(rng.choice(counts))) for n in network.nodes)
    return dataclasses.replace(network, nodes=tuple(nodes))


def test_the_worked_example_ends_with_each_link_on_a_channel_of_its_own():
    plan = rcl(with_demands(mesh("a-b a-d c-b c-d"), "bd", a=20.0, c=20.0))
    assert [(r.source, r.target) for r in plan.links] == [*map(tuple, ["ab", "ad", "cb", "cd"])]
    assert [row.load_mbps for row in plan.links] == pytest.approx([10] * 4)
    assert len({row.freq_mhz for row in plan.links}) == 4
    for metric in ("throughput_scale", "rcl_scale", "rcl_upper_bound"):
        assert plan.metrics[metric] == pytest.approx(1)


def test_phase_two_pairs_the_opposite_links_of_the_worked_example():
    traffic = Traffic(Problem(with_demands(mesh("a-b a-d c-b c-d"), "bd", a=20.0, c=20.0)))
    split = split_nodes(traffic, np.ones(4), traffic.radios, 2)
    groups = spread(traffic, split, 2, 16, forever)
    placed = [(group.origin, *np.flatnonzero(group.airtime)) for group in groups]
    assert placed == [(0, 0), (0, 3), (1, 1), (1, 2)]


def test_phase_one_shares_a_node_of_many_radios_among_copies():
    traffic = Traffic(Problem(with_demands(mesh("a-b a-c a-d"), "a", b=1.0)))
    mu = np.array([1.9, 1.6, 1.5])
    split = split_nodes(traffic, mu, np.array([5, 2, 2, 2]), 2)
    assert np.bincount(split.links, split.mu) == pytest.approx(mu)
    at_copies = np.bincount(split.ends[:, 0], split.mu)
    assert at_copies[at_copies > 0] == pytest.approx([3, 2])


def test_phase_two_splits_evenly_where_its_greedy_order_runs_out_of_room():
    traffic = Traffic(Problem(with_demands(mesh("a-b b-c c-d d-e e-f f-g g-a"), "a", b=1.0)))
    even = 0
    for seed in range(20):
        mu = np.random.default_rng(seed).uniform(0.1, 1, 7)
        limit = (traffic.rivals @ mu).max() / 2
        groups = spread(traffic, split_nodes(traffic, mu, traffic.radios, 2), 2, limit, forever)
        on = np.array([sum(g.airtime * (g.origin == i) for g in groups) for i in range(2)]).T
        assert on.sum(axis=1) == pytest.approx(mu)
        assert (traffic.rivals @ on).max() <= limit + 1e-5
        even += np.allclose(on[:, 0], on[:, 1])
    assert even > 0


def test_lp3_levels_the_channels_that_both_ends_have():
    traffic = Traffic(Problem(chain()))
    flow = np.array([[-10.0, 0, 0, 0], [-10.0, 0, 0, 0]])
    usable = np.array([[1, 0, 0, 0], [1, 1, 0, 0]], dtype=bool)
    assert redistribute(traffic, flow, usable, 600)[:, :2] == pytest.approx(-10 * np.eye(2))


def test_the_constant_counts_every_arm_of_a_star_outside_the_range_model():
    arms = " ".join(f"a-m{i} m{i}-t{i}" for i in range(11))
    network = with_demands(mesh(arms), "a", t0=1.0)
    assert congestion_constant(Traffic(Problem(network)), forever) >= 11
    assert congestion_constant(Traffic(Problem(generate("alicherry-grid"))), forever) == 8


@pytest.mark.parametrize("keep_links", [False, True])
@given(network=routables())
def test_any_network_gets_a_valid_routed_plan(keep_links, network):
    plan = rcl(network, keep_links=keep_links)
    check_routed(network, plan)
    assert not keep_links or {row.pair for row in plan.links} == network.link_index.keys()


@given(seed=st.integers(0, 10**6))
def test_the_approximation_guarantee_holds(seed):
    network = paper_like(seed)
    plan, count = rcl(network), len(network.channels)
    check_routed(network, plan)
    least = min(count, *(len(node.radios) for node in network.nodes))
    promised = plan.bound.value * least / (count * 8)
    assert plan.metrics["rcl_worst_case"] == pytest.approx(promised)
    assert plan.metrics["strict_throughput_scale"] >= promised * (1 - 1e-5)
    assert plan.metrics["rcl_scale"] >= promised * (1 - 1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_lp1_and_the_plan_enclose_the_optimum(seed):
    plan, best = rcl(tiny(seed)), best_scale(tiny(seed))
    assert plan.metrics["throughput_scale"] - 1e-6 <= best <= plan.bound.value + 1e-6


@pytest.mark.parametrize(
    ("name", "mbps"),
    [("grid-2radio", 12.4), ("grid-4radio", 28.8), ("random-2radio", 6), ("random-4radio", 17.6)],
)
def test_lp1_is_the_reference_figure(shared, name, mbps):
    plan = rcl(read_network(shared / "networks" / f"gateways-{name}.json"))
    assert 20 * plan.bound.value == pytest.approx(mbps, abs=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_the_papers_scheduler_serves_the_scaled_flow_without_conflicts(seed):
    network = paper_like(seed)
    plan = rcl(network)
    schedule = make_schedule(network, plan, "alicherry", slots=2000, time_limit=600)
    # Each row's slots are rounded up, which costs a little of the frame.
    assert schedule.served >= 0.97 * min(1, plan.metrics["throughput_scale"])
    for rows in {tuple(grant.row for grant in slot) for slot in schedule.slots}:
        rivals = ((a, b) for a in rows for b in rows if a != b and a.freq_mhz == b.freq_mhz)
        assert not any(conflict(network, a, b) for a, b in rivals)


def test_routing_again_gains_on_the_papers_fixed_routes():
    network = generate("alicherry-grid")
    scales = [rcl(network, options={"reroute": on}).metrics["throughput_scale"] for on in (0, 1)]
    assert scales[1] > 1.05 * scales[0]


def test_a_stop_gives_a_valid_plan_and_says_so():
    network, stop = paper_like(0), threading.Event()
    stop.set()
    plan = rcl(network, stop=stop)
    check_routed(network, plan)
    assert "did not finish" in plan.details["explanation"][0]
