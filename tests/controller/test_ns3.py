"""ns-3 against what 802.11a is known to do, and the flows that it is given."""

import json
from collections import Counter
from dataclasses import replace

import pytest

from algorithms import Problem, UnsupportedError, plan_from_assignment, plan_to_json, solve
from algorithms.problem import DROPPED
from controller.ns3 import program
from controller.ns3.scenario import Scenario
from controller.ns3.trials import PRECISION, highest_scale, play
from inventory import InputError, Interference, Link, Network, Node, write_network
from inventory.generators import generate
from inventory.network import radios
from tests.networks import mesh

# Microseconds for a packet of 1,400 bytes: DIFS, mean backoff, data, SIFS and ACK.
CYCLE_US = {54: 34 + 67.5 + 236 + 16 + 28, 6: 34 + 67.5 + 1940 + 16 + 44}
RTS_CTS_US = 52 + 16 + 44 + 16
ALONE_MBPS = 11200 / (CYCLE_US[54] + RTS_CTS_US)


@pytest.fixture(scope="module")
def built(need, tmp_path_factory):
    need("g++", "g++")
    need("/usr/include/ns3/wifi-phy.h", "libns3-dev")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield program.build()


def in_line(places, channels, rate=54.0, load=35.0):
    """Links from each even place to the next, and a plan with these channels."""
    nodes = tuple(Node(f"n{i}", radios(1), x, 0.0) for i, x in enumerate(places))
    links = tuple(Link(f"n{i}", f"n{i + 1}", rate, load) for i in range(0, len(places), 2))
    network = Network(nodes, links, tuple(dict.fromkeys(channels)), Interference("range", 180))
    assignment = [network.channels.index(freq) for freq in channels]
    return network, plan_from_assignment(Problem(network), assignment)


def saved(folder, network, plan):
    write_network(network, folder / "network.json")
    (folder / "plan.json").write_text(json.dumps(plan_to_json(plan)))
    return "ns3", "network.json", "plan.json"


@pytest.mark.parametrize(("rate", "rts_cts"), [(54, False), (6, False), (54, True)])
def test_one_link_reaches_the_goodput_of_the_standard(built, rate, rts_cts):
    scenario = Scenario(*in_line([0, 30], [5180], rate, load=rate), rts_cts)
    expected = 11200 / (CYCLE_US[rate] + RTS_CTS_US * rts_cts)
    assert play(built, scenario, 1, 1).summary()["goodput_mbps"] == pytest.approx(expected, 0.03)


@pytest.mark.parametrize(
    ("places", "channels", "links_worth"),
    [
        ([0, 30, 60, 90], [5180, 5180], 1),
        ([0, 30, 60, 90], [5180, 5200], 2),
        ([0, 30, 60, 90], [2412, 2422], 1),
        ([0, 30, 239, 209], [5180, 5180], 1),  # only the receivers are near
        ([0, 30, 241, 211], [5180, 5180], 2),
    ],
)
def test_links_share_the_air_exactly_when_they_conflict(built, places, channels, links_worth):
    trial = play(built, Scenario(*in_line(places, channels, load=25)), 1, 0.5)
    assert trial.summary()["goodput_mbps"] == pytest.approx(links_worth * ALONE_MBPS, 0.12)


def test_a_dropped_link_s_packets_cross_its_detour(built):
    network = mesh("a-b:0.1 b-c:0.1 c-a:1")
    plan = plan_from_assignment(Problem(network), [0, 1, DROPPED])
    flows = {(f.source, f.target): f for f in play(built, Scenario(network, plan), 1, 1).flows}
    assert flows["c", "a"].delivered == flows["c", "a"].sent > 60
    assert flows["c", "a"].delay_ms > 2 * 11200 / 9000  # two hops at 9 Mb/s


def test_the_command_finds_the_load_that_fills_a_link(built, meshtune, tmp_path):
    command = saved(tmp_path, *in_line([0, 30], [5180], rate=6, load=1))
    result = json.loads(meshtune(*command, "--json").stdout)
    capacity = 11200 / (CYCLE_US[6] + RTS_CTS_US)
    assert result["worst_delivery"] == 1
    assert 2 < result["delay_ms"] < 3
    # A queue of half a second hides a little overload.
    assert capacity / PRECISION < result["highest_scale"] < capacity * 1.2


@pytest.mark.parametrize("setting", [("CXX", "/nowhere/g++"), ("CXXFLAGS", "-nostdinc")])
def test_a_machine_without_ns3_is_told_what_to_install(meshtune, tmp_path, monkeypatch, setting):
    monkeypatch.setenv(*setting)
    assert "libns3-dev" in meshtune(*saved(tmp_path, *in_line([0, 30], [5180])), status=1).stderr


@pytest.mark.parametrize("flag", ["--scale=0", "--scale=nan", "--scale=inf", "--seconds=-1"])
def test_an_absurd_load_is_refused(meshtune, tmp_path, flag):
    assert "scale" in meshtune(*saved(tmp_path, *in_line([0, 30], [5180])), flag, status=2).stderr


def test_flows_put_the_plan_s_load_on_each_link():
    network = generate("loaded", 1, nodes=25, radios=2)
    plan, carried = solve(network, "safe"), Counter()
    for flow in Scenario(network, plan).flows:
        carried.update({hop.pair: flow.load_mbps for hop in flow.hops})
    assert len(plan.links) < len(network.links)
    assert carried == pytest.approx({row.pair: row.load_mbps for row in plan.links})


def test_a_routed_plan_delivers_each_source_s_demand(built):
    network = generate("alicherry-grid", nodes=9, gateways=1, sources=3, demand_mbps=0.5)
    trial = play(built, Scenario(network, solve(network, "rcl", time_limit=600)), 1, 2)
    assert {f.source for f in trial.flows} == {n.id for n in network.nodes if n.demand_mbps}
    assert trial.passed
    assert trial.summary()["goodput_mbps"] == pytest.approx(1.5, 0.2)


def test_plans_that_cannot_be_played_are_refused():
    network, plan = in_line([0, 30], [5180])
    with pytest.raises(UnsupportedError, match="hops"):
        Scenario(network, replace(plan, hopping=True))
    with pytest.raises(InputError, match="invalid"):
        Scenario(network, replace(plan, links=()))
    with pytest.raises(UnsupportedError, match="nothing to send"):
        Scenario(*in_line([0, 30], [5180], load=0))


def test_a_rate_outside_80211a_is_reported():
    assert Scenario(*in_line([0, 30], [5180])).caveats == []
    assert "1 of 1 links" in Scenario(*in_line([0, 30], [5180], rate=300)).caveats[0]


@pytest.mark.parametrize("limit", [0.003, 0.9, 1.0, 37.0])
def test_the_search_ends_just_under_the_limit(limit):
    assert limit / PRECISION <= highest_scale(lambda scale: scale <= limit, 1.0) <= limit


@pytest.mark.parametrize("always", [True, False])
def test_a_search_that_finds_no_limit_gives_none(always):
    assert highest_scale(lambda scale: always, 1.0) is None
