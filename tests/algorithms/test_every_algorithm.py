"""What every registered algorithm promises, for each of its objectives."""

import json
import random
import threading
from dataclasses import replace

import pytest
from hypothesis import given, settings

from algorithms import PlanningError, UnsupportedError, algorithm_names, faults, plan_to_json, solve
from algorithms.plans import OBJECTIVES
from algorithms.registry import get_algorithm
from inventory import Interference, Link, Node, Radio
from inventory.generators import generate
from inventory.network import radios
from tests.networks import FIVE, TWO, mesh, networks, random_network

ITERATIONS = 3
every_algorithm = pytest.mark.parametrize("name", algorithm_names())


def served(network):
    """With a gateway and demands, so that every objective has what it needs."""
    first, *rest = network.nodes
    nodes = (replace(first, gateway=True), *(replace(node, demand_mbps=0.1) for node in rest))
    return replace(network, nodes=nodes)


def fitted(network, **radios_of):
    nodes = (replace(n, radios=radios_of.get(n.id, n.radios)) for n in network.nodes)
    return replace(network, nodes=tuple(nodes))


def narrowed(network, rng):
    """Two or three radios on each node, each with one or two of the channels."""

    def radio(name):
        return Radio(name, tuple(rng.choices(network.channels, k=2)))

    return fitted(
        network, **{n: tuple(map(radio, "abc"[: rng.randint(2, 3)])) for n in network.index}
    )


RING = "a-b:0.3 b-c:0.1 c-d:0.2 d-a:0.4 a-c:0.1"
LOW, HIGH = Radio("low", TWO), Radio("high", FIVE)
ODD = {
    "one radio": mesh(RING, radio_count=1),
    "one channel": mesh(RING, channels=FIVE[:1]),
    "one link": mesh("a-b:1"),
    "no links": replace(mesh("a-b"), links=()),
    "one node": replace(mesh("a-b"), links=(), nodes=(Node("a", radios(2)),)),
    "no loads": mesh("a-b b-c c-a c-d"),
    "zero loads": mesh("a-b:0 b-c:0 c-a:0"),
    "idle bridge": mesh("a-b:1 b-c:0 c-d:1 b-d:0"),
    "islands": mesh("a-b:1 b-c:1 x-y:1"),
    "node without radios": replace(mesh("a-b:1"), nodes=(*mesh("a-b").nodes, Node("z", ()))),
    "overlapping channels": mesh(RING, channels=(2412, 2417, 2427, 2437)),
    "wide channels": mesh(RING, width_mhz=40),
    "no channel common to all": fitted(
        mesh("a-b:1 b-c:1 c-d:1 b-d:1", channels=FIVE + TWO), a=(LOW,), b=(LOW, HIGH), c=(HIGH,)
    ),
    "pinned outside the list": fitted(
        mesh(RING), a=(Radio("ap", pinned=True, current=2412), Radio("mesh"))
    ),
    "link in one band": replace(
        mesh("a-b b-c", channels=FIVE[:2] + TWO[:2]),
        links=(Link("a", "b", 6, 1, bands=("2.4",)), Link("b", "c", 6, 1, bands=("5",))),
    ),
}


def check(network, name, objective, **limits):
    limits = {"iterations": ITERATIONS, "time_limit": 600, "seed": 5} | limits
    plan = solve(network, name, objective=objective, **limits)
    assert faults(network, plan) == []
    json.dumps(plan_to_json(plan), allow_nan=False)
    assert all(isinstance(line, str) for line in plan.details.get("explanation", ()))
    assert all(p.keys() >= {"step", "best", "bound"} for p in plan.details.get("convergence", ()))
    if plan.bound:
        goal = OBJECTIVES[plan.bound.objective]
        past = (plan.metrics[goal.metric] - plan.bound.value) * (1 if goal.maximise else -1)
        assert past <= 1e-6 * max(1, abs(plan.bound.value))
    return plan


def plans(network, name, **limits):
    """A checked plan for each objective. Only routing and margins can lack what they need."""
    for objective in get_algorithm(name).objectives:
        try:
            yield check(network, name, objective, **limits)
        except UnsupportedError:
            assert objective in ("throughput", "margin")


@every_algorithm
@settings(max_examples=12)
@given(network=networks(max_nodes=6, max_links=8))
def test_plans_for_generated_networks_are_valid_and_repeat(name, network):
    assert list(plans(network, name)) == list(plans(network, name))


@every_algorithm
@pytest.mark.parametrize("oddity", ODD)
def test_odd_networks_get_valid_plans(name, oddity):
    network = served(ODD[oddity])
    made = list(plans(network, name))
    assert len(made) == len(get_algorithm(name).objectives) or not network.loaded


@every_algorithm
def test_keep_links_keeps_idle_links(name):
    network = served(mesh("a-b:1 b-c:0 c-a:0 c-d:1 d-a:0 b-d:0"))
    for objective in get_algorithm(name).objectives:
        plan = check(network, name, objective, keep_links=True)
        assert {row.pair for row in plan.links} == network.link_index.keys()


@every_algorithm
def test_a_larger_mesh_repeats_exactly(name):
    network = served(generate("dual-band", 1, nodes=9, load_mbps=0.1))
    objective = get_algorithm(name).objectives[0]
    assert check(network, name, objective) == check(network, name, objective)


@every_algorithm
def test_a_stopped_run_still_gives_a_valid_plan(name):
    network = served(generate("loaded", nodes=30, load_mbps=0.05))
    stop = threading.Event()
    stop.set()
    for objective in get_algorithm(name).objectives:
        check(network, name, objective, iterations=None, stop=stop)


@every_algorithm
def test_positions_are_not_needed(name):
    placed = served(generate("loaded", nodes=6, channels=4, load_mbps=0.1))
    nodes = tuple(replace(node, x=None, y=None) for node in placed.nodes)
    network = replace(placed, nodes=nodes, interference=Interference("two-hop"))
    check(network, name, get_algorithm(name).objectives[0])


@pytest.mark.parametrize("name", ["ilp", "lagrangian", "genetic", "hill-climb", "tabu", "safe"])
def test_radios_with_no_channel_in_common_are_served_wherever_a_plan_exists(name):
    feasible = 0
    for seed in range(120):
        network = narrowed(random_network(seed, max_nodes=7, max_links=9), random.Random(seed))
        try:
            solve(network, "single")
        except PlanningError:
            continue
        feasible += 1
        check(network, name, None, seed=seed, iterations=None if name == "hill-climb" else 5)
    assert feasible > 60
