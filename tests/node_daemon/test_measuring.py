import errno
import socket

import pytest
from scapy.layers.dot11 import Dot11, RadioTap

from node_daemon.capture import MAX_SENDERS, Capture
from node_daemon.linux import CAPTURE_LENGTH, MONITOR_FILTER, attach_filter
from node_daemon.messages import Command
from node_daemon.nl80211 import Station, Survey
from tests.mockrouter import MockRouter

PEER = "02:00:00:00:00:99"


def frame(sender=PEER, dbm=-60, receiver="ff:ff:ff:ff:ff:ff", kind=2):
    header = RadioTap(present="dBm_AntSignal", dBm_AntSignal=dbm)
    return bytes(header / Dot11(type=kind, addr1=receiver, addr2=sender))


def peer_after(*readings, wide=True):
    router = MockRouter()
    router.phy.ht = wide
    for reading in readings:
        router.kernel.air.peers = [Station(PEER, **reading)]
        peers = router.next_sample().peers
    return peers[0] if peers else None


def busy_after(*entries):
    router, found = MockRouter(), []
    for entry in entries:
        router.kernel.air.entries = entry if isinstance(entry, list) else [entry]
        found.append(router.next_sample())
    return [(sample.busy, sample.outside) for sample in found]


def test_load_and_delivery_come_from_counter_differences():
    first = {"tx_bytes": 2**40, "rx_bytes": 0, "tx_packets": 100, "tx_failed": 0}
    second = {"tx_bytes": 2**40 + 1_250_000, "rx_bytes": 0, "tx_packets": 300, "tx_failed": 50}
    peer = peer_after(first, second | {"signal_dbm": -61, "rate_mbps": 58.5})
    assert (peer.tx_mbps, peer.rx_mbps, peer.delivery) == (10, 0, 0.75)
    assert (peer.signal_dbm, peer.rate_mbps) == (-61, 58.5)


@pytest.mark.parametrize(
    ("readings", "wide"),
    [
        ([{"tx_bytes": 500}], True),
        ([{"tx_bytes": 2**32 - 5}, {"tx_bytes": 2**32 + 900}], False),
        ([{"tx_bytes": 9000}, {"tx_bytes": 10}], True),
        ([{"tx_bytes": 10, "connected_s": 500}, {"tx_bytes": 9000, "connected_s": 0}], True),
        ([{"tx_bytes": 10}, {}], True),
        ([{"tx_bytes": 10}, {"tx_bytes": 2**63}], True),
    ],
    ids=["new", "wrapped", "reset", "added again", "missing", "absurd"],
)
def test_a_doubtful_counter_gives_an_unknown_load(readings, wide):
    assert peer_after(*readings, wide=wide).tx_mbps is None


def test_silent_and_unestablished_peers_are_not_links():
    assert peer_after({"inactive_ms": 600_000, "plink_state": 4}) is None
    assert peer_after({"inactive_ms": 0, "plink_state": 6}) is None


def test_a_failed_dump_is_unknown_and_not_an_empty_list():
    router = MockRouter()
    assert router.next_sample().peers == ()
    router.kernel.refuse[Command.GET_STATION] = errno.EIO
    assert router.next_sample().peers is None


def test_busy_time_is_read_from_the_entry_for_our_own_channel():
    def entries(active, busy):
        return [
            Survey(5200, True, -95, active, active),
            Survey(5180, True, -95, active, busy, busy // 4, busy // 4),
        ]

    assert busy_after(entries(1000, 0), entries(2000, 400)) == [(None, None), (0.4, 0.2)]


def test_busy_time_without_receive_and_transmit_times_has_no_outside_share():
    assert busy_after(Survey(5180, True, None, 0, 0), Survey(5180, True, None, 1000, 100))[1] == (
        0.1,
        None,
    )


def test_report_08_counters_cleared_on_each_read_give_unknown():
    readings = [Survey(5180, True, -95, active, active // 2) for active in (1000, 400, 0, 0)]
    assert busy_after(*readings) == [(None, None)] * 4


def test_report_09_an_underflowed_busy_time_gives_unknown():
    readings = (
        Survey(5180, True, -95, 253052261, 100),
        Survey(5180, True, -95, 253053261, 14986490482870210),
    )
    assert busy_after(*readings)[1] == (None, None)


def test_noise_is_signed():
    router = MockRouter()
    router.kernel.air.entries = [Survey(5180, noise=-95)]
    assert router.daemon.radios.nl.survey(router.interface.index)[0].noise == -95


def test_rss_is_a_histogram_for_each_sender_and_malformed_frames_are_skipped():
    router = MockRouter()
    router.hear(frame(dbm=-60), b"\0\0\xff", frame(dbm=-62), frame(dbm=-60))
    assert router.backlog(flush=True).samples[-1].radios[0].heard == {PEER: ((-62, 1), (-60, 2))}
    assert router.backlog(flush=True).samples[-1].radios[0].heard == {}


def test_a_flood_of_senders_is_bounded_and_does_not_push_out_a_neighbour():
    capture, stranger = Capture(), frame()
    capture.add([frame()] * 3)
    capture.add(stranger[:-14] + n.to_bytes(6) + stranger[-8:] for n in range(10_000))
    heard = capture.take(10**6)
    assert MAX_SENDERS // 2 <= len(heard) <= MAX_SENDERS
    assert heard[PEER] == ((-60, 3),)


def test_the_kernel_runs_our_filter_and_passes_only_the_start_of_group_frames():
    sender, monitor = socket.socketpair(type=socket.SOCK_DGRAM)
    with sender, monitor:
        attach_filter(monitor, MONITOR_FILTER)
        long_beacon = frame(kind=0) + bytes(1000)
        for each in (frame(receiver=PEER), frame(kind=1), b"\0\0\xff\0", long_beacon, frame()):
            sender.send(each)
        assert [monitor.recv(2000), monitor.recv(2000)] == [long_beacon[:CAPTURE_LENGTH], frame()]


def test_the_backlog_is_bounded_and_paged_without_gaps():
    router = MockRouter(backlog=100)
    router.wait(150)
    first = router.backlog()
    second = router.backlog(first.run, first.samples[-1].sequence)
    numbers = [sample.sequence for sample in first.samples + second.samples]
    assert (first.more, second.more) == (True, False)
    assert numbers == list(range(numbers[-1] - 99, numbers[-1] + 1))
    assert router.backlog(first.run, numbers[-1]).samples == ()
    assert router.backlog("an earlier run", 10**6).samples == first.samples
