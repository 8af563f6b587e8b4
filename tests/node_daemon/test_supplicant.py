"""The wpa_supplicant owner, against a stand-in control socket. The kernel lab has the real one."""

import socket
import tempfile
import threading

import pytest

from node_daemon.daemon import Daemon
from node_daemon.mock.devices import Join
from node_daemon.nl80211 import Station
from node_daemon.owners.detect import owner_of
from node_daemon.records import Block, Neighbour, Setup
from node_daemon.steering import Steering
from tests.mockrouter import MockRouter

PEER = "02:00:00:00:00:02"


class Supplicated(MockRouter):
    """Network 0 is a disabled client, and network 1 the mesh. `deaf` commands change nothing."""

    def __init__(self, control):
        self.settings, self.saved, self.deaf = {"frequency": "5180"}, [], ()
        self.control = control
        threading.Thread(target=self._serve, daemon=True).start()
        super().__init__()

    def start(self):
        self.daemon = Daemon(self.config, self.kernel, owner_of, self.storage, self.now)
        self.wait(0.25)

    def _serve(self):
        while (request := self.control.recvfrom(4096))[0]:
            self.control.sendto(self._answer(request[0].decode().split()).encode(), request[1])

    def _answer(self, words):
        match words:
            case [command, *_] if command in self.deaf:
                return "FAIL\n"
            case ["PING"]:
                return "PONG\n"
            case ["LIST_NETWORKS"]:
                return "id / ssid / bssid / flags\n0\thome\tany\t[DISABLED]\n1\tlab\tany\t\n"
            case ["GET_NETWORK", number, "mode"]:
                return "5" if number == "1" else "0"
            case ["SET_NETWORK", "1", key, value]:
                self.settings[key] = value
            case ["MESH_GROUP_REMOVE", "wlan0"]:
                self.kernel.set_join(self.interface, None)
            case ["MESH_GROUP_ADD", "1"]:
                self.kernel.set_join(self.interface, Join(b"lab", int(self.settings["frequency"])))
            case ["SAVE_CONFIG"]:
                self.saved.append(self.settings["frequency"])
            case _:
                return "FAIL\n"
        return "OK\n"


@pytest.fixture
def control(monkeypatch):
    # Not tmp_path, which can be too long for a socket's name.
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setattr("node_daemon.owners.supplicant.CONTROL_FOLDERS", (folder,))
        sock = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        sock.bind(f"{folder}/wlan0")
        yield sock
        sock.shutdown(socket.SHUT_RD)


@pytest.fixture
def router(control):
    return Supplicated(control)


def test_only_a_confirmed_channel_is_saved(router):
    assert router.status.radios[0].owner == "wpa_supplicant"
    router.try_out(5200)
    assert router.freq == 5200
    router.settle(Setup(0), through=1)
    assert (router.freq, router.saved) == (5180, [])
    router.settle(router.try_out(5220, number=2))
    assert (router.freq, router.saved) == (5220, ["5220"])


def test_a_refused_move_is_reported_and_the_revert_restores_the_settings(router):
    router.deaf = ("MESH_GROUP_REMOVE", "MESH_GROUP_ADD")
    router.try_out(5200)
    assert "wpa_supplicant refused MESH_GROUP_ADD" in router.status.radios[0].problem
    router.settle(Setup(0), through=1)
    assert (router.freq, router.settings["frequency"], router.saved) == (5180, "5180", [])


def test_a_peer_link_that_cannot_be_blocked_is_reported(router):
    router.kernel.air.peers = [Station(PEER, plink_state=4)]
    setup = Setup(1, {}, (Neighbour("r2", "phy1"),), (Block("r2", "phy0", PEER),))
    Steering(router.daemon.radios).apply(setup, [("phy1", "r2")])
    assert "cannot block" in router.status.radios[0].problem
    assert router.interface.blocked == set()


def test_the_socket_of_a_dead_supplicant_owns_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("node_daemon.owners.supplicant.CONTROL_FOLDERS", (".",))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as dead:
        dead.bind("wlan0")
    router = MockRouter()
    assert owner_of(router.daemon.radios.get("phy0").interface, None).kind == "nl80211"
