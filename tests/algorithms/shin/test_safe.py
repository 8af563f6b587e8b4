import random
from collections import Counter
from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algorithms import Problem, Run, faults, solve
from algorithms.messaging import Faults
from algorithms.shin.lmst import link_weights, lmst_neighbours
from algorithms.shin.safe import SafeMesh
from inventory import Link, Rss
from inventory.generators import generate
from inventory.network import radios
from tests.networks import mesh, networks, random_network

HARSH = {"loss": 0.3, "delay": 3, "duplication": 0.2}


def safe(network, seed=0, rounds=100_000, **options):
    return solve(network, "safe", seed=seed, iterations=rounds, time_limit=600, options=options)


def settled(network, seed=0, **faults):
    running = SafeMesh(Problem(network), seed, Faults(**faults))
    running.settle(Run(time_limit=600, iterations=100_000))
    return running


def parts(network, pairs):
    graph = nx.Graph(list(pairs))
    graph.add_nodes_from(network.index)
    return nx.number_connected_components(graph)


def test_a_thousand_lossy_runs_never_partition():
    dense = generate("loaded", nodes=9, radios=2)
    for seed in range(1000):
        network = dense if seed % 4 == 0 else random_network(seed)
        plan = safe(network, seed, **HARSH)
        assert plan.details["settled"], seed
        assert parts(network, (r.pair for r in plan.links)) == parts(network, network.link_index)


@given(network=networks(), rounds=st.integers(1, 5))
def test_the_mesh_is_whole_after_any_round(network, rounds):
    assert not faults(network, safe(network, rounds, rounds, **HARSH))


def test_faults_cost_rounds_but_do_not_change_the_plan():
    network = generate("shin", nodes=30, radios=2)
    clean, lossy = safe(network), safe(network, **HARSH)
    assert clean.links == lossy.links
    assert clean.details["rounds"] < lossy.details["rounds"]


@pytest.mark.parametrize(
    ("channels", "strategy", "keeps_all"),
    [(1, "random", True), (5, "random", True), (6, "skeleton", True), (9, "skeleton", False)],
)
def test_few_channels_keep_every_link(channels, strategy, keeps_all):
    network = generate("shin", nodes=30, radios=3, channels=channels)
    plan = safe(network)
    assert plan.details["strategy"] == strategy
    assert (len(plan.links) == len(network.links)) == keeps_all
    assert len({row.freq_mhz for row in plan.links}) >= channels - (strategy == "skeleton")


@pytest.mark.parametrize("seed", range(5))
def test_unequal_radio_counts_keep_every_link(seed):
    network = generate("sridhar", seed, nodes=25)
    plan = safe(network, seed, **HARSH)
    assert plan.details["strategy"] == "nested"
    assert len(plan.links) == len(network.links)
    assert len({row.freq_mhz for row in plan.links}) > 3


def test_the_skeleton_is_kept_and_alone_uses_the_default_channel():
    network = generate("shin", nodes=40, radios=2)
    running = settled(network)
    chosen = {name: router.state.skeleton for name, router in running.routers.items()}
    skeleton = {(a, b) for a, b in network.link_index if b in chosen[a] and a in chosen[b]}
    rows = running.plan().links
    on_default = {row.pair for row in rows if row.freq_mhz == network.channels[0]}
    assert set() < on_default < skeleton < {row.pair for row in rows}
    assert max(Counter(end for ends in skeleton for end in ends).values()) <= 6


@given(seed=st.integers(0, 999))
def test_lmst_is_the_minimum_spanning_tree_of_the_neighbourhood(seed):
    graph, rng = nx.gnp_random_graph(9, 0.6, seed), random.Random(seed)
    graph = nx.relabel_nodes(graph, str)
    tables = {node: {} for node in graph}
    for a, b in map(sorted, graph.edges):
        tables[a][b] = tables[b][a] = rng.randint(1, 3)
        graph.edges[a, b]["weight"] = int(f"{tables[a][b]}{a}{b}")
    tree = nx.minimum_spanning_tree(nx.ego_graph(graph, "0"))
    assert lmst_neighbours("0", tables["0"], tables) == set(tree["0"])


def test_without_positions_the_skeleton_goes_by_signal_then_by_rate():
    network = replace(mesh("a-b b-c"), links=(Link("a", "b", 54), Link("b", "c", 6)))
    fast, slow = link_weights(network)
    weak, strong = link_weights(replace(network, rss={("a", "b"): Rss(-80), ("c", "b"): Rss(-50)}))
    assert fast < slow and strong < weak


def test_a_dropped_load_takes_a_detour():
    network = generate("loaded", nodes=16, radios=2)
    plan = safe(network)
    assert len(plan.links) < len(network.links)
    assert sum(r.load_mbps for r in plan.links) > sum(e.load_mbps for e in network.links)


def without(network, names):
    nodes = tuple(node for node in network.nodes if node.id not in names)
    return replace(
        network, nodes=nodes, links=tuple(e for e in network.links if not names & {*e.pair})
    )


@pytest.mark.parametrize("seed", range(8))
def test_joins_leaves_and_moves_end_as_a_fresh_start_would(seed):
    rng = random.Random(seed)
    here, moved = (generate("shin", seed + i, nodes=20, radios=2, range_m=180) for i in (0, 1))
    refitted = replace(here, nodes=tuple(replace(n, radios=radios(3)) for n in here.nodes))
    running = settled(here, seed, **HARSH)
    for _ in range(8):
        network = without(rng.choice([here, moved, refitted]), set(rng.sample(list(here.index), 3)))
        running.change(Problem(network))
        # Often the next change comes while messages about this one are on their way.
        running.settle(Run(time_limit=600, iterations=rng.choice([1, 3, 100_000])))
        if running.simulator.quiet:
            assert running.plan().links == safe(network, seed).links
    running.settle(Run(time_limit=600, iterations=100_000))
    assert running.plan().links == safe(network, seed).links


def test_a_leave_disturbs_only_its_neighbourhood():
    network = generate("loaded", nodes=100, radios=2)
    running = settled(network)
    before = {name: router.state.chosen for name, router in running.routers.items()}
    sent = running.simulator.messages
    running.change(Problem(without(network, {"n44"})))
    running.settle(Run(time_limit=600))
    changed = {name for name, r in running.routers.items() if r.state.chosen != before[name]}
    assert changed <= set(nx.ego_graph(nx.Graph(list(network.link_index)), "n44"))
    assert 0 < running.simulator.messages - sent < sent / 4
