import dataclasses
import threading

import pytest
from hypothesis import given

from algorithms import UnsupportedError, solve
from inventory import Radio, read_network
from inventory.generators import generate
from tests.algorithms.throughput.reference import (
    best_scale,
    chain,
    check_routed,
    routables,
    tiny,
    with_demands,
)
from tests.networks import mesh


def auto(network, iterations=20, **settings):
    return solve(network, objective="throughput", iterations=iterations, time_limit=600, **settings)


def scale(plan):
    return plan.metrics["throughput_scale"]


def small(seed=0, **params):
    return generate("alicherry-grid", seed, nodes=25, gateways=4, sources=8, **params)


@pytest.mark.parametrize("keep_links", [False, True])
@given(network=routables(max_nodes=12, max_links=20))
def test_any_network_gets_a_valid_routed_plan(keep_links, network):
    plan = auto(network, 3, keep_links=keep_links)
    check_routed(network, plan)
    assert not keep_links or {row.pair for row in plan.links} == network.link_index.keys()


@pytest.mark.parametrize("seed", range(10))
def test_tiny_networks_equal_exhaustive_search(seed):
    plan, best = auto(tiny(seed)), best_scale(tiny(seed))
    assert scale(plan) == pytest.approx(best)
    assert plan.bound.value >= best - 1e-6


def test_a_link_takes_several_channels_where_that_helps():
    plan = auto(with_demands(mesh("a-b", 3), "a", b=10.0))
    assert (len(plan.links), scale(plan), plan.gap) == pytest.approx((3, 3, 0), abs=1e-6)


def test_the_search_ends_when_it_meets_the_bound():
    assert auto(chain(), iterations=None).gap == pytest.approx(0, abs=1e-6)


def test_a_channel_that_outsiders_keep_busy_is_avoided():
    network = chain(1, channels=(5180, 5200))
    nodes = tuple(dataclasses.replace(n, busy={5180: 0.5, 5200: 0.1}) for n in network.nodes)
    assert scale(auto(dataclasses.replace(network, nodes=nodes))) == pytest.approx(0.45)


def test_overlapping_channels_are_kept_apart():
    plan = auto(chain(channels=(2422, 2412, 2417, 2427, 2432)))
    assert {row.freq_mhz for row in plan.links} == {2412, 2432}


def test_radios_in_two_bands_each_carry_load():
    network = with_demands(mesh("a-b", channels=(2412, 2437, 5180, 5200)), "a", b=10.0)
    fitted = (Radio("low", (2412, 2437)), Radio("high", pinned=True, current=5200))
    nodes = tuple(dataclasses.replace(node, radios=fitted) for node in network.nodes)
    assert scale(auto(dataclasses.replace(network, nodes=nodes))) == pytest.approx(2)


def test_more_channels_than_a_mask_holds():
    channels = (*range(5955, 7116, 20), *range(5180, 5321, 20))
    assert scale(auto(chain(4, channels=channels))) == pytest.approx(2)


def test_demands_of_very_different_sizes_are_all_carried():
    network = with_demands(mesh("a-b b-c c-d d-a b-d"), "a", b=1e4, c=1e-3, d=1.0)
    check_routed(network, auto(network))


@pytest.mark.parametrize("seed", range(2))
def test_more_radios_never_give_less(seed):
    scales = [round(scale(auto(small(seed, radios=count), 40)), 6) for count in (1, 2, 3, 4)]
    assert scales == sorted(scales)


def test_a_seed_and_an_iteration_limit_repeat_exactly():
    assert auto(small(), 10, seed=3) == auto(small(), 10, seed=3)


def test_a_stop_gives_a_valid_plan():
    stop = threading.Event()
    stop.set()
    check_routed(small(), auto(small(), None, stop=stop))


def test_options_for_airtime_are_refused():
    with pytest.raises(UnsupportedError, match="max_retuned"):
        auto(chain(), options={"max_retuned": 1})


@pytest.mark.parametrize(
    ("name", "mbps"),
    [("grid-2radio", 9), ("grid-4radio", 16.25), ("random-2radio", 6), ("random-4radio", 7.5)],
)
def test_the_alternation_is_met(shared, name, mbps):
    network = read_network(shared / "networks" / f"gateways-{name}.json")
    plan = auto(network, 40)
    check_routed(network, plan)
    assert plan.metrics["source_mbps"] >= mbps - 1e-6
