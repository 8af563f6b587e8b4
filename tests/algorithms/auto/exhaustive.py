"""Small networks with every complication, and all their plans, from the definitions alone."""

import itertools
import random
from dataclasses import dataclass, replace

import networkx as nx

from inventory import Interference, Link, Network, Node, Radio
from inventory.channels import overlap
from tests.networks import conflict

# Channels and their width: apart, in two bands, overlapping in a chain, and bonded.
SPECTRA = [
    ((5180, 5200, 5220), 20),
    ((5180, 5200, 5220, 5240), 20),
    ((2412, 5180, 5200), 20),
    ((2412, 2427, 2442, 2462), 20),
    ((5180, 5200, 5220), 40),
    ((5180, 5240, 5745), 80),
]


def tangled(seed, links=6):
    """Bands, pinned radios, overlap, outsiders, idle links and current channels, by chance."""
    rng = random.Random(seed)
    channels, width = rng.choice(SPECTRA)
    unlike, running, noisy = (rng.random() < 0.5 for _ in range(3))

    def radio(i):
        allowed = tuple(f for f in channels if not unlike or rng.random() < 0.75) or channels
        current = rng.choice(allowed) if running and rng.random() < 0.9 else None
        return Radio(f"r{i}", allowed, bool(current) and rng.random() < 0.15, current)

    def node(i):
        busy = {f: rng.choice([0.0, 0.05, 0.3]) for f in channels if noisy}
        fitted = tuple(map(radio, range(rng.choice([1, 2, 2, 2, 3]))))
        return Node(f"n{i}", fitted, rng.uniform(0, 200), rng.uniform(0, 200), busy=busy)

    def link(a, b):
        load = 0.0 if rng.random() < idle else rng.choice([1.0, round(rng.uniform(0.1, 3), 2)])
        bands = ("5",) if channels[-1] > 5000 and rng.random() < 0.1 else None
        return Link(a.id, b.id, rng.choice([6.0, 12.0]), load, bands=bands)

    nodes, idle = tuple(map(node, range(rng.randint(4, 6)))), rng.choice([0, 0, 0.4])
    pairs = rng.sample(list(itertools.combinations(nodes, 2)), links - (len(channels) > 3))
    first, *others = (link(*pair) for pair in pairs)
    model = Interference(rng.choice(["range", "two-hop"]), 70.0)
    return Network(nodes, (replace(first, load_mbps=1.0), *others), channels, model, {}, width)


@dataclass(frozen=True)
class Scores:
    worst: float
    total: float
    interfered: float
    retunes: int


def every_plan(network, min_spacing_mhz=0, control_channel=None, keep_links=False):
    links = network.links
    rivals = {a: [b for b in links if conflict(network, a, b)] for a in links}
    tunings = {n.id: _tunings(network, n, min_spacing_mhz, control_channel) for n in network.nodes}
    choices = [
        [f for f in network.channels if link.works_on(f)]
        + [None] * (not link.load_mbps and not keep_links)
        for link in links
    ]
    for freqs in itertools.product(*choices):
        kept = {link: f for link, f in zip(links, freqs, strict=True) if f}
        retunes = [
            fewest.get(frozenset(f for link, f in kept.items() if name in link.pair))
            for name, fewest in tunings.items()
        ]
        if None not in retunes and (None not in freqs or _parts(network, kept) == _parts(network)):
            yield _scores(network, kept, rivals, sum(retunes))


def _tunings(network, node, spacing, control):
    """For each set of channels that the node can serve, the fewest radios that it retunes."""
    fewest = {}
    lists = [network.allowed(radio) + (None,) * (not radio.pinned) for radio in node.radios]
    for freqs in itertools.product(*lists):
        on = set(freqs) - {None}
        if any(abs(a - b) < spacing for a, b in itertools.combinations(on, 2)):
            continue
        if control and control not in on:
            continue
        pairs = zip(freqs, node.radios, strict=True)
        moved = sum(bool(f and radio.current) and f != radio.current for f, radio in pairs)
        for size in range(len(on) + 1):
            for served in map(frozenset, itertools.combinations(on, size)):
                fewest[served] = min(moved, fewest.get(served, moved))
    return fewest


def _parts(network, links=None):
    graph = nx.empty_graph(network.index)
    graph.add_edges_from(link.pair for link in (network.links if links is None else links))
    return nx.number_connected_components(graph)


def _scores(network, kept, rivals, retunes):
    airtimes, interfered = [], 0.0
    for link, freq in kept.items():
        met = [r for r in rivals[link] if r in kept and overlap(freq, kept[r], network.width_mhz)]
        if link.load_mbps:
            busy = max(network.node(end).busy.get(freq, 0.0) for end in link.pair)
            airtimes.append(busy + sum(r.load_mbps / r.rate_mbps for r in met))
            interfered += link.load_mbps * (len(met) > 1)
    return Scores(max(airtimes), sum(airtimes), interfered, retunes)
