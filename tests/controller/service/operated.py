"""The service and real daemons on mock kernels, on a virtual clock. A round takes a second."""

from controller.rollout.journal import Journal
from controller.service.decisions import Decision
from controller.service.live import Service
from controller.service.policy import Policy
from controller.service.search import InPlace
from controller.sim.simulation import OVERLOAD
from controller.sim.site import Site
from controller.sim.virtual import Virtual
from measurement.trace import Trace
from node_daemon.mock.devices import Join

# Iterations end each search, not time, so that a loaded machine finds the same plans.
QUICK = {"iterations": 300, "time_limit": 600, "interval": 5, "min_gap": 0}
QUICK |= {"frames": 4, "stale_after": 6}


class Operated(Virtual):
    def __init__(self, routers=6, folder=None, **settings):
        super().__init__(Site.scattered(routers), 0.5, seed=5, **settings)
        self.traffic = self.simulation.traffic
        self.trace = Trace(folder / "trace.sqlite" if folder else ":memory:", create=True)
        self.journal = Journal(folder / "testbed.journal" if folder else ":memory:", command=True)
        self.entries = []

    def start(self, searcher=InPlace, retention_s=None, **settings):
        self.policy = Policy(**QUICK | settings)
        self.service = Service(
            self.fleet(),
            self.trace,
            self.journal,
            self.policy,
            retention_s=retention_s,
            report=self.entries.append,
            searcher=searcher,
        )
        return self

    def rounds(self, count):
        """Returns the records of these rounds."""
        known = len(self.entries)
        for _ in range(count):
            self.service.round()
            self.sleep(self.simulation.testbed.daemon.sample_s)
        return self.entries[known:]

    def until(self, action, most=60):
        for _ in range(most):
            if found := only(self.rounds(1), action):
                return found[0]
        raise AssertionError(f"no {action} in {[(e.action, e.reason) for e in self.entries]}")

    def shift(self):
        """Load the links that share the busiest channel, as the routers now stand."""
        by_channel = {}
        for own, peer, _ in self.simulation.air.open_links():
            ends = self.simulation.air.router(own), self.simulation.air.router(peer)
            by_channel.setdefault(own.join.freq, []).append(ends)
        self.traffic.offered = dict.fromkeys(max(by_channel.values(), key=len), 1.0)
        scale = OVERLOAD / self.airtime()
        self.traffic.offered = dict.fromkeys(self.traffic.offered, scale)

    def airtime(self):
        """By the simulated air, whatever the service believes."""
        return float(self.traffic._airtimes(*self.traffic._route(0.0)).max())

    def channels(self):
        return {
            name: [kernel.find(f"mesh{radio}").join.freq for radio in (0, 1)]
            for name, kernel in self.simulation.kernels.items()
        }

    def retune(self, name, radio, freq):
        """Behind the daemon's back."""
        kernel = self.simulation.kernels[name]
        kernel.set_join(kernel.find(f"mesh{radio}"), Join(b"meshtune", freq))


def only(entries, *actions):
    return [entry for entry in entries if entry.action in actions]


def decisions(entries):
    return [entry for entry in entries if isinstance(entry, Decision)]
