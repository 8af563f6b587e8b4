import itertools
import math
from collections import Counter
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from algorithms import PlanningError, Problem, make_schedule, schedule_to_json, solve, tdma
from algorithms.tdma.schedule import schedule_faults
from inventory import InputError, read_network
from inventory.channels import overlap
from inventory.generators import generate
from tests.networks import conflict, mesh, networks

every_scheduler = pytest.mark.parametrize("scheduler", tdma.SCHEDULERS)
LONG = {"time_limit": 600}


def clash(network, one, other):
    return overlap(one.freq_mhz, other.freq_mhz) and conflict(network, one, other)


def served_by_the_file(network, plan, schedule):
    """Check the exported frame by the definitions, and give the least share of a load served."""
    rows = {(row.source, row.target, row.freq_mhz): row for row in plan.links}
    frame = [
        tuple(rows[entry["source"], entry["target"], entry["freq_mhz"]] for entry in slot)
        for slot in schedule_to_json(schedule)["slots"]
    ]
    for slot in set(frame):
        assert not any(clash(network, *both) for both in itertools.combinations(slot, 2))
        for node, uses in Counter(end for row in slot for end in row.pair).items():
            assert uses <= len(network.node(node).radios)
    given_to = Counter(itertools.chain(*frame))
    carried = (
        given_to[row] / len(frame) * network.link(*row.pair).rate_mbps / row.load_mbps
        for row in plan.links
        if row.load_mbps
    )
    return min([1.0, *carried])


def fewest_slots(network, plan, frame, scale=1.0):
    """The exact optimum, over every maximal conflict-free set."""
    rows = [row for row in plan.links if row.load_mbps]
    if not rows:
        return 0
    apart = nx.empty_graph(rows)
    apart.add_edges_from(p for p in itertools.combinations(rows, 2) if not clash(network, *p))
    sets = np.array([[row in members for row in rows] for members in nx.find_cliques(apart)])
    shares = (row.load_mbps / network.link(*row.pair).rate_mbps for row in rows)
    need = [math.ceil(share * frame * scale - 1e-9) for share in shares]
    cover = optimize.LinearConstraint(sets.T.astype(float), need)
    return round(optimize.milp(np.ones(len(sets)), constraints=cover, integrality=1).fun)


def ring(size, load):
    return mesh(" ".join(f"n{i}-n{(i + 1) % size}:{load}" for i in range(size)))


@every_scheduler
@given(network=networks(), planner=st.sampled_from(["single", "random"]))
def test_frames_have_no_conflicts_and_serve_what_they_say(scheduler, network, planner):
    plan = solve(network, planner)
    schedule = make_schedule(network, plan, scheduler, **LONG)
    assert schedule.served == pytest.approx(served_by_the_file(network, plan, schedule))
    assert schedule.served <= schedule.served_bound + 1e-9
    if plan.metrics["max_airtime"] <= 1:
        assert schedule.served == 1


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("load", [0.6, 4.0])
def test_packed_equals_the_exact_optimum(seed, load):
    network = replace(
        generate("loaded", seed, nodes=14, load_mbps=load), interference=mesh("a-b").interference
    )
    plan = solve(network, "single")
    schedule = make_schedule(network, plan, slots=100, **LONG)
    assert schedule.slots_bound <= fewest_slots(network, plan, 100)
    if schedule.served == 1:
        assert schedule.slots_used == fewest_slots(network, plan, 100)
    else:
        assert fewest_slots(network, plan, 100, schedule.served * (1 + 1e-6)) > 100
    assert schedule.gap < 1e-9


@pytest.mark.parametrize(("size", "optimum"), [(7, 35), (8, 40), (11, 37)])
def test_packed_proves_the_optimum_of_rings_where_cliques_do_not(size, optimum):
    """Three links in a row are a clique, of 30 slots, but only ⌊size / 3⌋ can send at once."""
    network = ring(size, 1)
    plan = solve(network, "single")
    packed, first_fit = (make_schedule(network, plan, s, **LONG) for s in ("packed", "alicherry"))
    assert packed.slots_used == packed.slots_bound == optimum
    assert first_fit.slots_bound == 30


def test_hua_gives_each_slot_to_the_neediest_link():
    network = mesh("a-b:0.2 b-c:0.4")
    schedule = make_schedule(network, solve(network, "single"), "hua", slots=100)
    assert [grant.slots for grant in schedule.grants] == [(2, 4), (0, 1, 3, 5)]


@given(network=networks())
def test_hua_fills_every_slot_with_a_maximal_set(network):
    schedule = make_schedule(network, solve(network, "single"), "hua", **LONG)
    frame = schedule.slots
    for grant in schedule.grants:
        for slot in frame[: grant.slots[-1]]:
            assert any(clash(network, grant.row, other.row) for other in slot)


def test_alicherry_gives_links_in_order_the_first_free_slots():
    network = mesh("a-b:0.2 b-c:0.1 c-d:0.1 d-e:0.3")
    schedule = make_schedule(network, solve(network, "single"), "alicherry", slots=100)
    assert [grant.slots for grant in schedule.grants] == [(0, 1), (2,), (3,), (0, 1, 4)]


@every_scheduler
def test_shares_that_fill_the_time_exactly_are_served_in_full(scheduler):
    network = ring(3, 10 / 3)
    assert make_schedule(network, solve(network, "single"), scheduler).served == 1


def test_an_overloaded_island_does_not_starve_the_others():
    network = mesh("a-b:10 b-c:10 x-y:9")
    schedule = make_schedule(network, solve(network, "single"))
    assert [grant.served for grant in schedule.grants] == [0.5, 0.5, 1]


@every_scheduler
def test_overlapping_channels_do_not_share_a_slot(scheduler):
    network = mesh("a-b:3 b-c:3", channels=(2412, 2417))
    plan = solve(network, "single")
    links = (plan.links[0], replace(plan.links[1], freq_mhz=2417))
    radios = {name: {"radio0": 2412, "radio1": 2417} for name in "abc"}
    assert (
        make_schedule(network, replace(plan, links=links, radios=radios), scheduler).slots_used
        == 60
    )


@every_scheduler
def test_a_hopping_radio_serves_one_link_at_a_time(scheduler):
    network = mesh("a-b:3 b-c:3", radio_count=1)
    plan = solve(network, "single")
    hopping = replace(
        plan, hopping=True, links=(plan.links[0], replace(plan.links[1], freq_mhz=5200))
    )
    schedule = make_schedule(network, hopping, scheduler)
    assert schedule.slots_used == 60
    assert schedule_to_json(schedule)["slots"][0][0]["target_radio"] == "radio0"


@every_scheduler
def test_a_routed_plan_is_served_at_least_to_its_throughput_scale(scheduler):
    network = generate("alicherry-random", 1, nodes=16, gateways=2, sources=6, channels=4)
    plan = solve(network, "rcl", **LONG)
    schedule = make_schedule(network, plan, scheduler, **LONG)
    assert plan.routed
    assert schedule.served == pytest.approx(served_by_the_file(network, plan, schedule))
    assert schedule.served >= 0.97 * min(1, plan.metrics["throughput_scale"])


def test_a_thousand_routers_are_packed_near_the_bound(shared):
    network = read_network(shared / "networks" / "loaded-1000.json")
    schedule = make_schedule(network, solve(network, "greedy", **LONG), **LONG)
    assert schedule.served == 1
    assert schedule.gap < 0.02


def test_the_check_finds_conflicts_and_radios_used_twice_or_mistuned():
    network = mesh("a-b:1 b-c:1")
    plan = solve(network, "single")
    schedule = make_schedule(network, plan)
    first, second = schedule.grants

    def found(**changes):
        broken = replace(schedule, grants=(first, replace(second, **changes)))
        return " ".join(schedule_faults(Problem(network), plan, broken))

    assert found() == ""
    assert "uses b radio0 2 times" in found(slots=first.slots)
    assert "conflict at link b–c" in found(slots=first.slots)
    assert found(radios=("radio1", "radio0")) == "b radio1 is not on 5180 MHz"


def test_a_faulty_scheduler_is_caught(monkeypatch):
    monkeypatch.setitem(tdma._PUBLISHED, "hua", lambda graph, need: [1] * len(need))
    network = mesh("a-b:1 b-c:1")
    with pytest.raises(PlanningError, match="hua made an invalid schedule"):
        make_schedule(network, solve(network, "single"), "hua")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"scheduler": "best"}, "choose from packed, hua, alicherry"),
        ({"slots": 0}, "1 to 10,000 slots"),
        ({"slots": 2}, "more slots"),
        ({"slot_ms": math.nan}, "above zero"),
        ({"time_limit": 0}, "above zero"),
    ],
)
def test_bad_settings_are_refused(given, cause):
    network = ring(3, 1)
    with pytest.raises(InputError, match=cause):
        make_schedule(network, solve(network, "single"), **given)
