import csv
import json
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import pytest

from algorithms import Algorithm, algorithm_names, registry
from controller import compare as comparing
from controller.compare import compare
from controller.report.content import Report
from inventory import InputError, write_network
from inventory.generators import generate
from tests.networks import mesh, plain_metrics

SQUARE = mesh("a-b:3 b-c:2 c-d:4 d-a:1 a-c:2")
QUICK = {"iterations": 3, "time_limit": 60}


def with_demands(network):
    first, *others = network.nodes
    nodes = (replace(first, gateway=True), *(replace(n, demand_mbps=0.01) for n in others))
    return replace(network, nodes=nodes)


def test_every_algorithm_is_scored_by_every_metric_or_says_why_not():
    found = compare(SQUARE, **QUICK)
    assert sorted(a.algorithm for a in found.attempts) == sorted(algorithm_names())
    *planned, last = found.attempts
    assert (last.algorithm, last.status) == ("rcl", "unsupported") and "gateway" in last.reason
    for attempt in planned:
        plain = plain_metrics(SQUARE, attempt.plan.links)
        assert {name: attempt.metrics[name] for name in plain} == pytest.approx(plain)
        assert {"log_margin", "delay_bound", "fair_throughput_mbps"} <= attempt.metrics.keys()
    airtimes = [round(attempt.metrics["max_airtime"], 6) for attempt in planned]
    assert airtimes == sorted(airtimes) and airtimes[0] < airtimes[-1]
    ran_for = {a.algorithm: a.plan.objective for a in planned}
    assert (ran_for["ilp"], ran_for["robust"], ran_for["safe"]) == (
        "interfered-load",
        "margin",
        "delay",
    )


def test_a_routed_plan_is_judged_on_the_same_loads_as_the_rest():
    network = with_demands(SQUARE)
    found = compare(network, ["rcl"], **QUICK)
    (rcl,) = found.attempts
    assert rcl.plan.metrics["max_airtime"] < 0.01  # under the tiny demands
    assert rcl.metrics["max_airtime"] >= 0.4  # c-d alone
    assert rcl.metrics["throughput_scale"] == rcl.plan.metrics["throughput_scale"]
    assert Report.of("", network, found).airtimes.max() == pytest.approx(rcl.metrics["max_airtime"])


def test_demands_alone_are_routed_by_all_and_ranked_by_throughput():
    found = compare(with_demands(mesh("a-b b-c c-d d-a")), ["single", "safe", "rcl"], **QUICK)
    assert found.objective == "throughput" and all(a.plan.routed for a in found.attempts)
    scales = [attempt.metrics["throughput_scale"] for attempt in found.attempts]
    assert scales[0] == max(scales) > scales[-1]


def test_an_objective_goes_to_those_that_offer_it():
    found = compare(SQUARE, ["single", "ilp", "tabu"], objective="airtime", **QUICK)
    ran_for = {a.algorithm: a.plan.objective for a in found.attempts}
    assert ran_for == {"single": "airtime", "tabu": "airtime", "ilp": "interfered-load"}


def plug_in(monkeypatch, solve):
    own = Algorithm("own", "", solve)
    find = registry.get_algorithm
    monkeypatch.setattr(comparing, "get_algorithm", lambda n: own if n == "own" else find(n))


def test_an_algorithm_that_crashes_costs_only_its_own_row(monkeypatch):
    plug_in(monkeypatch, lambda *_: 1 / 0)
    good, bad = compare(SQUARE, ["own", "greedy"]).attempts
    assert (good.status, bad.status) == ("done", "failed") and "ZeroDivisionError" in bad.reason


def test_stopping_keeps_what_is_done_and_the_best_plan_so_far(monkeypatch):
    def stopping(problem, run, options):
        run.stop.set()
        return registry.get_algorithm("single").solve(problem, run, options)

    plug_in(monkeypatch, stopping)
    found = compare(SQUARE, ["greedy", "own", "common"], stop=threading.Event())
    assert [(a.algorithm, a.status, bool(a.metrics)) for a in found.attempts] == [
        ("greedy", "done", True),
        ("own", "interrupted", True),
        ("common", "not run", False),
    ]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"algorithms": ["greedy", "gredy"]}, "no algorithm 'gredy'"),
        ({"objective": "speed"}, "no objective"),
        ({"objective": "throughput"}, "gateway"),
        ({"time_limit": 0}, "above zero"),
    ],
)
def test_bad_settings_are_refused_before_anything_runs(given, words):
    started = []
    with pytest.raises(InputError, match=words):
        compare(SQUARE, progress=started.append, **given)
    assert not started


def test_json_and_csv_agree_for_any_file_that_import_reads(meshtune, tmp_path):
    (tmp_path / "links.csv").write_text("source,target,load_mbps\na,b,3\nb,c,2\n")
    done = meshtune("compare", "links.csv", "-a", "single,rcl", "-a", "ilp", "--json", "--csv", "t")
    results = json.loads(done.stdout)["results"]
    rows = list(csv.DictReader((tmp_path / "t").read_text().splitlines()))
    assert [r["algorithm"] for r in rows] == ["ilp", "single", "rcl"]
    for result, row in zip(results, rows, strict=True):
        assert (result["status"], result["reason"]) == (row["status"], row["reason"])
        assert {name: float(row[name]) for name in result["metrics"]} == result["metrics"]
    assert (results[0]["bound"], results[1]["metrics"]["interfered_load"]) == (0, 5)


def test_the_command_fails_without_a_plan_and_checks_its_outputs_first(meshtune, tmp_path):
    write_network(SQUARE, tmp_path / "n.json")
    assert "rcl: unsupported" in meshtune("compare", "n.json", "-a", "rcl", status=1).stdout
    for option, path in (("--html", "no/page.html"), ("--csv", "."), ("--figures", "n.json")):
        done = meshtune("compare", "n.json", option, path, status=2)
        assert done.stderr.startswith(f"error: {path}: ")


def test_ctrl_c_prints_the_table_so_far(tmp_path):
    write_network(generate("loaded", nodes=40), tmp_path / "n.json")
    options = ["-a", "greedy,genetic,single", "--time-limit", "200", "--html", "page.html"]
    command = [sys.executable, "-m", "controller", "compare", "n.json", *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        next(line for line in process.stderr if "genetic" in line)
        process.send_signal(signal.SIGINT)
        out, _ = process.communicate(timeout=100)
    assert process.returncode == 0
    assert "\ngreedy  " in out and "genetic: interrupted" in out and "single: not run" in out
    assert "(not run)" in (tmp_path / "page.html").read_text()
