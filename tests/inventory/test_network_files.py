import json
import math
from dataclasses import replace

import jsonschema
import pytest
from hypothesis import given
from netdiff import NetJsonParser

from inventory import InputError, Link, Node, Radio, Rss, read_network, write_network
from inventory.netjson import network_to_json
from tests.networks import mesh, networks
from tests.samples import SAVED, netjson


def _record(optional, **required):
    types = {
        key: {"type": t} if isinstance(t, str) else t for key, t in (optional | required).items()
    }
    return {"type": "object", "required": [*required], "properties": types}


def _list(record):
    return {"type": "array", "uniqueItems": True, "items": record}


# What NetJSON's schema asks of a NetworkGraph.
SCHEMA = _record(
    {},
    type={"enum": ["NetworkGraph"]},
    **dict.fromkeys(("protocol", "version", "metric"), "string"),
    nodes=_list(_record({"label": "string", "properties": "object"}, id="string")),
    links=_list(_record({"properties": "object"}, source="string", target="string", cost="number")),
)
RATE = {"rate_mbps": 6}
HEARD = {"source": "a", "target": "b", "mean_dbm": -60}


def ours(*links, radios=2, names="ab", **properties):
    nodes = [{"id": name, "properties": {"radios": radios}} for name in names]
    return netjson(*links, nodes=nodes, properties={"channels": [36, 5200]} | properties)


@given(network=networks())
def test_what_is_written_is_netjson_and_reads_back(saved, network):
    path = saved("")
    write_network(network, path)
    assert read_network(path) == network
    jsonschema.validate(json.loads(path.read_text()), SCHEMA)
    graph = NetJsonParser(file=str(path)).graph
    assert set(graph) == set(network.index)
    assert {tuple(sorted(edge)) for edge in graph.edges} == set(network.link_index)


@pytest.mark.parametrize("form", SAVED)
def test_every_field_survives_however_the_file_is_saved(saved, form):
    network = replace(
        mesh("a-b"),
        nodes=(Node("Café", (), busy={5180: 0.25}, label="roof"), Node("007", ())),
        links=(Link("Café", "007", 6, 1, 2, ("5",)),),
        rss={("007", "Café"): Rss.of({-60: 3, -64: 1})},
        width_mhz=40,
    )
    text = json.dumps(network_to_json(network), indent=1, ensure_ascii=False)
    assert read_network(saved(SAVED[form](text))) == network


def test_an_escaped_accent_is_the_same_name(saved):
    graph = ours(("é", "b", 1, RATE), names=["e\u0301", "b"])
    assert read_network(saved(graph)).links == (Link("é", "b", 6),)


def test_a_pair_listed_both_ways_is_one_link_with_a_load_each_way(saved):
    there, back = {"rate_mbps": 54, "load_mbps": 1}, {"rate_mbps": 6, "load_mbps": 2}
    network = read_network(saved(ours(("a", "b", 1, there), ("b", "a", 1, back))))
    assert network.links == (Link("a", "b", 6, 1, 2),)


def test_a_radio_is_allowed_its_pin_or_its_share_of_the_channels(saved):
    listed = [{"name": "p", "pinned": 11}, {"name": "q", "channels": [40, 44]}, {"name": "r"}]
    network = read_network(saved(ours(radios=listed)))
    assert network.nodes[0].radios[0] == Radio("p", None, True, 2462)
    assert [*map(network.allowed, network.nodes[0].radios)] == [(2462,), (5200,), (5180, 5200)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ours(names="aa"), "node 'a' is listed twice"),
        (ours(("a", "b", 1, RATE), ("a", "b", 1, RATE)), r"links\[1\]: a to b is listed twice"),
        (ours(("a", "a", 1, RATE)), "both ends are the same"),
        (ours(("a", "z", 1, RATE)), "there is no node 'z'"),
        (ours(("a", "b", 1, {"rate_mbps": 0})), r"links\[0\].properties.rate_mbps"),
        (ours(("a", "b", 1, RATE | {"load_mbps": -1})), "load_mbps"),
        (ours(("a", "b", 1, RATE | {"load_mbps": math.nan})), "load_mbps: .*finite"),
        (ours(radios=10**9), "radios: expected a count"),
        (ours(radios=[{"name": "p", "pinned": True}]), "pinned but has no current channel"),
        (ours(radios=[{"name": "p", "pined": True}]), "pined: unknown key"),
        (ours(channels=[]), "no channels"),
        (ours(channels=[15]), "15 is neither"),
        (ours(interference={"model": "range"}), "needs x and y"),
        (ours(rss=[HEARD, HEARD]), r"rss\[1\]: a to b is listed twice"),
        (ours(rss=[HEARD | {"histogram": {10**12: 1}}]), r"rss\[0\].histogram"),
        (ours(format=2), "upgrade meshtune"),
        ('{"a": 1,\n "a": 2}', "the key 'a' is given twice"),
        ('{"a": 1,\n}', "no comma after the last item"),
        ('// note\n{"a": 1}', "line 1: JSON allows no comments"),
        ('{"a": "\\ud800"}', "half of a character"),
        ("1" * 5000, "digits"),
    ],
)
def test_a_fault_names_the_file_the_place_and_the_cause(saved, content, message):
    with pytest.raises(InputError, match=f"file0: .*{message}"):
        read_network(saved(content))
