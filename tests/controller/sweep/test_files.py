"""What a sweep file means, and what is wrong with one."""

from pathlib import Path

import pytest
from scipy import stats

from algorithms import solve
from controller.sweep.grid import read_sweep
from controller.sweep.job import execute
from controller.sweep.results import Mean
from inventory import InputError, write_network
from inventory.generators import generate

EXAMPLES = sorted((Path(__file__).parents[3] / "examples" / "sweeps").glob("*.yaml"))
BASE = {"topologies": "loaded", "algorithms": "greedy"}


@pytest.fixture
def grid(tmp_path):
    def read(**keys):
        path = tmp_path / "sweep.yaml"
        path.write_text("".join(f"{key}: {value}\n" for key, value in (BASE | keys).items()))
        return read_sweep(path).points

    return read


def test_every_list_is_an_axis(grid):
    points = grid(
        topologies="[{kind: loaded, options: {nodes: [9, 16]}}, {kind: hua, radios: 1}]",
        algorithms="[greedy, {algorithm: genetic, options: {population: [4, 6]}}]",
        radios="2..4",
        seeds="[3, 7]",
    )
    assert len({point.job.key for point in points}) == len(points) == (2 * 3 + 1) * 3 * 2
    assert {point.job.seed for point in points} == {3, 7}
    assert {p.job.radios for p in points if p.job.source == "hua"} == {1}


def test_a_run_gives_what_planning_that_network_gives(grid):
    topology = "{kind: sridhar, options: {nodes: 12}}"
    keys = {"algorithms": "genetic", "iterations": 3, "seeds": "[5]"}
    (point,) = grid(topologies=topology, radios=2, channels=3, **keys)
    network = generate("sridhar", 5, nodes=12, radios=2, channels=3)
    plan = solve(network, "genetic", seed=5, iterations=3, time_limit=600)
    assert execute(point.job).metrics.items() >= plan.metrics.items()


def test_a_file_is_refitted_and_a_changed_file_is_run_again(grid, tmp_path):
    def point(seed):
        write_network(generate("loaded", seed, nodes=12), tmp_path / "mesh.json")
        return grid(topologies="{file: mesh.json}", radios=2, channels=3)[0]

    expected = solve(generate("loaded", 0, nodes=12, radios=2, channels=3), "greedy").metrics
    assert execute(point(0).job).metrics.items() >= expected.items()
    assert point(0).job.key == point(0).job.key != point(1).job.key


def test_loads_are_scaled_to_the_airtime_asked_for(grid):
    (point,) = grid(topologies="{kind: hua, one_channel_airtime: 0.7}", algorithms="single")
    assert execute(point.job).metrics["max_airtime"] == pytest.approx(0.7)


def test_a_run_says_when_the_time_limit_cut_it(grid):
    (point,) = grid(algorithms="genetic", iterations=10**9, time_limit=0.05)
    outcome = execute(point.job)
    assert (outcome.status, outcome.note) == (
        "time-limited",
        "the limit of 0.05 s cut the run short",
    )
    assert outcome.metrics["details.iterations"] < 10**9


def test_strict_routing_lies_between_the_plan_s_own_and_the_bound(grid):
    topology = "{kind: alicherry-grid, options: {nodes: 16, gateways: 2, sources: 5}}"
    keys = {
        "objective": "throughput",
        "measures": "[strict, rcl-routing]",
        "iterations": 1000,
        "seeds": 2,
    }
    for point in grid(topologies=topology, algorithms="[rcl, safe]", **keys):
        m = execute(point.job).metrics
        assert m["strict_throughput_scale"] - 1e-6 <= m["strict_best_scale"] <= m["bound"] + 1e-6
        assert 0 < m["rcl_routed_scale"] <= m["strict_best_scale"] + 1e-6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"seed": 3}, "line 3, seed: unknown key"),
        ({"algorithms": "[greedy, gready]"}, r"line 2, algorithms\[1\]: no algorithm 'gready'"),
        ({"algorithms": "{algorithm: genetic, options: {size: 3}}"}, "option size: unknown key"),
        ({"algorithms": "[greedy, greedy]"}, "greedy is listed twice"),
        ({"algorithms": "[]"}, "empty"),
        ({"algorithms": "genetic", "objective": "delay"}, "genetic optimises"),
        ({"topologies": "mesh.json"}, "no kind 'mesh.json'"),
        ({"topologies": "{kind: hua, file: a.json}"}, "either kind or file"),
        ({"topologies": "{file: absent.json}"}, "absent.json"),
        ({"topologies": "{kind: hua, options: {nodes: [5, 0]}}"}, "line 1.*option nodes"),
        ({"topologies": "{kind: hua, options: {radios: 2}}"}, "beside options"),
        ({"channels": "[36, 40]"}, "channels are counts"),
        ({"topologies": "dual-band", "channels": 12}, "has only 11"),
        ({"radios": "4..2"}, "backwards"),
        ({"radios": "[2, 02]"}, "2 is listed twice"),
        ({"seeds": 0}, "give a count"),
        ({"seeds": "[-1]"}, "seeds"),
        ({"seeds": "0..99999999999"}, "more than 200,000 runs"),
        ({"seeds": 100000, "radios": "1..3"}, "more than 200,000 runs"),
        ({"time_limit": "inf"}, "time_limit"),
        ({"measures": "speed"}, "no measure 'speed'"),
        ({"format": 2}, "upgrade meshtune"),
    ],
)
def test_a_mistake_is_named_before_any_run(grid, keys, message):
    with pytest.raises(InputError, match=message):
        grid(**keys)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_shipped_sweeps_repeat_exactly(path):
    ends_itself = {"common", "greedy"}
    assert all(p.job.iterations or p.job.algorithm in ends_itself for p in read_sweep(path).points)


def test_the_interval_is_student_s():
    values = [1.0, 2.5, 2.0, 7.0]
    mean, interval = Mean.of(values), stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert (mean.mean - mean.ci95, mean.mean + mean.ci95) == pytest.approx(tuple(interval))
    assert Mean.of([3.0]).ci95 is None
