"""Whether a plan can be used on a network."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from scipy.cluster.hierarchy import DisjointSet

from algorithms.plans import Plan
from inventory import Network
from inventory.network import Pair


def faults(network: Network, plan: Plan) -> list[str]:
    """Everything that makes the plan invalid, a sentence each. Empty for a valid plan."""
    return [
        *_radio_faults(network, plan),
        *_row_faults(network, plan),
        *_splits(network, plan),
        *(_flow_faults(network, plan) if plan.routed else _lost_load(network, plan)),
    ]


def islands(nodes: Iterable[str], pairs: Iterable[Pair]) -> DisjointSet:
    sets = DisjointSet(nodes)
    for a, b in pairs:
        sets.merge(a, b)
    return sets


def _radio_faults(network: Network, plan: Plan) -> Iterator[str]:
    for name, tuned in plan.radios.items():
        if name not in network.index:
            yield f"the network has no node {name}"
            continue
        radios = {radio.name: radio for radio in network.node(name).radios}
        for radio_name, freq in tuned.items():
            radio = radios.get(radio_name)
            if radio is None:
                yield f"{name} has no radio {radio_name}"
            elif freq is not None and freq not in network.allowed(radio):
                why = f"is pinned to {radio.current}" if radio.pinned else "does not allow it"
                yield f"{name} {radio_name} is put on {freq} MHz but {why}"


def _row_faults(network: Network, plan: Plan) -> Iterator[str]:
    for row in plan.links:
        name = f"{row.source}–{row.target}"
        if row.pair not in network.link_index:
            yield f"the network has no link {name}"
            continue
        if not network.link(*row.pair).works_on(row.freq_mhz):
            yield f"link {name} does not work in the band of {row.freq_mhz} MHz"
        for end in row.pair:
            if row.freq_mhz not in _reachable_channels(network, plan, end):
                yield f"link {name} is on {row.freq_mhz} MHz but {end} has no radio there"
    for (source, target, freq), count in Counter(
        (row.source, row.target, row.freq_mhz) for row in plan.links
    ).items():
        if count > 1:
            yield f"link {source}–{target} on {freq} MHz is listed {count} times"


def _reachable_channels(network: Network, plan: Plan, node: str) -> Iterable[int | None]:
    if plan.hopping:
        return [freq for radio in network.node(node).radios for freq in network.allowed(radio)]
    return plan.radios.get(node, {}).values()


def _splits(network: Network, plan: Plan) -> Iterator[str]:
    after = islands(network.index, {row.pair for row in plan.links} & network.link_index.keys())
    for a, b in network.link_index:
        if after.merge(a, b):
            yield f"the mesh is split: no path is left between {a} and {b}"


def _lost_load(network: Network, plan: Plan) -> Iterator[str]:
    """A loaded link may go only if its load takes a detour, which makes the total grow."""
    carried = sum(row.load_mbps for row in plan.links)
    if carried >= sum(link.total_load_mbps for link in network.links) * (1 + 1e-12):
        return
    kept = {row.pair for row in plan.links}
    for link in network.links:
        if link.total_load_mbps > 0 and link.pair not in kept:
            yield f"loaded link {link.source}–{link.target} has no channel and its load no detour"


def _flow_faults(network: Network, plan: Plan) -> Iterator[str]:
    """Every node that can reach a gateway must send out exactly its demand, and no other any."""
    sent: dict[str, float] = defaultdict(float)
    for row in plan.links:
        sent[row.source] += row.load_mbps
        sent[row.target] -= row.load_mbps
    before = islands(network.index, network.link_index)
    served = {before[node.id] for node in network.nodes if node.gateway}
    owed = {n.id: n.demand_mbps * (before[n.id] in served) for n in network.nodes if not n.gateway}
    # Slack for rounded loads, which is never so wide that a small source could go unserved.
    slack = 1e-4 * max(sum(owed.values()), 1e-3)
    for name, demand in owed.items():
        if abs(sent[name] - demand) > min(slack, 0.01 * demand or slack):
            why = f"its demand is {demand:g}" if before[name] in served else "reaches no gateway"
            yield f"{name} sends {sent[name]:.4g} Mb/s but {why}"
