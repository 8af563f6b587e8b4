"""The unmodified product on a real kernel. `iw`, ping and interface counters are the witnesses."""

import json

import pytest

from inventory import read_network
from tests.kernel import firmware
from tests.kernel.lab import COMMON, SPREAD, SPREAD_LINKS
from tests.kernel.routers import ADDRESS, CHAIN, DIAMOND, NAMES, eventually

pytestmark = pytest.mark.kernel

BEYOND = "198.51.100"


def spread_and_roll_back(lab, while_spread=lambda: None, **options):
    lab.meshtune("apply", lab.write_plan(SPREAD, SPREAD_LINKS, **options))
    assert lab.freqs() == SPREAD
    lab.await_connectivity()
    while_spread()
    lab.meshtune("rollback")
    assert lab.freqs() == COMMON
    lab.await_connectivity()


def sent_during(router, script):
    before = router.sent()
    router.sh(script)
    return [after - earlier for after, earlier in zip(router.sent(), before, strict=True)]


def test_measured_load_leads_to_a_plan_that_parts_the_busy_links(lab):
    crowded = {"r1": (5180, 5220), "r2": (5180, 5240), "r3": (5180, 5200), "r4": (5745, 5200)}
    lab.start(freqs=crowded)
    assert lab.meshtune("deploy").stdout.count("unchanged") == len(NAMES)

    lab.meshtune("survey", "--probes", 30, "-o", "surveyed.json")
    surveyed = read_network(lab.folder / "surveyed.json")
    assert {link.pair for link in surveyed.links} == set(CHAIN)
    assert set(surveyed.rss) == {*CHAIN, *((b, a) for a, b in CHAIN)}
    assert min(sum(rss.histogram.values()) for rss in surveyed.rss.values()) >= 30
    assert lab.freqs() == crowded

    lab.await_connectivity()
    lab["r3"].sh(f"iperf3 --server --daemon --bind {ADDRESS['r3']}")
    eventually(lambda: ":5201" in lab["r3"].sh("ss -ltn"), "iperf3 listens")
    lab["r1"].sh(f"iperf3 --client {ADDRESS['r3']} --udp --bitrate 2M --time 600 >/dev/null &")

    def load_is_read():
        lab.meshtune("collect", "--seconds", 3, "--frames", 3, "-o", "network.json")
        links = sorted(read_network(lab.folder / "network.json").links, key=lambda k: k.pair)
        loads = [load for link in links for load in (link.load_mbps, link.reverse_load_mbps)]
        print("Mb/s each way:", loads)
        return loads == pytest.approx([2.1, 0, 2.1, 0, 0, 0], abs=0.25)

    eventually(load_is_read, "2 Mb/s and its headers show on the first two links alone")
    lab.meshtune("plan", "network.json", "--time-limit", 5, "-o", "plan.json")
    plan = json.loads((lab.folder / "plan.json").read_text())
    used = {tuple(sorted((k["source"], k["target"]))): k["freq_mhz"] for k in plan["links"]}
    assert used["r1", "r2"] != used["r2", "r3"]

    lab.meshtune("apply", "plan.json")
    for name, router in lab.routers.items():
        planned = zip(router.phys, crowded[name], strict=True)
        assert router.freqs() == tuple(plan["radios"][name][phy] or old for phy, old in planned)
        for radio in (0, 1):
            assert router.sh(f"iw dev mesh{radio} get mesh_param mesh_fwding").split()[0] == "0"
    lab.await_connectivity()


def test_babeld_moves_its_route_to_the_planned_link_when_the_other_is_blocked(lab):
    lab.start()
    r1, r2 = lab["r1"], lab["r2"]
    burst = f"ping -n -q -c 100 -i 0.02 -s 1000 {ADDRESS['r2']}"
    spare = int("mesh1" in r1.sh(f"ip route get {ADDRESS['r2']}"))
    planned = 1 - spare
    rows = [(a, b, COMMON[a][planned]) for a, b in CHAIN]
    lab.meshtune("apply", lab.write_plan(COMMON, rows))
    eventually(lambda: r1.peers(spare) == {r2.mac(spare): "BLOCKED"}, "the spare link is blocked")
    for near, far in ((r1, r2), (r2, r1)):
        eventually(
            lambda a=near, b=far: a.succeeds(
                f"ip route get {ADDRESS[b.name]} | grep mesh{planned}"
            ),
            "babeld has moved its route",
        )
    sent = sent_during(r1, burst)
    assert sent[planned] > 100_000
    assert sent[spare] < sent[planned] / 5
    lab.await_connectivity()

    lab.meshtune("rollback")
    eventually(lambda: r1.peers(spare) == {r2.mac(spare): "ESTAB"}, "the spare link is open again")


def test_a_routed_plan_shares_traffic_by_weight_until_it_is_rolled_back(lab):
    lab.start(links=DIAMOND)
    r4 = lab["r4"]
    lab["r1"].sh(f"ip route replace local {BEYOND}.0/24 dev lo")
    assert not r4.pings(f"{BEYOND}.1")
    rows = [("r4", "r2", 5180, 3), ("r4", "r3", 5200, 1), ("r2", "r1", 5200, 3)]
    lab.meshtune("apply", lab.write_plan(COMMON, [*rows, ("r3", "r1", 5180, 1)], routed=True))
    eventually(lambda: r4.sh("ip route show table all").count("nexthop") == 2, "r4 has two paths")
    eventually(lambda: all(r4.pings(f"{BEYOND}.{n}") for n in range(1, 9)), "the gateway answers")

    # Paths are chosen by flow, so this sends 750 flows of one datagram each.
    flows = f"for to in {BEYOND}.{{1..250}}/{{7,8,9}}; do printf %1000s >/dev/udp/$to; done"
    relays = lab["r2"].sent()[1], lab["r3"].sent()[0]
    by_r2, by_r3 = sent_during(r4, f"bash -c '{flows}'")
    assert by_r2 + by_r3 > 750_000
    assert by_r2 / (by_r2 + by_r3) == pytest.approx(0.75, abs=0.1)
    assert lab["r2"].sent()[1] - relays[0] > 0.8 * by_r2
    assert lab["r3"].sent()[0] - relays[1] > 0.6 * by_r3

    lab.meshtune("rollback")
    for router in lab.routers.values():
        eventually(
            lambda r=router: "77" not in r.sh("ip -4 route show table all; ip rule").split(),
            "our routes and rules are gone",
        )
    assert not r4.pings(f"{BEYOND}.1")
    lab.await_connectivity()


def test_an_ibss_moves_and_keeps_its_cell(lab):
    def same_cell():
        for router in lab.routers.values():
            assert "02:ca:ff:ee:ba:be" in router.sh("iw dev mesh0 link")

    lab.start(firmware.ibss)
    spread_and_roll_back(lab, same_cell)


def test_wpa_supplicant_moves_an_sae_mesh_and_saves_the_channel(lab):
    def secured_and_saved():
        for name, router in lab.routers.items():
            assert "MFP:\t\tyes" in router.sh("iw dev mesh0 station dump")
            saved = f"grep -x '.frequency={SPREAD[name][0]}' {router.root}/etc/mesh0.conf"
            eventually(lambda r=router, s=saved: r.succeeds(s), "the channel is saved")

    # One radio of each router is enough, as SAE is slow under emulation.
    lab.start(lambda router, radio, freq: (firmware.sae, firmware.mesh)[radio](router, radio, freq))
    owners = {(r.interface, r.owner) for s in lab.statuses().values() for r in s.radios}
    assert owners == {("mesh0", "wpa_supplicant"), ("mesh1", "nl80211")}
    spread_and_roll_back(lab, secured_and_saved)


def test_the_daemon_follows_interfaces_that_netifd_remakes(lab):
    def ifindex():
        return lab["r2"].sh("ip link show mesh0").split(":")[0]

    def committed_and_listening():
        assert ifindex() != first
        flash = f"grep \"radio0.channel='44'\" {lab['r2'].root}/etc/config/wireless"
        eventually(lambda: lab["r2"].succeeds(flash), "the channel is committed")
        assert lab["r2"].sh("iw dev").count("type monitor") == 2

    lab.start(firmware.openwrt)
    first = ifindex()
    spread_and_roll_back(lab, committed_and_listening, radio_names=("radio0", "radio1"))


def test_a_radio_that_serves_clients_is_pinned(lab):
    lab.start()
    r2 = lab["r2"]
    firmware.access_point(r2, 0, 5180)
    eventually(lambda: "ap0" in r2.channels(), "the access point is up")
    refused = lab.meshtune("apply", lab.write_plan(SPREAD, SPREAD_LINKS), status=1)
    assert "r2 phy2 cannot be retuned: it also carries ap0" in refused.stderr
    assert lab.freqs() == COMMON

    lab.meshtune("collect", "-o", "network.json")
    nodes = json.loads((lab.folder / "network.json").read_text())["nodes"]
    radios = [radio for node in nodes for radio in node["properties"]["radios"]]
    assert [radio["name"] for radio in radios if radio.get("pinned")] == ["phy2"]
    around = SPREAD | {"r1": (5180, 5765), "r2": (5180, 5240)}
    lab.meshtune("apply", lab.write_plan(around, [("r1", "r2", 5180), *SPREAD_LINKS[1:]]))
    assert lab.freqs() == around
    assert r2.channels()["ap0"] == (5180, 20)
    lab.await_connectivity()
