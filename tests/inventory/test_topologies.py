import json
import math

import networkx as nx
import pytest
from netdiff import CnmlParser

from inventory import InputError, Link
from inventory.netjson import network_to_json
from inventory.readers.geography import project
from tests.networks import random_network
from tests.pcaps import A
from tests.samples import CHAINS, CNML, GRAPHML, SAVED, netjson


def rates(result):
    return {"".join(link.pair): link.rate_mbps for link in result.network.links}


@pytest.mark.parametrize("kind", CHAINS)
def test_each_format_is_told_by_content_however_it_was_saved(imported, kind):
    network = imported(CHAINS[kind]).network
    a, b, c = sorted(network.index)
    assert {link.pair: link.rate_mbps for link in network.links} == {(a, b): 54, (b, c): 27}
    for form, save in SAVED.items():
        assert imported(save(CHAINS[kind])).network == network, form


def test_owners_and_contacts_stay_out(imported):
    network = imported(CHAINS["meshviewer"]).network
    text = json.dumps(network_to_json(network))
    assert "Owner" not in text and "@" not in text
    assert [(n.gateway, n.label) for n in network.nodes] == [
        (True, None),
        (False, None),
        (False, "roof"),
    ]


def test_every_node_stays_when_its_links_go(imported):
    links = [("a", "b", 4096), ("c", "c", 1), ("c", "d", 1, {"type": "tunnel"}), ("e", "f", 1)]
    result = imported(netjson(*links, ("a", "e", 0.1), nodes="abcz", metric="etx_ffeth"))
    assert (set(result.network.index), rates(result)) == (set("abcdefz"), {"ef": 54})
    for reason in ("dead links", "to itself", "'tunnel'", "'ethernet'", "no list has", "2 radios"):
        assert reason in "\n".join(result.summary)


@pytest.mark.parametrize(
    ("head", "costs", "slower"),
    [
        ({"metric": "TQ"}, (1, 0.5), 27),
        ({"metric": "TQ"}, (255, 51), 10.8),
        ({"metric": "TQ"}, (1, 2), 27),
        ({"metric": "etx"}, (1024, 2048), 27),
        ({"protocol": "babel"}, (256, 512), 27),
        ({"metric": "ff_dat_metric"}, (2000, 90000), 54),
    ],
)
def test_a_cost_is_read_in_its_own_metric(imported, head, costs, slower):
    graph = netjson(("a", "b", costs[0]), ("b", "c", costs[1]), **head)
    assert rates(imported(graph)) == {"ab": 54, "bc": slower}


def test_cnml_has_netdiffs_links_less_the_cables(imported, saved):
    theirs = CnmlParser(data=str(saved(CNML))).graph
    assert {"".join(sorted(ip[-1] for ip in edge)) for edge in theirs.edges} == {"12", "23"}
    result = imported(CNML)
    assert rates(result) == {"12": 54}
    one, _, three = result.network.nodes
    assert math.dist(one.position, three.position) == pytest.approx(222.4, abs=0.2)


def test_reads_the_graphml_that_networkx_writes(imported):
    graph = nx.MultiDiGraph()
    graph.add_node("007", x=1.5, y=2, gateway=True, radios=3, owner="Owner")
    graph.add_edge("007", "no", rate_mbps=12.0, load_mbps=1)
    graph.add_edge("no", "007", rate_mbps=6.0, load_mbps=2)
    network = imported("\n".join(nx.generate_graphml(graph))).network
    assert network.links == (Link("007", "no", 6, 1, 2),)
    node = network.node("007")
    assert (node.position, node.gateway, len(node.radios)) == ((1.5, 2), True, 3)


@pytest.mark.parametrize(("lat", "lon"), [(51.3, 12.4), (-17.0, 179.995), (78.2, 15.6)])
def test_projection_keeps_distances_despite_a_stray_node(lat, lon):
    east = (lon + 0.01 + 180) % 360 - 180
    places = project({"a": (lat, lon), "n": (lat + 0.01, lon), "e": (lat, east), "x": (-80, -70)})
    step = 1111.95  # metres in a hundredth of a degree
    assert math.dist(places["a"], places["n"]) == pytest.approx(step, rel=1e-3)
    across = step * math.cos(math.radians(lat))
    assert math.dist(places["a"], places["e"]) == pytest.approx(across, rel=1e-3)


def test_null_island_is_no_position(imported):
    network = imported("id,lat,lon\na,0,0\nb,51,12\n").network
    assert [node.position for node in network.nodes] == [None, (0, 0)]


def test_loads_and_signals_join_a_topology_by_id_label_or_address(imported):
    loads = f"source,target,load\n{A.upper()},b,3\nroof,b,1\nb,roof,2\na,c,9\n"
    result = imported(loads, CHAINS["meshviewer"], "b,c,-70\nc,b,-74\na,c,-80\n")
    assert result.network.links == (Link("a", "b", 54, 3), Link("b", "c", 12, 2, 1))
    assert result.network.interference.model == "rss"
    assert "skipped 1: loads on pairs that are not radio links, such as a to c" in result.summary


def test_a_name_that_two_nodes_share_is_not_guessed(imported):
    nodes = [{"id": name, "label": "roof"} for name in "ab"]
    with pytest.raises(InputError, match="'roof' could be any of the nodes a, b"):
        imported(netjson(nodes=nodes), "source,target,load\nroof,a,1")


def test_signals_alone_link_the_pairs_heard_well_both_ways(imported):
    assert rates(imported("a b -60\nb a -77\na c -60\nc a -85\nb c -60\n")) == {"ab": 18}
    assert rates(imported("a b -60\nb a -100\n")) == {}
    assert rates(imported("a b -60\na c -70\n")) == {"ab": 54, "ac": 36}
    assert rates(imported("a b -60\nb a -60\n" * 9 + "a c -60\nc a -60\n" * 10)) == {"ac": 54}


def test_a_link_works_only_in_the_bands_where_it_was_heard(imported):
    rows = "a,b,1,-60\nb,a,1,-60\na,b,36,-90\nb,a,36,-90\nb,c,36,-60\nc,b,36,-60\n"
    network = imported("src,dst,channel,rss\n" + rows).network
    assert [link.bands for link in network.links] == [("2.4",), ("5",)]
    assert {2412, 5180} <= set(network.channels)


@pytest.mark.parametrize("seed", range(20))
def test_our_own_network_keeps_everything_that_is_not_overridden(imported, seed):
    network = random_network(seed)
    assert imported(network_to_json(network)).network == network
    again = imported(network_to_json(network), channels=network.channels).network
    assert (again.nodes, again.rss) == (network.nodes, network.rss)
    assert again.interference == network.interference
    assert [(k.pair, k.rate_mbps, k.load_mbps) for k in again.links] == [
        (k.pair, k.rate_mbps, k.load_mbps) for k in network.links
    ]


def test_a_load_table_replaces_the_loads_of_an_earlier_file(imported):
    first = network_to_json(imported("source,target,load\na,b,1\nb,c,2\n").network)
    network = imported(first, "source,target,load\na,b,5\n").network
    assert [link.load_mbps for link in network.links] == [5, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (netjson(nodes="aba"), r"nodes\[2\]: node 'a' is listed twice"),
        (netjson(nodes=[10.10]), r"nodes\[0\]: put quotes around"),
        (netjson(("a", "b", math.nan)), r"links\[0\]: etx 'nan'"),
        (netjson(("a", "b", -1)), r"links\[0\]: a cost cannot be -1"),
        (netjson(("a", "b", 1, {"rate_mbps": 0})), r"links\[0\]: a rate must be above zero"),
        (netjson(("a",)), r"links\[0\].target: missing"),
        (netjson(nodes=""), "no nodes"),
        ({"topology": [{}]}, "not a whole OLSR dump"),
        ({"algorithm": "auto", "radios": {}, "links": []}, "this is a plan"),
        ({"hello": 1}, "JSON, but not NetJSON"),
        (GRAPHML.replace('id="c"', 'id="a"'), "node 3: node 'a' is listed twice"),
        (GRAPHML[:-12], "line 6: not XML"),
        ("<html></html>", "neither GraphML nor CNML"),
    ],
)
def test_a_fault_names_the_file_the_place_and_the_cause(imported, content, message):
    with pytest.raises(InputError, match=f"file0: .*{message}"):
        imported(content)
