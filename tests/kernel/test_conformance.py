"""The same questions to the mock and to Linux. Where their answers differ, the mock is wrong."""

import errno
from dataclasses import replace

import pytest

from node_daemon.capture import Capture
from node_daemon.membership import Membership, learn
from node_daemon.messages import PLINK_BLOCKED, Command
from node_daemon.mock.wire import Codec
from node_daemon.owners.bare import Bare
from node_daemon.radiotap import signal_of
from tests.kernel.benches import CELL, KernelBench, MockBench, join, peered, states, tuned

TTL, AUTO_OPEN, FORWARDING = 6, 7, 19
CODEC = Codec()


@pytest.fixture(scope="module")
def kernel_bench(routers):
    return KernelBench(routers)


@pytest.fixture(params=["mock", pytest.param("linux", marks=pytest.mark.kernel)])
def bench(request):
    made = MockBench() if request.param == "mock" else request.getfixturevalue("kernel_bench")
    for side in made.sides:
        side.clear()
    return made


@pytest.fixture
def side(bench):
    return bench.sides[0]


def answer(call, *arguments, **given):
    try:
        call(*arguments, **given)
    except OSError as error:
        return errno.errorcode[error.errno].replace("ENOTSUP", "EOPNOTSUPP")
    return "ok"


def listen(side):
    side.add("monitor", "mon0")
    return side.host.monitor("mon0")


def test_allowed_channels_follow_the_rules_of_the_united_states(side):
    phy = side.nl.phys()[side.phy]
    low, high = (5180, 5200, 5220, 5240), (5745, 5765, 5785, 5805)
    assert phy.name == "phy0"
    assert phy.allowed(20) == (*range(2412, 2463, 5), *low, *high, 5825)
    assert phy.allowed(40) == (*range(2412, 2463, 5), *low, *high)
    assert phy.allowed(80) == (*low, *high)
    assert "radar" in phy.flags[5260]
    assert "disabled" in phy.flags[2484]


@pytest.mark.parametrize("mode", ["mesh", "ibss"])
def test_every_allowed_channel_can_be_joined_and_read_back(bench, side, mode):
    interface, phy = side.add(mode), side.nl.phys()[side.phy]
    for channel in [(freq, width) for width in (20, 40, 80) for freq in phy.allowed(width)]:
        join(side, interface, channel)
        assert tuned(bench, side) == channel
        side.nl.leave(interface)
        assert side.find().channel is None


@pytest.mark.parametrize(
    ("mode", "set_channel", "leave"),
    [("mesh", "EBUSY", "ENOTCONN"), ("ibss", "EOPNOTSUPP", "ENOLINK")],
)
def test_a_joined_interface_moves_only_by_leaving(bench, side, mode, set_channel, leave):
    interface = side.add(mode)
    elsewhere = {"ifindex": interface.index, "freq": 2437}
    assert answer(side.nl.leave, interface) == leave
    join(side, interface)
    tuned(bench, side)
    assert answer(side.nl.call, Command.SET_CHANNEL, **elsewhere) == set_channel
    assert answer(side.nl.call, Command.SET_WIPHY, **elsewhere) == "EBUSY"
    assert answer(join, side, interface, (2437, 20)) == "EALREADY"
    assert side.find().channel == (5180, 20)


@pytest.mark.parametrize("mode", ["mesh", "ibss"])
@pytest.mark.parametrize(
    "wrong",
    [
        {"freq": 5260},
        {"freq": 2484},
        {"freq": 5181},
        {"freq": 5220, "width": 2, "centre": 5250},
        {"freq": 5240, "width": 2, "centre": 5250},
        {"freq": 5825, "width": 2, "centre": 5835},
        {"freq": 2412, "width": 2, "centre": 2402},
        {"basic_rates": b"\2"},
        {"mcast_rate": 70},
        {"beacon_interval": 5},
        {"mesh_id": None, "ssid": None},
        {"mesh_id": b"x" * 33, "ssid": b"x" * 33},
    ],
    ids=lambda wrong: "-".join(f"{key}={value}" for key, value in wrong.items())[:40],
)
def test_a_refused_join_leaves_the_interface_on_no_channel(side, mode, wrong):
    index = side.add(mode).index
    command = Command.JOIN_MESH if mode == "mesh" else Command.JOIN_IBSS
    given = {"mesh_id": b"lab", "ssid": b"lab", "freq": 5180} | wrong
    too_long = len(given["ssid"] or b"") > 32
    assert answer(side.nl.call, command, ifindex=index, **given) == (
        "ERANGE" if too_long else "EINVAL"
    )
    assert side.find().channel is None


def test_requests_for_the_wrong_interface_are_refused(side):
    down, ibss = side.add("mesh", up=False), side.add("ibss", "cell", phy=1)
    gone = replace(down, index=9999)
    found = {
        "join while down": answer(join, side, down),
        "leave while down": answer(side.nl.leave, down),
        "peers while down": answer(side.nl.stations, down.index),
        "mesh join on IBSS": answer(join, side, replace(ibss, mode="mesh")),
        "mesh settings of IBSS": answer(side.nl.mesh_config, ibss.index),
        "join when gone": answer(join, side, gone),
        "peers when gone": answer(side.nl.stations, gone.index),
        "survey when gone": answer(side.nl.survey, gone.index),
        "delete when gone": answer(side.nl.delete, gone.index),
        "up when gone": answer(side.rtnl.set_up, gone.index),
        "socket when gone": answer(side.host.broadcast, "absent"),
        "name in use": answer(side.nl.add_monitor, side.phy, "mesh0"),
        "name too long": answer(side.nl.add_monitor, side.phy, "m" * 16),
        "no such phy": answer(side.nl.add_monitor, 99, "mon0"),
    }
    assert found == {
        "join while down": "ENETDOWN",
        "leave while down": "ENETDOWN",
        "peers while down": "ok",
        "mesh join on IBSS": "EOPNOTSUPP",
        "mesh settings of IBSS": "EOPNOTSUPP",
        "join when gone": "ENODEV",
        "peers when gone": "ENODEV",
        "survey when gone": "ENODEV",
        "delete when gone": "ENODEV",
        "up when gone": "ENODEV",
        "socket when gone": "ENODEV",
        "name in use": "ENFILE",
        "name too long": "EINVAL",
        "no such phy": "ENODEV",
    }


def test_a_remade_interface_has_a_new_index_and_its_old_socket_is_dead(side):
    first = side.add("mesh")
    port = side.host.broadcast("mesh0")
    side.nl.delete(first.index)
    assert answer(port.send, b"hello") == "ENODEV"
    assert side.add("mesh").index != first.index
    assert port.read() == []


def test_interfaces_on_one_phy_share_a_channel(side):
    join(side, side.add("mesh"))
    monitor = side.add("monitor", "mon0")
    assert answer(side.nl.call, Command.SET_CHANNEL, ifindex=monitor.index, freq=2437) == "EBUSY"
    second = side.add("mesh", "mesh1")
    assert answer(join, side, second, (5200, 20), mesh_id=b"other") == "EBUSY"
    assert answer(join, side, second, (5180, 20), mesh_id=b"other") == "ok"


def test_a_join_starts_from_the_default_mesh_settings(side):
    interface = side.add("mesh")
    join(side, interface, mesh_config=CODEC.attr(FORWARDING, b"\0"))
    assert CODEC.attrs(side.nl.mesh_config(interface.index))[FORWARDING] == b"\0"
    side.nl.leave(interface)
    change = {"ifindex": interface.index, "mesh_config": CODEC.attr(TTL, b"\5")}
    assert answer(side.nl.call, Command.SET_MESH_CONFIG, **change) == "ENOLINK"
    join(side, interface)
    settings = CODEC.attrs(side.nl.mesh_config(interface.index))
    assert [settings[key] for key in (FORWARDING, TTL, AUTO_OPEN)] == [b"\1", b"\37", b"\1"]


@pytest.mark.parametrize("mode", ["mesh", "ibss"])
def test_peers_exchange_broadcasts_and_never_read_their_own(bench, mode):
    peered(bench, mode)
    a, b = (side.host.broadcast("mesh0") for side in bench.sides)
    heard = bench.until(lambda: a.send(b"hello") or b.read(), "a broadcast arrives")
    assert set(heard) == {b"hello"}
    assert a.read() == []
    (station,) = bench.sides[1].nl.stations(bench.sides[1].find().index)
    assert station.mac == bench.sides[0].find().mac
    assert -95 < station.signal_dbm < 0
    assert None not in (station.rx_bytes, station.tx_bytes, station.inactive_ms)


@pytest.mark.parametrize(
    "other", [{"mesh_id": b"other"}, {"basic_rates": b"\x30"}], ids=["mesh ID", "basic rates"]
)
def test_a_monitor_hears_a_neighbour_that_is_no_peer(bench, other):
    a, b = bench.sides
    join(a, a.add("mesh"))
    join(b, b.add("mesh"), **other)
    port, heard = listen(a), []

    def ten_beacons():
        heard.extend(filter(None, map(signal_of, port.read())))
        return len(heard) >= 10

    bench.until(ten_beacons, "beacons are heard")
    assert {sender.hex(":") for sender, _ in heard} == {b.find().mac}
    assert states(a) == []


def test_a_blocked_peer_is_not_heard_until_the_link_is_opened(bench):
    peered(bench)
    a, b = bench.sides
    sender, receiver, monitor = b.host.broadcast("mesh0"), a.host.broadcast("mesh0"), listen(a)
    assert answer(a.nl.block, a.find().index, "02:00:00:00:99:99", True) == "ENOENT"
    a.nl.block(a.find().index, b.find().mac, True)
    assert states(a) == [PLINK_BLOCKED]

    def on_the_air():
        sender.send(b"blocked")
        return any(frame[frame[2]] & 0x0C == 0x08 for frame in monitor.read())

    bench.until(on_the_air, "the blocked peer's frames reach the radio")
    assert receiver.read() == []
    a.nl.block(a.find().index, b.find().mac, False)
    bench.until(lambda: sender.send(b"open") or b"open" in receiver.read(), "the link reopens")


def test_ibss_has_no_peer_links_to_block(bench):
    peered(bench, "ibss")
    a, b = bench.sides
    assert answer(a.nl.block, a.find().index, b.find().mac, True) == "EINVAL"


def observed(bench, side, monitor):
    """What the daemon learns afresh from the kernel, a peer's beacons and its own broadcasts."""
    interface, capture = side.find(), Capture()
    capture.watch(interface.mac, [other.find().mac for other in bench.sides])
    port = side.host.broadcast("mesh0")
    monitor.read()

    def enough():
        port.send(b"hello")
        capture.add(monitor.read())
        return capture.beacons and capture.broadcast_mbps

    bench.until(enough, "a beacon and our own broadcast are captured")
    return learn(Membership(), interface, side.nl, capture)


@pytest.mark.parametrize("mode", ["mesh", "ibss"])
def test_a_retune_keeps_every_setting(bench, mode):
    unusual = {"beacon_interval": 150, "basic_rates": b"\x18\x30", "mcast_rate": 360}
    if mode == "mesh":
        config = CODEC.attr(FORWARDING, b"\0") + CODEC.attr(TTL, b"\5")
        unusual |= {"dtim_period": 3, "mesh_config": config}
    peered(bench, mode, **unusual)
    monitors = {side: listen(side) for side in bench.sides}
    before = {side: observed(bench, side, monitor) for side, monitor in monitors.items()}
    for side, known in before.items():
        assert (known.network, known.beacon_tu) == (b"lab".hex(), 150)
        assert (known.basic_rates, known.multicast_rate) == ({"5": (24, 48)}, {"5": 72})
        assert known.dtim_period == 3 if mode == "mesh" else known.bssid == CELL
        Bare(side.nl).retune(side.find(), (5745, 40), known)
    assert [tuned(bench, side) for side in bench.sides] == [(5745, 40)] * 2
    bench.until(lambda: all(map(states, bench.sides)), "they are peers again")
    for side, monitor in monitors.items():
        assert observed(bench, side, monitor) == before[side]
        if mode == "mesh":
            settings = CODEC.attrs(side.nl.mesh_config(side.find().index))
            assert (settings[FORWARDING], settings[TTL]) == (b"\0", b"\5")


def test_a_refused_retune_goes_back_to_the_old_channel(side):
    join(side, side.add("mesh"))
    known = learn(Membership(b"lab".hex()), side.find(), side.nl, Capture())
    assert answer(Bare(side.nl).retune, side.find(), (5260, 20), known) == "EINVAL"
    assert side.find().channel == (5180, 20)


def test_a_mesh_is_retuned_whatever_its_index(bench, side):
    """Linux lists the index among the settings, as a timeout that a join refuses above 255."""
    bench.use_up_indexes(side)
    interface = side.add("mesh")
    assert interface.index > 255
    listed = side.nl.call(Command.GET_MESH_CONFIG, ifindex=interface.index)[0]["mesh_config"]
    assert answer(join, side, interface, mesh_config=bytes(listed)) == "EINVAL"
    join(side, interface)
    known = learn(Membership(b"lab".hex()), side.find(), side.nl, Capture())
    Bare(side.nl).retune(side.find(), (5745, 20), known)
    assert side.find().channel == (5745, 20)


def test_a_mesh_whose_peer_links_a_program_opens_is_not_rejoined(side):
    join(side, side.add("mesh"), mesh_config=CODEC.attr(AUTO_OPEN, b"\0"))
    known = learn(Membership(b"lab".hex()), side.find(), side.nl, Capture())
    assert "wpa_supplicant" in Bare(side.nl).obstacle(side.find(), known)


def test_only_a_neighbour_that_exists_answers_a_ping(bench):
    peered(bench)
    a, b = bench.sides
    bench.give_address(a, "mesh0", "198.51.100.1")
    bench.give_address(b, "mesh0", "198.51.100.2")
    assert a.rtnl.addresses()[a.find().index] == "198.51.100.1"
    pinger = a.host.pinger()

    def round_trip():
        pinger.ping("198.51.100.3")
        pinger.ping("198.51.100.2")
        return pinger.replies()

    assert set(bench.until(round_trip, "a ping is answered")) == {"198.51.100.2"}


def test_an_interface_says_whether_it_has_a_master(bench, side):
    index = side.add("mesh").index
    assert not side.rtnl.has_master(index)
    bench.bridge(side, "mesh0")
    assert side.rtnl.has_master(index)
    assert answer(side.rtnl.has_master, 9999) == "ENODEV"


def test_routes_are_replaced_and_removed_with_their_rules(bench, side):
    first, second = side.add("mesh").index, side.add("mesh", "mesh1", phy=1).index
    side.rtnl.set_default_route([(first, "198.51.100.2", 9), (second, "198.51.100.3", 1)])
    side.rtnl.set_default_route([(first, "198.51.100.2", 256), (second, "198.51.100.4", 64)])
    assert bench.hops(side) == [("mesh0", "198.51.100.2", 256), ("mesh1", "198.51.100.4", 64)]
    assert bench.rules(side) == [32700, 32701]
    for _ in range(2):
        side.rtnl.set_default_route([])
        assert (bench.hops(side), bench.rules(side)) == ([], [])


def test_a_route_needs_its_interfaces(bench, side):
    up, down = side.add("mesh").index, side.add("mesh", "mesh1", up=False, phy=1).index
    assert answer(side.rtnl.set_default_route, [(9999, "198.51.100.2", 1)]) == "ENODEV"
    assert answer(side.rtnl.set_default_route, [(down, "198.51.100.2", 1)]) == "ENETDOWN"
    side.rtnl.set_up(down)
    side.rtnl.set_default_route([(up, "198.51.100.2", 1), (down, "198.51.100.3", 1)])
    side.nl.delete(down)
    assert bench.hops(side) == []
