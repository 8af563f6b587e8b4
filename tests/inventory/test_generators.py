import math

import networkx as nx
import pytest

from inventory import InputError, conflict_graph, read_network
from inventory.generators import KINDS, generate


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_connected_and_follows_its_seed(kind):
    network = generate(kind, 3)
    graph = nx.Graph(list(network.link_index))
    assert nx.is_connected(graph) and len(graph) == len(network.nodes)
    assert network == generate(kind, 3) != generate(kind, 4)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "dual-band"])
def test_radio_and_channel_counts_leave_the_links_alone(kind):
    few, many = generate(kind, radios=1, channels=2), generate(kind, radios=3, channels=11)
    assert few.links == many.links
    assert (len(few.channels), len(many.channels), len(many.nodes[0].radios)) == (2, 11, 3)


def test_loaded_is_as_dense_as_the_reference(shared):
    reference = read_network(shared / "networks" / "loaded-1000.json")
    made = generate("loaded", nodes=1000)
    assert len(made.links) == pytest.approx(len(reference.links), rel=0.05)
    assert conflict_graph(made).nnz == pytest.approx(conflict_graph(reference).nnz, rel=0.1)
    for measure in (lambda e: e.load_mbps, lambda e: 1 / e.rate_mbps):
        ours, theirs = (sum(map(measure, n.links)) for n in (made, reference))
        assert ours == pytest.approx(theirs, rel=0.08)


def test_density_holds_at_ten_thousand_nodes():
    assert len(generate("loaded", nodes=10_000).links) == pytest.approx(25_000, rel=0.05)


def test_hua_has_distributions_and_one_way_demands():
    network = generate("hua")
    assert len(network.rss) == 110
    assert all(len(rss.histogram) > 5 for rss in network.rss.values())
    assert sum(link.load_mbps > 0 and not link.reverse_load_mbps for link in network.links) == 10


def test_alicherry_has_the_papers_sources_gateways_and_rates():
    network = generate("alicherry-grid")
    assert sum(node.gateway for node in network.nodes) == 12
    assert sum(node.demand_mbps for node in network.nodes if not node.gateway) == 400
    for link in network.links:
        length = math.dist(*(network.node(end).position for end in link.pair))
        assert link.rate_mbps == (18 if length < 60 else 6)


@pytest.mark.parametrize(
    ("kind", "params", "cause"),
    [
        ("ring", {}, "no topology"),
        ("loaded", {"nodes": 0}, "parameter nodes"),
        ("loaded", {"channels": 13}, "parameter channels"),
        ("loaded", {"node": 5}, "unknown key"),
        ("loaded", {"seed": -1}, "seed"),
        ("alicherry-grid", {"nodes": 9}, "exceed 9 nodes"),
        ("shin", {"nodes": 5, "range_m": 0.01}, "too short"),
    ],
)
def test_bad_parameters_are_named(kind, params, cause):
    with pytest.raises(InputError, match=cause):
        generate(kind, **params)


def test_the_command_writes_a_network_that_reads_back(meshtune, tmp_path):
    meshtune("generate", "hua", "-O", "nodes=6", "--seed", 2, "-o", "n.json")
    assert read_network(tmp_path / "n.json") == generate("hua", 2, nodes=6)
    assert "alicherry-grid" in meshtune("generate").stdout
    assert "--seed" in meshtune("generate", "hua", "-O", "seed=1", status=2).stderr
