"""Generated networks, and the definitions written out plainly to check the fast code against."""

import itertools
import math
import random

import networkx as nx
from hypothesis import strategies as st

from inventory import Interference, Link, Network, Node, Radio, Rss
from inventory.network import radios

FIVE = (5180, 5200, 5220, 5240)
TWO = (2412, 2437, 2462)


def mesh(edges, radio_count=2, channels=FIVE, **settings):
    """mesh("a-b:3 b-c") has links of 10 Mb/s with the loads after the colons."""
    links = []
    for edge in edges.split():
        ends, _, load = edge.partition(":")
        links.append(Link(*ends.split("-"), 10.0, float(load) if load else None))
    names = sorted({end for link in links for end in link.pair})
    nodes = tuple(Node(name, radios(radio_count)) for name in names)
    return Network(nodes, tuple(links), tuple(channels), **settings)


def random_network(seed, max_nodes=8, max_links=12, max_channels=4, mixed=True):
    """Any of: one radio, one channel, no links, zero loads, islands, two bands, pinned radios.

    Every node can use the first channel, so a valid plan exists.
    """
    rng = random.Random(seed)
    pool = FIVE[:2] + TWO[:2] if mixed and rng.random() < 0.3 else FIVE
    channels = pool[: rng.randint(1, max_channels)]
    model = rng.choice(["range", "two-hop", "rss"])
    placed = model == "range" or rng.random() < 0.5
    unlike = mixed and rng.random() < 0.5
    count = rng.randint(1, max_nodes)
    nodes = tuple(_node(rng, i, channels, placed, unlike) for i in range(count))
    pairs = list(itertools.combinations([node.id for node in nodes], 2))
    loads = rng.choice([[None], [0.0], [0.0, 0.5, 2.0], [0.2, 0.5, 1.0, 3.0], [0.3, 0.7, 1.1]])
    links = tuple(
        Link(*rng.sample(ends, 2), rng.choice([6.0, 12.0, 24.0, 54.0]), rng.choice(loads))
        for ends in rng.sample(pairs, rng.randint(0, min(max_links, len(pairs))))
    )
    linked = {link.pair for link in links}
    rss = {
        ends: Rss(rng.uniform(-75, -50) if tuple(sorted(ends)) in linked else rng.uniform(-95, -78))
        for both in (pairs if model == "rss" else ())
        for ends in (both, both[::-1])
    }
    reach = rng.choice([60.0, 180.0]) if model == "range" else 180.0
    return Network(nodes, links, channels, Interference(model, reach), rss)


def _node(rng, i, channels, placed, unlike):
    fitted = list(radios(rng.randint(1, 3)))
    for r, radio in enumerate(fitted if unlike else ()):
        allowed = {*rng.sample(channels, rng.randint(1, len(channels)))}
        current = channels[0] if r == 0 else rng.choice(sorted(allowed))
        fitted[r] = Radio(
            radio.name, tuple(sorted({*allowed, current})), rng.random() < 0.2, current
        )
    x, y = (rng.uniform(0, 300), rng.uniform(0, 300)) if placed else (None, None)
    gateway = i == 0 or rng.random() < 0.1
    demand = 0.0 if gateway else rng.choice([0.0, 1.0, 2.0])
    return Node(f"n{i}", tuple(fitted), x, y, gateway, demand)


def networks(**limits):
    return st.integers(0, 10**6).map(lambda seed: random_network(seed, **limits))


def near(network, a, b):
    model = network.interference
    if model.model == "range":
        return math.dist(network.node(a).position, network.node(b).position) <= model.range_m
    heard = (network.rss.get(ends) for ends in ((a, b), (b, a)))
    loud = model.model == "rss" and any(r and r.mean_dbm >= model.threshold_dbm for r in heard)
    return a == b or loud or any({a, b} == {link.source, link.target} for link in network.links)


def conflict(network, one, other):
    return any(near(network, a, b) for a in one.pair for b in other.pair)


def plain_metrics(network, rows):
    """max_airtime and interfered_load, for channels that do not overlap and have no outsiders."""
    worst = interfered = 0.0
    for row in rows:
        rivals = [r for r in rows if r.freq_mhz == row.freq_mhz and conflict(network, row, r)]
        if row.load_mbps > 0:
            worst = max(worst, sum(r.load_mbps / network.link(*r.pair).rate_mbps for r in rivals))
        interfered += row.load_mbps if len(rivals) > 1 else 0.0
    return {"max_airtime": worst, "interfered_load": interfered}


def valid_assignments(network, keep_links=False):
    """Every valid choice of a frequency, or None for a dropped idle link, for each link."""
    graph = nx.Graph([link.pair for link in network.links])
    choices = [
        (*network.channels, None)
        if network.loaded and not link.total_load_mbps and not keep_links
        else network.channels
        for link in network.links
    ]
    for freqs in itertools.product(*choices):
        kept = [(link, f) for link, f in zip(network.links, freqs, strict=True) if f]
        if not all(_can_tune(network, node, kept) for node in network.nodes):
            continue
        after = nx.create_empty_copy(graph)
        after.add_edges_from(link.pair for link, _ in kept)
        if nx.number_connected_components(after) == nx.number_connected_components(graph):
            yield freqs


def _can_tune(network, node, kept):
    needed = list({freq for link, freq in kept if node.id in link.pair})
    return any(
        all(freq in network.allowed(radio) for freq, radio in zip(needed, order, strict=True))
        for order in itertools.permutations(node.radios, len(needed))
    )
