"""The uci owner, against stand-ins for OpenWrt's tools and a netifd that drives the mock kernel."""

import os
import time
from pathlib import Path

import pytest

from node_daemon.daemon import Daemon
from node_daemon.mock.devices import Join
from node_daemon.owners.detect import owner_of
from node_daemon.owners.uci import options_for
from node_daemon.protocol import Stage, Switch
from node_daemon.records import Setup
from tests.mockrouter import FENCE, MockRouter

STANDINS = Path(__file__).with_name("standins")
FLASH = "wireless.{0}.band='5g'\nwireless.{0}.channel='36'\nwireless.{0}.htmode='HT20'\n"


class OpenWrt(MockRouter):
    """netifd acts only when `netifd` is called, so a test decides how slow it is."""

    def __init__(self, root, section="radio0", pending=False):
        self.flash, self.delta = root / "etc/config/wireless", root / "tmp/.uci/wireless"
        self.request = root / f"var/run/netifd/{section}.pending"
        for path in (self.flash, self.request):
            path.parent.mkdir(parents=True)
        self.flash.write_text(FLASH.format(section))
        self.request.with_suffix(".ifname").write_text("wlan0\n")
        if pending:
            self.request.write_text(self.flash.read_text())
        self.hellos = []
        super().__init__()
        self.kernel.air.broadcast = lambda _, payload: self.hellos.append(payload)

    def start(self):
        self.daemon = Daemon(self.config, self.kernel, owner_of, self.storage, self.now)
        self.wait(0.25)

    def try_out(self, freq, width=20):
        setup = Setup(1, {"radio0": (freq, width)})
        self.ask(Stage(FENCE, setup, 0, self.status.tuning))
        self.ask(Switch(FENCE, 1, trial_s=30))
        self.wait(0.5)
        return setup

    def take_request(self):
        deadline = time.monotonic() + 60
        while not self.request.exists():
            assert time.monotonic() < deadline, "wifi reconf was not run"
            time.sleep(0.01)
        return parse(self.request)

    def netifd(self, attach=True):
        """Delete every interface on the phy, and make the mesh one anew under another name."""
        options, old = self.take_request(), self.interface
        for interface in list(self.kernel.interfaces.values()):
            self.kernel.remove_interface(interface)
        self.wait(2.5)
        freq = (2407 if options["band"] == "2g" else 5000) + 5 * int(options["channel"])
        join = Join(b"lab", freq, {"HT20": 1, "HT40": 2, "VHT80": 3}[options["htmode"].strip("+-")])
        self.interface = self.kernel.add_interface(self.phy, "phy0-mesh0", "mesh", old.mac, join)
        self.interface.master = old.master if attach else None
        self.request.with_suffix(".ifname").write_text("phy0-mesh0\n")
        self.request.unlink()
        self.wait(2.5)

    @property
    def radio(self):
        (radio,) = self.status.radios
        return radio


def parse(path):
    pairs = (line.split("=") for line in path.read_text().splitlines())
    return {key.split(".")[-1]: value.strip("'") for key, value in pairs}


@pytest.fixture(autouse=True)
def tools(tmp_path, monkeypatch):
    """A folder for tools that misbehave, ahead of the stand-ins on the path."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{STANDINS}:{os.environ['PATH']}")
    monkeypatch.setenv("OPENWRT", str(tmp_path))
    monkeypatch.setattr("node_daemon.owners.supplicant.CONTROL_FOLDERS", ())

    def replace(name, script):
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    return replace


@pytest.fixture
def router(tmp_path):
    return OpenWrt(tmp_path)


def test_the_radio_takes_its_name_and_mesh_id_from_netifd(router):
    radio = router.radio
    assert (radio.name, radio.owner, radio.network, radio.fixed) == ("radio0", "uci", "lab", None)


@pytest.mark.parametrize(
    ("channel", "options"),
    [
        ((5745, 80), {"band": "5g", "channel": "149", "htmode": "VHT80"}),
        ((2462, 40), {"band": "2g", "channel": "11", "htmode": "HT40-"}),
    ],
)
def test_a_channel_reaches_flash_only_when_it_is_confirmed(router, channel, options):
    setup = router.try_out(*channel)
    router.netifd()
    assert router.radio.channel == channel
    assert router.flash.read_text() == FLASH.format("radio0")
    router.settle(setup)
    assert parse(router.flash) == options
    assert router.delta.read_text() == ""


def test_a_trial_that_runs_out_goes_back_and_never_writes_flash(router):
    written = router.flash.stat().st_mtime_ns
    router.try_out(5200)
    router.netifd()
    router.wait(30)
    router.netifd()
    router.settle(Setup(0), through=1)
    assert router.freq == 5180
    assert (router.flash.stat().st_mtime_ns, router.delta.read_text()) == (written, "")


def test_a_channel_that_netifd_never_applied_is_not_committed_by_the_revert(router):
    router.try_out(5200)
    router.take_request()
    router.request.unlink()
    router.settle(Setup(0), through=1)
    assert (parse(router.flash)["channel"], router.delta.read_text()) == ("36", "")
    assert router.take_request()["channel"] == "36"


def test_a_revert_undoes_a_channel_that_someone_else_committed(router):
    router.try_out(5200)
    router.netifd()
    assert os.spawnlp(os.P_WAIT, "uci", "uci", "commit", "wireless") == 0
    router.settle(Setup(0), through=1)
    router.netifd()
    assert (router.freq, parse(router.flash)["channel"]) == (5180, "36")


def test_a_daemon_that_restarts_in_a_trial_takes_the_radio_back(router):
    router.try_out(5200)
    router.netifd()
    router.start()
    router.netifd()
    assert (router.freq, router.delta.read_text()) == (5180, "")


def test_hellos_and_capture_go_on_after_the_interface_is_remade(router):
    first = router.interface.index
    router.try_out(5200)
    router.netifd()
    router.hellos.clear()
    router.wait(3)
    assert router.interface.index != first
    assert any(b'"freq_mhz":5200' in hello for hello in router.hellos)
    router.hear_own_beacon()
    assert router.daemon.radios.get("radio0").capture.beacons


def test_an_interface_left_out_of_bat0_vouches_for_no_link(router):
    router.interface.master = 2
    router.try_out(5200)
    router.netifd(attach=False)
    router.wait(3)
    assert router.radio.channel == (5200, 20)
    assert not any(b'"freq_mhz":5200' in hello for hello in router.hellos)
    assert "batman-adv" in router.radio.problem
    router.interface.master = 2
    router.wait(3)
    assert any(b'"freq_mhz":5200' in hello for hello in router.hellos)
    assert router.radio.problem is None


def test_a_slow_netifd_is_not_made_to_start_over(router):
    router.try_out(5200)
    router.take_request()
    staged = router.delta.stat().st_mtime_ns
    router.wait(20)
    assert router.delta.stat().st_mtime_ns == staged
    router.netifd()
    assert router.freq == 5200


def test_the_daemon_goes_on_while_wifi_runs(router, tools, tmp_path):
    os.mkfifo(tmp_path / "gate")
    tools("wifi", f'read line <"$OPENWRT/gate"; exec {STANDINS}/wifi "$@"')
    router.try_out(5200)
    assert router.status.progress.phase == "trial"
    (tmp_path / "gate").write_text("go\n")
    router.netifd()
    assert router.freq == 5200


def test_a_failing_uci_is_reported_and_nothing_moves(router, tools):
    tools("uci", 'echo "uci: I/O error" >&2; exit 1')
    router.try_out(5200)
    assert "uci: I/O error" in router.radio.problem
    assert (router.freq, router.request.exists()) == (5180, False)


def test_a_radio_in_set_up_is_not_taken_for_a_bare_one(tmp_path):
    router = OpenWrt(tmp_path, pending=True)
    assert router.status.radios == ()
    router.netifd()
    assert router.radio.owner == "uci"


def test_an_interface_that_netifd_does_not_list_is_bare_until_it_does(router):
    listed = router.request.with_suffix(".ifname")
    listed.write_text("wlan9\n")
    router.start()
    assert (router.radio.name, router.radio.owner) == ("phy0", "nl80211")
    listed.write_text("wlan0\n")
    router.daemon.radios.refresh(rules=True)
    assert (router.radio.name, router.radio.owner) == ("radio0", "uci")


def test_a_name_with_shell_characters_reaches_no_command(tmp_path):
    router = OpenWrt(tmp_path, section="radio0;true")
    assert "not a uci section" in router.radio.fixed
    router.daemon.radios.retune("radio0;true", (5200, 20))
    assert "not a uci section" in router.radio.problem
    assert not router.delta.exists()


@pytest.mark.parametrize(
    ("old", "channel", "new"),
    [
        ("HT40+", (5200, 40), "HT40-"),
        ("HT40", (5200, 40), "HT40"),
        ("VHT80", (5200, 20), "VHT20"),
        ("VHT80", (2412, 40), "HT40+"),
        ("HE80", (2437, 20), "HE20"),
        ("NOHT", (5200, 20), "NOHT"),
        ("NOHT", (5200, 40), "HT40"),
    ],
)
def test_htmode_keeps_its_family_and_takes_the_side_that_the_channel_has(old, channel, new):
    assert options_for(channel, {"channel": "36", "htmode": old})["htmode"] == new


def test_options_that_were_left_out_stay_out_unless_they_must_change():
    assert options_for((5200, 20), {"channel": "36"}) == {"channel": "40"}
    assert options_for((5975, 20), {"channel": "36"}) == {"channel": "5", "band": "6g"}
