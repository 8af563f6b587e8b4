import threading

import pytest

from controller.collector import Collector
from controller.rollout.journal import Journal
from controller.sim.site import Site
from controller.sim.virtual import Virtual
from controller.steps import Interrupted
from controller.survey import survey
from inventory import Rss
from measurement.estimate import estimate
from measurement.trace import Trace


class Surveyed(Virtual):
    """Three routers in a row, on channels where the first cannot hear the third."""

    def __init__(self, site=None, channels=(5180, 5200, 5220), **settings):
        super().__init__(site or Site.chain(3), 0.25, channels=channels, **settings)
        self.trace, self.testbed = Trace(":memory:", create=True), self.simulation.testbed
        self.collector = Collector(self.testbed, self.trace)

    def move(self, name, *freqs):
        for radio, freq in zip(self.simulation.daemons[name].radios, freqs, strict=True):
            self.simulation.daemons[name].radios.learn()
            self.simulation.daemons[name].radios.retune(radio.name, (freq, 20))
        self.sleep(3)

    def channels(self):
        kernels = self.simulation.kernels
        return {
            n: [i.join.freq for i in k.interfaces.values() if i.join] for n, k in kernels.items()
        }

    def procedure(self):
        return survey(self.testbed, Journal(":memory:", command=True), self.collector)


def test_the_survey_finds_links_that_the_present_channels_hide_and_puts_the_radios_back():
    lab = Surveyed(radios=1)
    lab.move("r3", 5220)
    before = lab.channels()
    assert lab.fleet().run(lab.procedure()) == []
    network = estimate(lab.trace.events())
    assert lab.channels() == before
    assert [link.pair for link in network.links] == [("r1", "r2"), ("r2", "r3")]
    assert network.node("r3").radios[0].current == 5220
    for ends in (("r2", "r3"), ("r3", "r2")):
        rss = network.rss[ends]
        assert 100 <= sum(rss.histogram.values()) < 150  # the probes, and some beacons
        assert rss.mean_dbm == pytest.approx(lab.simulation.air.site.rss[ends].mean_dbm, abs=1)
        assert len(rss.histogram) > 5


def test_each_band_is_surveyed_on_a_channel_of_its_own():
    lab = Surveyed(channels=(5180, 2412, 2437))
    lab.fleet().run(lab.procedure())
    probed = {e.freq_mhz for e in lab.trace.events(["rss"]) if sum(e.histogram.values()) >= 100}
    assert probed == {5180, 2412}


def test_a_one_way_signal_is_interference_but_no_link():
    heard = {("a", "b"): -60, ("b", "a"): -60, ("c", "a"): -70}
    lab = Surveyed(Site(("a", "b", "c"), {ends: Rss(dbm) for ends, dbm in heard.items()}))
    lab.fleet().run(lab.procedure())
    network = estimate(lab.trace.events())
    assert [link.pair for link in network.links] == [("a", "b")]
    assert network.rss.keys() == heard.keys()


@pytest.mark.parametrize("how", ["interrupted", "killed"])
def test_radios_go_back_when_the_survey_is_cut_short(how):
    lab, stop = Surveyed(radios=1), threading.Event()
    lab.move("r3", 5220)
    before, sleep = lab.channels(), lab.sleep

    def until_moved(seconds, _=None):
        sleep(seconds)
        if lab.channels() != before:
            lab.sleep = sleep
            if how == "killed":
                raise SystemExit
            stop.set()

    lab.sleep = until_moved
    with pytest.raises(SystemExit if how == "killed" else Interrupted):
        lab.fleet().run(lab.procedure(), stop)
    lab.sleep(lab.testbed.rollout.confirm_s if how == "killed" else 0)
    assert lab.channels() == before


def test_a_dead_router_is_named_and_the_rest_are_surveyed():
    lab = Surveyed()
    lab.simulation.power_off("r3")
    assert lab.fleet().run(lab.procedure()) == ["r3: no route to the router"]
    assert [link.pair for link in estimate(lab.trace.events()).links] == [("r1", "r2")]


def test_crowded_channels_deliver_less_and_loads_match_what_was_offered():
    lab = Surveyed(radios=1)

    def measured(mbps):
        lab.simulation.traffic.offered = {("r1", "r2"): mbps, ("r3", "r2"): mbps}
        lab.fleet().run(lab.collector.collect(9))
        network = estimate(lab.trace.events())
        return network.link("r1", "r2").load_mbps, network.link("r1", "r2").rate_mbps

    load, rate = measured(2.0)
    assert load == pytest.approx(2.0, rel=0.01)
    assert measured(rate)[0] == pytest.approx(rate / 2, rel=0.01)


def test_report_11_links_of_radios_that_share_an_address_are_not_merged():
    lab = Surveyed(radios=1)
    for name in ("r1", "r3"):
        lab.simulation.kernels[name].find("mesh0").mac = "00:02:03:04:05:06"
    lab.simulation.traffic.offered = {("r1", "r2"): 1.0, ("r3", "r2"): 3.0}
    lab.fleet().run(lab.collector.collect(9))
    network = estimate(lab.trace.events())
    loads = [round(network.link(name, "r2").total_load_mbps, 1) for name in ("r1", "r3")]
    assert loads == [1.0, 3.0]


def test_routers_that_hear_each_other_and_do_not_peer_have_no_link():
    """Weak frames are lost, which lifts the mean of a marginal pair over the threshold."""
    marginal = Rss(-83.0, {-95: 10, -79: 30})
    heard = {ends: Rss(-60) for a in "ac" for ends in ((a, "b"), ("b", a))}
    lab = Surveyed(Site(("a", "b", "c"), heard | {("a", "c"): marginal, ("c", "a"): marginal}))
    lab.fleet().run(lab.procedure())
    network = estimate(lab.trace.events())
    assert network.rss["a", "c"].mean_dbm == -79
    assert [link.pair for link in network.links] == [("a", "b"), ("b", "c")]


def test_routers_that_left_each_others_channels_still_have_a_link():
    lab = Surveyed(Site.at({"a": (0, 0), "b": (30, 0), "c": (0, 30)}), (5180, 5200, 5220, 5240))
    lab.fleet().run(lab.procedure())
    lab.move("a", 5180, 5220)
    lab.move("b", 5240, 5200)
    lab.fleet().run(lab.collector.collect(2.0, flush=True))
    assert ("a", "b") in estimate(lab.trace.events()).link_index


def losing(lab, router, marker, nth):
    """Lose the requests to a router that hold `marker`, where `nth` accepts their count."""
    exchange, seen = lab.exchange, []

    def lossy(name, line):
        if name == router and marker in line:
            seen.append(line)
            if nth(len(seen)):
                raise ConnectionError("lost")
        return exchange(name, line)

    lab.exchange = lossy


@pytest.mark.parametrize(("lost", "complete"), [(range(2, 4), True), (range(2, 99), False)])
def test_a_router_that_leaves_a_long_survey_early_is_named(lost, complete):
    lab = Surveyed(Site.chain(7), radios=1)
    lab.testbed = lab.testbed.model_copy(
        update={"rollout": lab.testbed.rollout.model_copy(update={"confirm_s": 12.0})}
    )
    lab.move("r3", 5220)
    losing(lab, "r3", b'"switch"', lambda n: n in lost)
    problems = lab.fleet().run(lab.procedure())
    assert problems == ([] if complete else ["r3: left the survey before its end"])
    if complete:
        assert sum(estimate(lab.trace.events()).rss["r4", "r3"].histogram.values()) >= 100


def test_signals_that_were_not_fetched_before_the_radio_went_back_are_missed_aloud():
    lab = Surveyed(radios=1)
    lab.move("r3", 5220)
    losing(lab, "r3", b'"flush":true', lambda n: n > 1)
    assert lab.fleet().run(lab.procedure()) == ["r3: lost"]
