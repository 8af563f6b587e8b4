import dataclasses
import json

import networkx as nx
import pytest
from hypothesis import given

from algorithms import Problem, Row, UnsupportedError, faults, plan_to_json, score, solve
from algorithms.throughput.bounds import clique_bound
from algorithms.throughput.traffic import Traffic
from inventory import read_network, write_network
from inventory.generators import generate
from tests.algorithms.throughput.reference import (
    chain,
    check_routed,
    routables,
    scale_under,
    with_demands,
)
from tests.networks import conflict, mesh


def routed(network, algorithm="common", **settings):
    return solve(network, algorithm, objective="throughput", time_limit=600, **settings)


@pytest.mark.parametrize("name", ["single", "common", "random", "greedy"])
@given(network=routables())
def test_baselines_carry_the_demands_over_their_channels(name, network):
    plan = routed(network, name)
    check_routed(network, plan)
    assert plan.radios == solve(network, name).radios


def test_an_algorithm_with_another_objective_is_routed_over():
    network = generate("alicherry-random", nodes=12, gateways=2, sources=4)
    plan = routed(network, "tabu", iterations=20)
    check_routed(network, plan)
    assert plan.radios == solve(network, "tabu", iterations=20, time_limit=600).radios


@pytest.mark.parametrize(("name", "scale"), [("single", 0.5), ("common", 1.0)])
def test_two_hops_share_one_channel_and_not_two(name, scale):
    assert routed(chain(), name).metrics["throughput_scale"] == pytest.approx(scale)


def test_a_plan_without_routes_is_scored_by_routing_over_it():
    metrics = score(chain(), solve(chain(), "single"), "throughput")
    assert (metrics["throughput_scale"], metrics["source_mbps"]) == pytest.approx((0.5, 5))


def test_an_idle_link_between_two_flows_limits_only_the_strict_scale():
    network = with_demands(mesh("a-b b-c c-d d-e e-f"), "af", b=10.0, e=10.0)
    metrics = routed(network, "single").metrics
    assert metrics["throughput_scale"] == pytest.approx(1)
    assert metrics["strict_throughput_scale"] == pytest.approx(0.5)


def test_overlapping_channels_share_airtime():
    plan = routed(chain(channels=(2412, 2417)), "greedy")
    assert (plan.metrics["throughput_scale"], plan.bound.value) == pytest.approx((0.5, 0.5))


def test_demand_with_no_path_to_a_gateway_is_named():
    plan = routed(with_demands(mesh("a-b c-d"), "a", b=5.0, d=1.0), "single")
    assert plan.metrics["throughput_scale"] == pytest.approx(2)
    assert plan.details["explanation"][-1].endswith("path to a gateway: d")


@pytest.mark.parametrize("name", ["auto", "rcl", "single"])
@pytest.mark.parametrize(
    ("gateways", "demands", "missing"),
    [("", {"b": 1.0}, "gateway"), ("a", {"a": 1.0}, "demand"), ("a", {"d": 1.0}, "has a path")],
)
def test_a_network_with_nothing_to_route_says_what_is_missing(name, gateways, demands, missing):
    with pytest.raises(UnsupportedError, match=missing):
        routed(with_demands(mesh("a-b c-d"), gateways, **demands), name)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_equals_the_lp_over_every_clique(seed):
    network = generate("alicherry-grid", seed, nodes=25, channels=3, gateways=5, sources=10)
    rows = [Row(*link.pair, 5180) for link in network.links]
    graph = nx.Graph((a, b) for a in rows for b in rows if a != b and conflict(network, a, b))
    limits = [(clique, 3) for clique in nx.find_cliques(graph)]
    limits += [([row for row in rows if name in row.pair], 4) for name in network.index]
    assert clique_bound(Traffic(Problem(network))) == pytest.approx(
        scale_under(network, rows, limits)
    )


@pytest.mark.parametrize(("name", "mbps"), [("grid-2radio", 12.36), ("random-4radio", 15.04)])
def test_the_bound_is_the_reference_figure(shared, name, mbps):
    network = read_network(shared / "networks" / f"gateways-{name}.json")
    assert 20 * clique_bound(Traffic(Problem(network))) == pytest.approx(mbps, abs=0.005)


def test_a_small_source_left_out_beside_a_large_one_is_a_fault():
    network = with_demands(mesh("a-b a-c"), "a", b=1000.0, c=0.01)
    plan = routed(network, "single")
    rows = [dataclasses.replace(r, load_mbps=0) if "c" in r.pair else r for r in plan.links]
    assert faults(network, dataclasses.replace(plan, links=tuple(rows))) == [
        "c sends 0 Mb/s but its demand is 0.01"
    ]


@pytest.mark.parametrize(
    "tamper",
    [
        lambda row: row.update(load_mbps=row["load_mbps"] / 2),
        lambda row: row.update(source=row["target"], target=row["source"]),
    ],
)
def test_check_refuses_a_flow_that_is_not_conserved(meshtune, tmp_path, tamper):
    write_network(chain(), tmp_path / "network.json")
    data = plan_to_json(routed(chain(), "single"))
    tamper(data["links"][0])
    (tmp_path / "plan.json").write_text(json.dumps(data))
    assert "b sends" in meshtune("check", "network.json", "plan.json", status=1).stdout


def test_demands_without_loads_are_planned_for_throughput_unless_told(meshtune, tmp_path):
    write_network(chain(), tmp_path / "network.json")
    done = meshtune("plan", "network.json", "-a", "greedy", "-o", "plan.json")
    assert "objective is throughput" in done.stderr
    checked = json.loads(meshtune("check", "network.json", "plan.json", "--json").stdout)
    assert checked["metrics"]["throughput_scale"] == pytest.approx(1)
    told = meshtune("plan", "network.json", "-a", "greedy", "--objective", "airtime")
    assert not json.loads(told.stdout)["routed"]
