"""Which routers are linked: now, and after a change."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from node_daemon.records import RadioState, Status, Tuning


class Hop(NamedTuple):
    """One direction of a link between two radios."""

    router: str
    radio: str
    peer: str
    peer_radio: str

    @property
    def back(self) -> "Hop":
        return Hop(self.peer, self.peer_radio, self.router, self.radio)


def radio_of(status: Status, name: str) -> RadioState | None:
    return next((radio for radio in status.radios if radio.name == name), None)


def can_peer(a: RadioState | None, b: RadioState | None) -> bool:
    if a is None or b is None:
        return False
    return a.mode == b.mode and (a.network == b.network or None in (a.network, b.network))


def meeting(
    statuses: Mapping[str, Status], tunings: Mapping[str, Tuning], a: str, b: str
) -> list[Hop]:
    """The radios of two routers that would peer under `tunings`, if in range."""
    return [
        Hop(a, mine, b, theirs)
        for mine, (freq, _) in sorted(tunings[a].items())
        for theirs, (other, _) in sorted(tunings[b].items())
        if freq == other and can_peer(radio_of(statuses[a], mine), radio_of(statuses[b], theirs))
    ]


def working(statuses: Mapping[str, Status]) -> set[Hop]:
    """Both directions of every link whose two ends hear each other."""
    tunings = {name: status.tuning for name, status in statuses.items()}
    heard = {name: set(status.progress.heard) for name, status in statuses.items()}
    return {
        hop
        for name in statuses
        for peer in {peer for _, peer in heard[name]} & statuses.keys()
        for hop in meeting(statuses, tunings, name, peer)
        if (hop.radio, peer) in heard[name] and (hop.peer_radio, name) in heard[peer]
    }


def groups(names: Iterable[str], pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each router, one name that all routers connected to it share."""
    around: dict[str, list[str]] = defaultdict(list)
    for a, b in pairs:
        around[a].append(b)
        around[b].append(a)
    group: dict[str, str] = {}
    for start in names:
        waiting = [start]
        while waiting:
            name = waiting.pop()
            if name not in group:
                group[name] = start
                waiting += around[name]
    return group


def splits(
    statuses: Mapping[str, Status], before: Iterable[Hop], after: Iterable[Hop]
) -> list[str]:
    """How going from one set of links to another would part routers, or cut the controller off."""
    group = groups(statuses, ((hop.router, hop.peer) for hop in after))
    parted = {
        tuple(sorted((group[hop.router], group[hop.peer]))): sorted((hop.router, hop.peer))
        for hop in sorted(before)
        if group[hop.router] != group[hop.peer]
    }
    wired = {group[name] for name, status in statuses.items() if status.wired}
    return [
        *(f"it splits the mesh: no path is left between {a} and {b}" for a, b in parted.values()),
        *(
            f"it leaves {name} no path to a wired router"
            for name in statuses
            if group[name] not in wired
        ),
    ]
