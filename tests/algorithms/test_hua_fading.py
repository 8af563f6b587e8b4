from dataclasses import replace

import pytest

from algorithms import Problem, UnsupportedError, solve
from algorithms.hua.loss import SCENARIOS, packet_loss
from algorithms.hua.margins import Margins
from inventory import InputError, Rss
from inventory.generators import generate
from tests.networks import mesh

# A quarter of the frames are too weak for 5 Mb/s, and for the lowest 802.11a rate.
FADING = Rss.of({-60: 75, -90: 25})
STEADY = Rss.of({-60: 100})


def test_outage_is_the_share_of_violated_constraints():
    network = mesh("a-b:5 x-y:5", rss={("a", "b"): FADING, ("x", "y"): STEADY})
    plan = solve(network, "single", objective="margin")
    assert plan.metrics["outage"] == pytest.approx(0.25 / 2, abs=0.02)


def test_a_fade_puts_the_links_that_share_its_channel_in_outage_too():
    network = mesh("a-b:4 b-c:4", rss={("a", "b"): FADING, ("b", "c"): STEADY})
    shared, apart = (solve(network, name, objective="margin") for name in ("single", "robust"))
    assert shared.metrics["outage"] == pytest.approx(0.25, abs=0.04)
    assert apart.metrics["outage"] == pytest.approx(0.125, abs=0.02)


def test_a_pair_with_only_a_mean_fades_by_the_given_deviation():
    network = mesh("a-b:5", rss={("a", "b"): Rss(-81.0)})
    margins = Margins(Problem(network), solve(network, "single"))
    # 5 Mb/s needs -84 dBm, which is one deviation of 3 dB below the mean.
    assert margins.outage(4000) == pytest.approx(0.159, abs=0.02)
    assert margins.outage(fading_db=0) == 0


def test_slots_are_lost_when_the_signal_fades():
    network = mesh("a-b:5", rss={("a", "b"): FADING})
    assert packet_loss(network, solve(network, "single")) == pytest.approx(0.25, abs=0.03)


def test_a_hidden_sender_ruins_only_the_slots_and_channel_that_it_shares():
    rss = {("a", "b"): STEADY, ("x", "y"): STEADY, ("x", "b"): Rss.of({-70: 100})}
    network = mesh("a-b:3 x-y:1.5", rss=rss)
    plan = solve(network, "single")
    # At 6 Mb/s, x sends in half of a's slots, and a has two thirds of the load.
    assert packet_loss(network, plan) == pytest.approx(1 / 3)
    apart = replace(
        plan,
        links=(plan.links[0], replace(plan.links[1], freq_mhz=5200)),
        radios={**plan.radios, "x": {"radio0": 5200}, "y": {"radio0": 5200}},
    )
    assert packet_loss(network, apart) == 0


def test_load_that_the_frame_cannot_hold_is_lost():
    network = mesh("a-b:12 b-c:12", rss={("a", "b"): STEADY, ("b", "c"): STEADY})
    assert packet_loss(network, solve(network, "single")) == pytest.approx(0.5)


def test_loss_grows_from_no_to_random_to_persistent_interference():
    network = generate("hua", 0)
    plan = solve(network, "greedy")
    none, random, persistent = (packet_loss(network, plan, s, source_dbm=10) for s in SCENARIOS)
    assert none + 0.01 < random < persistent - 0.01


def test_noise_sources_need_positions_and_a_known_scenario():
    network = mesh("a-b:1")
    plan = solve(network, "single")
    with pytest.raises(UnsupportedError, match="a has no x and y"):
        packet_loss(network, plan, "random")
    with pytest.raises(InputError, match="choose from none, random, persistent"):
        packet_loss(network, plan, "always")
