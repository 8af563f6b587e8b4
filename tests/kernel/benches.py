"""Two hosts in range of each other, mock or real, behind one interface."""

import json

from controller.sim.air import Air
from controller.sim.site import Site
from node_daemon.messages import PLINK_ESTABLISHED, Command
from node_daemon.mock.kernel import MockKernel
from node_daemon.netlink import GENERIC, ROUTE
from node_daemon.nl80211 import Nl80211
from node_daemon.rtnetlink import TABLE, Rtnetlink
from tests.kernel.firmware import power_off
from tests.kernel.guest import GuestHost
from tests.kernel.routers import CHAIN, arrange, eventually

CELL = "02:11:22:33:44:55"
IFTYPES = {"ibss": 1, "station": 2, "monitor": 6, "mesh": 7}


class Side:
    """One host, driven through the daemon's own netlink code."""

    def __init__(self, host, number):
        self.host, self.number = host, number
        self.nl, self.rtnl = Nl80211(host.netlink(GENERIC)), Rtnetlink(host.netlink(ROUTE))
        self.phy = 2 * number

    def add(self, mode, name="mesh0", up=True, phy=0):
        self.nl.call(Command.NEW_INTERFACE, wiphy=self.phy + phy, ifname=name, iftype=IFTYPES[mode])
        if up:
            self.rtnl.set_up(self.find(name).index)
        return self.find(name)

    def find(self, name="mesh0"):
        return next((each for each in self.nl.interfaces() if each.name == name), None)

    def clear(self):
        self.rtnl.set_default_route([])
        for interface in self.nl.interfaces():
            self.nl.delete(interface.index)


class MockBench:
    def __init__(self):
        site = Site.chain(2)
        self._air = Air(site, lambda: 0.0, seed=0)
        self.sides = []
        for number, name in enumerate(site.names):
            kernel = MockKernel(self._air)
            for index in (2 * number, 2 * number + 1):
                kernel.add_phy(f"phy{index}").index = index
            self._air.add(name, kernel)
            self.sides.append(Side(kernel, number))

    def until(self, check, what):
        for _ in range(20):
            for name in self._air.kernels:
                self._air.send_beacons(name)
            if found := check():
                return found
        raise AssertionError(f"it never happened that {what}")

    def give_address(self, side, name, address):
        side.host.find(name).address = address

    def bridge(self, side, name):
        side.host.find(name).master = 2

    def use_up_indexes(self, side):
        for _ in range(256):
            side.nl.delete(side.add("mesh", up=False).index)

    def hops(self, side):
        names = {index: each.name for index, each in side.host.interfaces.items()}
        return [
            (names[i], via, weight) for i, via, weight in side.host.routing.routes.get(TABLE, ())
        ]

    def rules(self, side):
        return sorted(side.host.routing.rules)


class KernelBench:
    """What the daemon's code does not read back, `ip` does."""

    until = staticmethod(eventually)

    def __init__(self, routers):
        for router in routers.values():
            power_off(router)
        arrange(routers, CHAIN)
        self._routers = [routers["r1"], routers["r2"]]
        self.sides = [
            Side(GuestHost(router.guest, router.name), number)
            for number, router in enumerate(self._routers)
        ]

    def give_address(self, side, name, address):
        self._routers[side.number].sh(f"ip address add {address}/24 dev {name}")

    def bridge(self, side, name):
        self._routers[side.number].sh(
            f"ip link show lan || ip link add lan type bridge; ip link set {name} master lan"
        )

    def use_up_indexes(self, side):
        self._routers[side.number].sh("""
            for n in $(seq 128); do
                echo link add spare$n type veth
                echo link set spare$n group 9
            done | ip -batch -
            ip link delete group 9
        """)

    def hops(self, side):
        routes = [r for r in self._ip(side, "-4 route show table all") if r.get("table") == "77"]
        hops = [hop for route in routes for hop in route.get("nexthops", [route])]
        return [(hop["dev"], hop["gateway"], hop.get("weight", 1)) for hop in hops]

    def rules(self, side):
        return [rule["priority"] for rule in self._ip(side, "rule") if 0 < rule["priority"] < 32766]

    def _ip(self, side, words):
        return json.loads(self._routers[side.number].sh(f"ip -json {words}"))


def join(side, interface, channel=(5180, 20), **settings):
    usual = {"mesh_id": b"lab", "beacon_interval": 100}
    if interface.mode == "ibss":
        usual = {"ssid": b"lab", "mac": CELL, "freq_fixed": True}
    side.nl.join(interface, channel, True, **usual | settings)


def tuned(bench, side, name="mesh0"):
    """An IBSS is joined a moment after the kernel accepts the request."""
    return bench.until(lambda: side.find(name).channel, f"{name} is on a channel")


def states(side):
    return [station.plink_state for station in side.nl.stations(side.find().index)]


def peered(bench, mode="mesh", **settings):
    for side in bench.sides:
        join(side, side.add(mode), **settings)
    linked = [PLINK_ESTABLISHED if mode == "mesh" else None]
    bench.until(lambda: all(states(side) == linked for side in bench.sides), "the two are peers")
