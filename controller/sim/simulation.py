"""Simulated routers that can be switched off and on. Time is passed in."""

import math
import secrets
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from controller.daemon_config import daemon_config
from controller.sim.air import Air
from controller.sim.site import Site
from controller.sim.traffic import Traffic
from inventory.channels import DEFAULT_CHANNELS
from inventory.errors import InputError
from inventory.propagation import rate_at
from inventory.testbed import DaemonSettings, RolloutSettings, Router, Testbed
from node_daemon.daemon import Daemon
from node_daemon.mock.devices import MESH_FORWARDING, Join
from node_daemon.mock.kernel import MockKernel
from node_daemon.owners.bare import Bare
from node_daemon.storage import State

# Nothing here takes time to peer or to route, so everything can be brisk.
BRISK = DaemonSettings(sample_s=1.0, hello_s=1.0, lost_s=12.0, dwell_s=3.0, rest_s=6.0)
# What the routers offer each other at first: half as much again as their channels can carry.
OVERLOAD = 1.5
_TRAFFIC_S = 0.2


@dataclass
class Flash:
    """A router's stored state, and how often it was written."""

    state: State = field(default_factory=State)
    writes: int = 0

    def read(self) -> State:
        return self.state

    def write(self, state: State) -> None:
        self.state, self.writes = state, self.writes + 1


class Simulation:
    """Every router boots with its radios on the first channels, as an untuned mesh does.

    With `over_mesh`, only the first router is wired to the controller. Every `shift_s`, if set,
    the traffic takes a new pattern.
    """

    def __init__(
        self,
        site: Site,
        now: Callable[[], float],
        *,
        radios: int = 2,
        channels: tuple[int, ...] = DEFAULT_CHANNELS,
        over_mesh: bool = False,
        daemon: DaemonSettings | None = None,
        mode: str = "mesh",
        seed: int = 0,
    ) -> None:
        if len(channels) < radios:
            raise InputError(f"{radios} radios need as many channels")
        self._now, self._radios, self._mode = now, radios, mode
        # One processor runs them all, so many peer links need a slower pace.
        slower = 1 + sum(bool(rate_at(rss.mean_dbm)) for rss in site.rss.values()) // 600
        times = {name: seconds * slower for name, seconds in BRISK}
        self.testbed = Testbed(
            simulated=True,
            channels=channels,
            daemon=daemon or DaemonSettings(**times),
            rollout=RolloutSettings(delay_s=0.5 + len(site.names) / 100, confirm_s=24.0 * slower),
            routers=tuple(_router(site, i, over_mesh, radios) for i in range(len(site.names))),
        )
        self.air = Air(site, now, seed)
        self.traffic = Traffic(self.air, seed)
        self.shift_s: float | None = None
        self._shifted = now()
        self.flash = {name: Flash() for name in site.names}
        self.daemons: dict[str, Daemon] = {}
        self._beacon_at: dict[str, float] = {}
        self._traffic_at, self._traffic_for = -math.inf, tuple[object, ...]()
        for name in site.names:
            self.power_on(name)
        self.traffic.invent(OVERLOAD)

    @property
    def kernels(self) -> Mapping[str, MockKernel]:
        return self.air.kernels

    def power_on(self, name: str) -> None:
        number = self.air.site.names.index(name) + 1
        kernel = MockKernel(self.air)
        for r, freq in enumerate((self.testbed.channels or ())[: self._radios]):
            mac = f"02:00:00:{number >> 8:02x}:{number & 255:02x}:{r:02x}"
            join = Join(b"meshtune", freq, mesh_config={MESH_FORWARDING: b"\0"})
            join.bssid = b"\2mesh\0" if self._mode == "ibss" else b""
            phy = kernel.add_phy(f"radio{r}")
            if phy.channels.get(freq) != set():
                raise InputError(f"simulated radios follow US rules, which bar {freq} MHz")
            interface = kernel.add_interface(phy, f"mesh{r}", self._mode, mac, join)
            interface.address = _address(number, r)
        self.air.add(name, kernel)
        self.start_daemon(name)

    def start_daemon(self, name: str) -> None:
        router = self.testbed.routers[self.air.site.names.index(name)]
        config = daemon_config(self.testbed, router, router.token or "")
        kernel, flash = self.kernels[name], self.flash[name]
        self.daemons[name] = Daemon(
            config, kernel, lambda _, nl: Bare(nl), flash, self._now(), "simulated"
        )

    def power_off(self, name: str) -> None:
        del self.daemons[name]
        self.air.remove(name)

    def reachable(self) -> Collection[str]:
        """The routers that the controller has a path to."""
        routers = self.testbed.routers
        if all(router.management == "wired" for router in routers):
            return self.daemons.keys()
        group = self.air.connected()
        wired = {group.get(router.name) for router in routers if router.management == "wired"}
        return {name for name in self.daemons if group[name] in wired}

    def tick(self, name: str) -> None:
        """One turn of one router."""
        now = self._now()
        self.daemons[name].tick(now)
        if now >= self._beacon_at.get(name, now):
            self._beacon_at[name] = now + self.testbed.daemon.hello_s
            self.air.send_beacons(name)

    def move_traffic(self) -> None:
        """Follow changes to links and load, a few times a second."""
        now, traffic = self._now(), self.traffic
        if now < self._traffic_at:
            return
        if self.shift_s and now >= self._shifted + self.shift_s:
            self._shifted = now
            traffic.invent(OVERLOAD)
        frame = traffic.noise and now // self.testbed.daemon.sample_s
        state = (
            self.air.version,
            {**traffic.offered},
            {**traffic.outside},
            {*self.air.mute},
            frame,
        )
        if state != self._traffic_for:
            traffic.update()
        self._traffic_at, self._traffic_for = now + _TRAFFIC_S, state


def _router(site: Site, index: int, over_mesh: bool, radios: int) -> Router:
    name = site.names[index]
    x, y = site.positions.get(name, (None, None))
    return Router.model_validate(
        {
            "name": name,
            "host": "127.0.0.1",
            "transport": "loopback",
            "token": secrets.token_hex(16),
            "management": "mesh" if over_mesh and index else "wired",
            "address": _address(index + 1, 0),
            "gateway": index == 0,
            "demand_mbps": 1.0 if index else 0.0,
            "x": x,
            "y": y,
            "radios": [f"radio{r}" for r in range(radios)],
        }
    )


def _address(number: int, radio: int) -> str:
    return f"10.{radio}.{number >> 8}.{number & 255}"
