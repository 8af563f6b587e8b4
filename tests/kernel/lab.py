"""The routers as a testbed. The controller runs on the host, and reaches them through SSH."""

import json
from functools import partial
from itertools import combinations

import yaml

from controller.fleet import Fleet
from controller.steps import look
from inventory.testbed import read_testbed
from tests.kernel import firmware
from tests.kernel.routers import ADDRESS, CHAIN, NAMES, WIRED, arrange, eventually

COMMON = dict.fromkeys(NAMES, (5180, 5200))
# Every radio moves, and each link of the chain has a channel of its own.
SPREAD = {"r1": (5220, 5765), "r2": (5220, 5240), "r3": (5745, 5240), "r4": (5745, 5765)}
SPREAD_LINKS = (("r1", "r2", 5220), ("r2", "r3", 5240), ("r3", "r4", 5745))
SETTINGS = {
    "channels": [5180, 5200, 5220, 5240, 5745, 5765],
    "daemon": {"sample_s": 3, "hello_s": 1.5, "lost_s": 20, "dwell_s": 8, "rest_s": 8},
    # A trial that goes well ends early, so a long one costs nothing.
    "rollout": {"delay_s": 3, "confirm_s": 150},
}


class Lab:
    """`deployed` remembers, between tests, how the installed daemons are managed."""

    def __init__(self, routers, folder, meshtune, key, deployed):
        self.routers, self.folder, self.meshtune = routers, folder, meshtune
        self._key, self._deployed = key, deployed

    def __getitem__(self, name):
        return self.routers[name]

    @property
    def testbed(self):
        return read_testbed(self.folder / "testbed.yaml")

    def start(self, join=firmware.mesh, freqs=COMMON, links=CHAIN, over_mesh=False, **settings):
        """Bring the mesh up, and the daemons on it. With `over_mesh`, only r1 has a wire."""
        arrange(self.routers, links)
        for name, router in self.routers.items():
            for radio, freq in enumerate(freqs[name]):
                join(router, radio, freq)
            first = name == NAMES[0]
            firmware.start_services(router, first or not over_mesh, first and over_mesh)
        rows = [self._row(name, over_mesh) for name in NAMES]
        ssh = {"key": str(self._key), "known_hosts": str(self._key.with_name("known_hosts"))}
        described = SETTINGS | settings | {"ssh": ssh, "routers": rows}
        (self.folder / "testbed.yaml").write_text(yaml.safe_dump(described))
        self._start_daemons(over_mesh)
        self.await_connectivity()
        self._await_daemons(links)

    def await_connectivity(self):
        for a, b in combinations(NAMES, 2):
            eventually(partial(self[a].pings, ADDRESS[b]), f"{a} reaches {b}")

    def freqs(self):
        return {name: router.freqs() for name, router in self.routers.items()}

    def statuses(self):
        with Fleet(self.testbed) as fleet:
            return fleet.run(look(fleet.names)).statuses

    def write_plan(self, freqs, rows, radio_names=None, **more):
        """`freqs` gives each router's two channels. A row is (source, target, MHz, Mb/s)."""
        radios = {
            name: dict(zip(radio_names or self[name].phys, pair, strict=True))
            for name, pair in freqs.items()
        }
        keys = ("source", "target", "freq_mhz", "load_mbps")
        links = [dict(zip(keys, row, strict=False)) for row in rows]
        (self.folder / "plan.json").write_text(
            json.dumps({"radios": radios, "links": links} | more)
        )
        return "plan.json"

    def logs(self):
        script = "iw dev; ip route; tail -n 40 {}/var/run/procd.log || :"
        return "\n".join(f"== {n}\n{r.sh(script.format(r.root))}" for n, r in self.routers.items())

    def _row(self, name, over_mesh):
        wired = name == NAMES[0] or not over_mesh
        router = self[name]
        return {
            "name": name,
            "host": "127.0.0.1",
            "port": router.guest.ports[(WIRED if wired else ADDRESS)[name]],
            "address": ADDRESS[name],
            "management": "wired" if wired else "mesh",
            # A radio with no peer cannot learn its mesh ID. Over the mesh, all have peers.
            "radios": [{"name": phy, "mesh_id": "lab"} for phy in router.phys if not over_mesh],
        }

    def _start_daemons(self, over_mesh):
        if self._deployed == {"over_mesh": over_mesh}:
            for router in self.routers.values():
                router.sh(f"chroot {router.root} /etc/rc.d/S95meshtune boot")
            # Asking over SSH before they listen would take the processor from them.
            for name, router in self.routers.items():
                listening = f"grep listening {router.root}/var/run/procd.log"
                eventually(partial(router.succeeds, listening), f"{name}'s daemon listens", 240)
            return
        self._deployed.clear()
        self.await_connectivity()
        self.meshtune("deploy", "--accept-new-keys")
        self._deployed["over_mesh"] = over_mesh

    def _await_daemons(self, links):
        def ready(statuses):
            heard = {(name, peer) for name, s in statuses.items() for _, peer in s.progress.heard}
            radios = [radio for status in statuses.values() for radio in status.radios]
            return (
                heard == {*links, *((b, a) for a, b in links)}
                and len(radios) == 2 * len(NAMES)
                and not any(radio.fixed for radio in radios)
            )

        with Fleet(self.testbed) as fleet:
            eventually(
                lambda: ready(fleet.run(look(fleet.names)).statuses),
                "the daemons hear their neighbours and can retune every radio",
            )
