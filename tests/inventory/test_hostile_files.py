import gzip
import json
import random
from dataclasses import replace

import pytest
from hypothesis import given, settings

from algorithms import plan_from_json, plan_to_json, solve
from inventory import InputError, Interference, Network, Node, conflict_graph, read_testbed
from inventory.files import read_json
from inventory.limits import MAX_FILE_BYTES, MAX_NESTING, MAX_NODES, MAX_TABLE_LINES
from inventory.netjson import network_from_json, network_to_json
from inventory.network import Link
from tests.networks import mesh, random_network
from tests.pcaps import mutate, seeds
from tests.samples import CHAINS, CNML, SAVED, TABLES, netjson

OURS = json.dumps(network_to_json(random_network(5)))
TEXTS = CHAINS | TABLES | {"cnml": CNML, "ours": OURS, "bare": "a b -60\nb a -61\na a 0\n"}
TESTBED = """format: 1
channels: [36, 40]
width_mhz: 20
ssh: &login {user: root, port: 22}
routers:
  - {name: a, host: a.example, x: 1.5, address: 10.0.0.1, <<: *login}
  - name: b
    host: b.example
    radios: [phy0, {name: phy1, pinned: true, channels: 1}]
"""
ODD = [None, True, -1, 0, 1e308, 10**90, float("nan"), float("inf"), "", "x", "\0", [], {}, [[]]]


def mutants(text, seed):
    """Damaged bytes, and for JSON also values of the wrong kind, which get past the syntax."""
    rng = random.Random(seed)
    for _ in range(10):
        yield mutate(text.encode(), rng)
        if text.startswith("{"):
            yield json.dumps(_with_odd_value(json.loads(text), rng))
    yield mutate(rng.choice([*SAVED.values()])(text), rng)


def _with_odd_value(value, rng):
    if not value or not isinstance(value, dict | list) or rng.random() < 0.1:
        return rng.choice(ODD)
    keys = list(value) if isinstance(value, dict) else range(len(value))
    key = rng.choices(keys, [len(str(value[key])) for key in keys])[0]
    value[key] = _with_odd_value(value[key], rng)
    return value


@pytest.mark.parametrize("kind", TEXTS)
@settings(max_examples=15)
@given(seed=seeds)
def test_mutated_files_give_a_network_or_a_clean_error(imported, kind, seed):
    for data in mutants(TEXTS[kind], seed):
        try:
            result = imported(data)
        except InputError as error:
            assert "file0" in str(error)
        else:
            written = json.dumps(network_to_json(result.network), allow_nan=False)
            assert network_from_json(json.loads(written)).index == result.network.index
            assert "\n".join(result.summary).encode()


@given(seed=seeds)
def test_mutated_testbeds_and_plans_give_a_result_or_a_clean_error(saved, seed):
    plan = json.dumps(plan_to_json(solve(mesh("a-b:1 b-c:2"), "single")))
    for text, read in ((TESTBED, read_testbed), (plan, lambda p: plan_from_json(read_json(p), p))):
        for data in mutants(text, seed):
            try:
                read(saved(data))
            except InputError as error:
                assert "file0" in str(error)


def test_a_gzip_bomb_is_refused(imported):
    megabyte = gzip.compress(bytes(2**20))
    with pytest.raises(InputError, match="larger than 256 MiB"):
        imported(megabyte * (40 * MAX_FILE_BYTES // 2**20))


@pytest.mark.parametrize("depth", [MAX_NESTING + 1, 100_000])
def test_deep_nesting_is_refused(imported, saved, depth):
    for text in ("[" * depth + "]" * depth, "<a>" * depth + "</a>" * depth):
        with pytest.raises(InputError, match="nested more than"):
            imported(text)
    with pytest.raises(InputError, match="nested more than"):
        read_testbed(saved("a: " + "[" * depth + "]" * depth))


def test_yaml_aliases_cannot_expand_without_end(saved):
    lines = [f"k{i}: &k{i} [{', '.join([f'*k{i - 1}' if i else 'x'] * 9)}]" for i in range(12)]
    with pytest.raises(InputError, match="expands to more than"):
        read_testbed(saved("\n".join(lines)))
    with pytest.raises(InputError, match="nested more than"):
        read_testbed(saved("routers: &loop [*loop]"))


def test_a_pile_of_accents_does_not_hang_the_reader(imported):
    with pytest.raises(InputError, match="characters long"):
        imported(netjson(nodes=["a" + "\u0301" * 200_000 + "\u0316" * 200_000]))


def test_xml_entities_are_refused(imported):
    with pytest.raises(InputError, match="entity"):
        imported('<!DOCTYPE g [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>')


def test_too_many_nodes_or_lines_are_refused(imported):
    names = [f"n{i}" for i in range(MAX_NODES + 1)]
    ours = netjson(nodes=names, properties={"channels": [36]})
    for content in (netjson(nodes=names), ours, "\n".join(f"{n},z" for n in names)):
        with pytest.raises(InputError, match="more than 100,000 nodes"):
            imported(content)
    with pytest.raises(InputError, match="lines"):
        imported("a,b" + "\n" * (MAX_TABLE_LINES + 1))


def test_too_many_conflict_pairs_are_refused():
    nodes = tuple(Node(str(i), (), 0.0, 0.0) for i in range(20_000))
    star = Network(nodes, tuple(Link("0", node.id, 6) for node in nodes[1:]), (5180,))
    for network in (star, replace(star, interference=Interference("range"))):
        with pytest.raises(InputError, match="conflict pairs"):
            conflict_graph(network)
