"""Files as released versions wrote them. They are never edited: a new format adds new ones."""

import json
from pathlib import Path

import yaml

from algorithms import faults, plan_from_json, plan_to_json
from inventory import read_network, read_testbed
from inventory.netjson import network_to_json
from measurement import import_network

STORED = Path(__file__).parent / "stored"


def keeps(new, old):
    """Whether all that `old` says is still said."""
    if isinstance(old, dict):
        return all(key == "format" or keeps(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(keeps, new, old))
    return new == old


def test_a_testbed_file_opens_whole():
    path = STORED / "testbed-1.yaml"
    assert keeps(read_testbed(path).model_dump(mode="json"), yaml.safe_load(path.read_text()))


def test_a_network_opens_whole():
    path = STORED / "network-1.json"
    assert keeps(network_to_json(read_network(path)), json.loads(path.read_text()))
    assert import_network(path) == read_network(path)


def test_a_plan_opens_whole():
    stored = json.loads((STORED / "plan-1.json").read_text())
    plan = plan_from_json(stored)
    assert keeps(plan_to_json(plan), stored)
    assert not faults(read_network(STORED / "network-1.json"), plan)
