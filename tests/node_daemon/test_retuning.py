import errno

import pytest

from controller.sim import frames
from node_daemon.changes import Refused
from node_daemon.messages import Command
from node_daemon.mock.devices import MESH_FORWARDING, Join
from node_daemon.phys import centre
from node_daemon.records import Setup
from tests.mockrouter import MockRouter


def mesh_router(**settings):
    return MockRouter(**settings).hear_own_beacon()


def test_a_mesh_keeps_every_setting_across_a_retune():
    join = Join(b"lab \xff", 5180, 1, 300, 5, (24, 48), 48, mesh_config={MESH_FORWARDING: b"\0"})
    router = mesh_router(join=join)
    router.hear(frames.header(5180, 48, None) + frames.data(router.interface))
    router.try_out(5745)
    after = router.interface.join
    assert after.mesh_config[MESH_FORWARDING] == b"\0"
    assert vars(after) == vars(join) | {"freq": 5745, "mesh_config": after.mesh_config}


def test_rates_of_one_band_are_not_forced_on_the_other_and_come_back_with_it():
    router = mesh_router(join=Join(b"lab", 2412, basic_rates=(2, 4, 11)))
    router.try_out(5180)
    assert (router.freq, router.interface.join.basic_rates) == (5180, (12, 24, 48))
    router.wait(31)
    assert (router.freq, router.interface.join.basic_rates) == (2412, (2, 4, 11))


def test_a_mesh_whose_id_is_unknown_is_not_left():
    router = MockRouter()
    with pytest.raises(Refused, match="mesh_id"):
        router.stage(5200)
    told = MockRouter(mesh_ids={"phy0": "lab"})
    told.try_out(5200)
    assert (told.freq, told.interface.join.network) == (5200, b"lab")


def test_a_radio_without_ht_is_joined_without_it():
    router = MockRouter(join=Join(b"lab", 5180, width_code=0))
    router.phy.ht = router.phy.vht = False
    router.hear_own_beacon().try_out(5200)
    assert router.freq == 5200
    assert router.status.radios[0].allowed["40"] == ()


def test_a_refused_join_puts_the_radio_back_on_its_network():
    router = mesh_router()
    setup = router.stage(5200)
    router.phy.channels[5200].add("no_ir")
    router.settle(setup)
    assert router.freq == 5180
    assert "Invalid argument" in router.status.radios[0].problem


def test_a_radio_left_on_no_network_is_joined_again_once_the_kernel_lets_it():
    router = mesh_router()
    router.kernel.refuse[Command.JOIN_MESH] = errno.EBUSY
    router.settle(router.try_out(5200))
    assert router.freq is None
    router.kernel.refuse.clear()
    router.wait(10)
    assert router.freq == 5200


def test_a_remade_interface_and_a_lost_monitor_are_picked_up():
    router = mesh_router()
    for interface in list(router.kernel.interfaces.values()):
        router.kernel.remove_interface(interface)
    router.wait(3)
    assert router.status.radios[0].channel is None
    router.interface = router.kernel.add_interface(
        router.phy, "phy0-mesh0", "mesh", "02:00:00:00:00:01", Join(b"other", 5220)
    )
    router.wait(3)
    radio = router.hear_own_beacon().status.radios[0]
    assert (radio.interface, radio.channel, radio.network) == ("phy0-mesh0", (5220, 20), "other")


def test_stopping_removes_the_monitor_and_keeps_the_channel():
    router = mesh_router()
    router.settle(router.try_out(5200))
    router.daemon.close()
    assert [each.name for each in router.kernel.interfaces.values()] == ["wlan0"]
    assert router.freq == 5200


def test_report_01_a_joined_interface_is_busy_so_it_is_left_and_joined():
    router = MockRouter("ibss", Join(b"lab", 2412, bssid=b"\2cell\0"))
    with pytest.raises(OSError, match="busy"):
        router.daemon.radios.nl.call(Command.SET_WIPHY, ifindex=router.interface.index, freq=2437)
    router.try_out(2437)
    assert router.status.tuning == {"phy0": (2437, 20)}
    assert router.freq == 2437


def test_report_02_an_ibss_join_fixes_its_frequency_and_bssid():
    router = MockRouter("ibss", Join(b"lab", 2432, beacon_tu=250, bssid=b"\2cell\0"))
    sent, handle = [], router.daemon.radios.nl._netlink._transport._handle

    def old_cell_nearby(kind, flags, body):
        replies = handle(kind, flags, body)
        if body[0] == Command.JOIN_IBSS and 60 not in router.kernel.codec.attrs(body[4:]):
            router.interface.join.freq = 2432
        sent.append(body[0])
        return replies

    router.daemon.radios.nl._netlink._transport._handle = old_cell_nearby
    router.try_out(2462)
    join = router.interface.join
    assert Command.JOIN_IBSS in sent
    assert (join.freq, join.bssid, join.beacon_tu) == (2462, b"\2cell\0", 250)


def test_report_04_wide_channels_pair_only_as_the_standard_allows():
    assert (centre(5220, 40), centre(5200, 40)) == (5230, 5190)  # 44 is HT40+, and 40 is HT40-
    router = mesh_router()
    router.phy.channels[5220].add("no_ht40_plus")
    for freq in (5220, 5825):
        with pytest.raises(Refused, match="may not use"):
            router.stage(freq, 40)
    router.try_out(5765, 80)
    assert router.status.tuning == {"phy0": (5765, 80)}


def test_report_04_a_phy_that_also_carries_an_access_point_stays_on_its_channel():
    router = mesh_router()
    router.kernel.add_interface(router.phy, "ap0", "ap", "02:00:00:00:00:02", Join(b"guests", 5180))
    with pytest.raises(Refused, match=r"also carries ap0 \(ap\)"):
        router.stage(5200)
    assert router.freq == 5180


def test_report_05_radar_no_ir_and_disabled_channels_are_refused_before_leaving():
    router = mesh_router()
    router.phy.channels[5745].add("no_ir")
    join = router.interface.join
    for freq in (5500, 5745, 2472, 5955):
        with pytest.raises(Refused, match="may not use"):
            router.stage(freq)
        assert freq not in router.status.radios[0].allowed["20"]
    assert router.interface.join is join


@pytest.mark.parametrize("channel", [(5200, 33), (-1, 20), (2**40, 20)])
def test_a_decision_that_names_an_impossible_channel_leaves_the_radio_where_it_is(channel):
    router = mesh_router()
    router.settle(Setup(1, {"phy0": channel}))
    assert router.freq == 5180
    assert "there is no channel" in router.status.radios[0].problem
