"""Four routers inside the guest, each a network namespace with two radios and a wire."""

import re
import time
from dataclasses import dataclass

NAMES = ("r1", "r2", "r3", "r4")
CHAIN = (("r1", "r2"), ("r2", "r3"), ("r3", "r4"))
DIAMOND = (("r1", "r2"), ("r1", "r3"), ("r2", "r4"), ("r3", "r4"))
WIRED = {name: f"192.0.2.{101 + i}" for i, name in enumerate(NAMES)}
ADDRESS = {name: f"192.0.2.{201 + i}" for i, name in enumerate(NAMES)}

_GROUP = "/sys/kernel/debug/ieee80211/{}/hwsim/group"
_SWITCH = """
mkdir -p /run/netns
iw reg set US
ip -batch - <<END
link add switch type bridge
link set eth0 master switch up
link set switch up
END
"""
_ROUTER = """
ip -batch - <<END
netns add {name}
link add {name} type veth peer name wan netns {name}
link set {name} master switch up
END
for phy in {phys}; do iw phy $phy set netns name {name}; done
"""
_INSIDE = """
ip -batch - <<END
link set lo up
link set wan up
address add {wired}/25 dev wan
address add {address}/32 dev lo
END
cd /proc/sys/net
echo 1 >ipv4/ip_forward
echo 1 >ipv4/fib_multipath_hash_policy
echo 1 >ipv4/conf/wan/proxy_arp
echo 0 >ipv6/conf/default/accept_dad
for interface in {interfaces}; do iw dev $interface del; done
"""


def eventually(check, what, within_s=120):
    """Wait until `check` gives something true, and return it."""
    deadline = time.monotonic() + within_s
    while not (found := check()):
        assert time.monotonic() < deadline, f"after {within_s} s, still waiting until {what}"
        time.sleep(0.5)
    return found


@dataclass(frozen=True)
class Router:
    """What the kernel's own tools say of a router, with no word from the product."""

    guest: object
    name: str

    @property
    def phys(self):
        first = 2 * NAMES.index(self.name)
        return f"phy{first}", f"phy{first + 1}"

    @property
    def root(self):
        return f"/run/routers/{self.name}"

    def mac(self, radio):
        return f"02:00:00:00:{NAMES.index(self.name) + 1:02x}:{radio:02x}"

    def sh(self, script):
        return self.guest.sh(script, self.name)

    def succeeds(self, script):
        return self.guest.call(self.name, "shell", script)[0] == 0

    def write(self, path, text, mode=0o644):
        self.guest.call(None, "write", self.root + path, text, mode)

    def channels(self):
        """Each interface's frequency and width, for those that are on a channel."""
        blocks = self.sh("iw dev").split("Interface ")[1:]
        found = ((b.split()[0], re.search(r"\((\d+) MHz\), width: (\d+)", b)) for b in blocks)
        return {name: (int(m[1]), int(m[2])) for name, m in found if m}

    def freqs(self):
        channels = self.channels()
        return tuple(channels.get(f"mesh{radio}", (None,))[0] for radio in (0, 1))

    def peers(self, radio):
        """The state of each peer link, by address. IBSS has no states."""
        blocks = self.sh(f"iw dev mesh{radio} station dump").split("Station ")[1:]
        return {b.split()[0]: "".join(re.findall(r"mesh plink:\s*(\w+)", b)) for b in blocks}

    def sent(self):
        """Bytes sent on each radio."""
        rows = [line.split() for line in self.sh("cat /proc/net/dev").splitlines()]
        counts = {row[0]: row for row in rows}
        return tuple(int(counts[f"mesh{radio}:"][9]) for radio in (0, 1))

    def deafen(self, radio):
        """As if its antenna had come off. `arrange` puts it back."""
        self.sh(f"echo 0 >{_GROUP.format(self.phys[radio])}")

    def pings(self, address):
        return self.succeeds(f"ping -n -q -c 1 -W 2 -I {ADDRESS[self.name]} {address}")


def build(guest):
    guest.sh(_SWITCH)
    routers = {name: Router(guest, name) for name in NAMES}
    for name, router in routers.items():
        guest.sh(_ROUTER.format(name=name, phys=" ".join(router.phys)))
        interfaces = " ".join(phy.replace("phy", "wlan") for phy in router.phys)
        router.sh(_INSIDE.format(wired=WIRED[name], address=ADDRESS[name], interfaces=interfaces))
    return routers


def arrange(routers, links):
    """Radios hear each other where their masks overlap, so each link gets a bit."""
    lines = [
        f"echo {sum(1 << bit for bit, link in enumerate(links) if name in link)}"
        f" >{_GROUP.format(phy)}"
        for name, router in routers.items()
        for phy in router.phys
    ]
    routers["r1"].guest.sh("\n".join(lines))
