import csv
import json

import pytest

from algorithms import plan_to_json, solve
from inventory import write_network
from tests.networks import mesh


@pytest.fixture
def files(tmp_path):
    network = mesh("=a-b:2 b-c:1")
    write_network(network, tmp_path / "network.json")
    (tmp_path / "plan.json").write_text(json.dumps(plan_to_json(solve(network, "single"))))
    return "network.json", "plan.json"


def test_the_table_the_json_and_the_csv_show_the_same_frame(meshtune, files, tmp_path):
    arguments = "--scheduler", "alicherry", "-o", "frame.json", "--csv", "frame.csv"
    shown = meshtune("schedule", *files, *arguments).stdout
    assert ["c", "radio0", "5180", "b", "100%", "20-29"] in map(str.split, shown.splitlines())
    assert "30 of 100 slots of 10 ms, 100.0% of demand served" in shown
    frame = json.loads((tmp_path / "frame.json").read_text())
    assert (frame["format"], frame["slot_ms"], len(frame["slots"])) == (1, 10, 100)
    assert frame["slots"][29:31] == [[{"source": "b", "target": "c", "freq_mhz": 5180}], []]
    rows = list(csv.DictReader((tmp_path / "frame.csv").read_text().splitlines()))
    assert [int(row["slot"]) for row in rows if row["router"] == "c"] == list(range(20, 30))
    assert {row["router"] for row in rows} == {"'=a", "b", "c"}


def test_json_is_alone_on_standard_output(meshtune, files):
    assert (
        len(json.loads(meshtune("schedule", *files, "--json", "--slots", 40).stdout)["slots"]) == 40
    )


def test_a_plan_for_another_network_is_refused_and_nothing_is_written(meshtune, files, tmp_path):
    write_network(mesh("x-y:1"), tmp_path / "other.json")
    error = meshtune("schedule", "other.json", "plan.json", "-o", "frame.json", status=2).stderr
    assert "plan.json" in error
    assert "no node" in error
    assert not (tmp_path / "frame.json").exists()
