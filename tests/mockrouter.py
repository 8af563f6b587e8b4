"""One daemon on one mock kernel, with no neighbours but those that a test makes up."""

from controller.sim import frames
from controller.sim.simulation import Flash
from node_daemon.config import Config
from node_daemon.daemon import Daemon
from node_daemon.mock.devices import Join
from node_daemon.mock.kernel import MockKernel
from node_daemon.owners.bare import Bare
from node_daemon.protocol import GetSamples, GetStatus, Settle, Stage, Switch
from node_daemon.records import Backlog, Fence, Setup
from node_daemon.shapes import from_json, load, to_json

FENCE = Fence(1, "first")
TOKEN = "0123456789abcdef"


class MockRouter:
    def __init__(self, mode="mesh", join=None, order="=", storage=None, **config):
        self.kernel, self.now = MockKernel(order=order), 0.0
        self.phy = self.kernel.add_phy("phy0")
        join = join or Join(b"lab", 5180, bssid=b"\2cell\0" if mode == "ibss" else b"")
        self.interface = self.kernel.add_interface(
            self.phy, "wlan0", mode, "02:00:00:00:00:01", join
        )
        self.storage = storage or Flash()
        self.config = Config("r1", TOKEN, **{"sample_s": 1.0} | config)
        self.start()

    def start(self):
        self.daemon = Daemon(
            self.config, self.kernel, lambda _, nl: Bare(nl), self.storage, self.now
        )
        self.wait(0.2)

    def wait(self, seconds):
        for _ in range(round(seconds * 8)):
            self.now += 0.125
            self.daemon.tick(self.now)

    def hear(self, *radiotap_frames):
        self.kernel.find("mtmon0").inbox.extend(radiotap_frames)
        self.wait(0.125)

    def hear_own_beacon(self):
        self.hear(frames.header(self.interface.join.freq, 12, None) + frames.beacon(self.interface))
        return self

    def ask(self, request):
        return self.daemon.handle(request, self.now)

    @property
    def status(self):
        return self.ask(GetStatus())

    @property
    def freq(self):
        return self.interface.join and self.interface.join.freq

    def backlog(self, *arguments, **options):
        return load(Backlog, from_json(to_json(self.ask(GetSamples(*arguments, **options)))))

    def next_sample(self):
        self.wait(1)
        return self.backlog().samples[-1].radios[0]

    def stage(self, freq, width=20, number=1, base=0, fence=FENCE, **more):
        setup = Setup(number, {"phy0": (freq, width)}, **more)
        self.ask(Stage(fence, setup, base, self.status.tuning))
        return setup

    def try_out(self, freq, width=20, number=1, base=0, **more):
        setup = self.stage(freq, width, number, base, **more)
        self.ask(Switch(FENCE, number, trial_s=30))
        self.wait(0.5)
        return setup

    def settle(self, setup, through=None):
        self.ask(Settle(FENCE, setup, through or setup.number))
        self.wait(0.5)
