"""Networks with demands, and throughput worked out plainly from its definition."""

import dataclasses
import itertools
import random

import networkx as nx
import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.optimize import linprog

from algorithms import Row
from inventory import Link
from tests.networks import conflict, mesh, plain_metrics, random_network


def with_demands(network, gateways, **demands):
    nodes = (
        dataclasses.replace(n, gateway=n.id in gateways, demand_mbps=demands.get(n.id, 0.0))
        for n in network.nodes
    )
    return dataclasses.replace(network, nodes=tuple(nodes))


def chain(radio_count=2, **settings):
    """c sends 10 Mb/s through b to the gateway a, over links of 10 Mb/s."""
    return with_demands(mesh("a-b b-c", radio_count, **settings), ["a"], c=10.0)


def routable(seed, **limits):
    """Any of `random_network`'s odd cases, with at least one demand that reaches a gateway."""
    while not any(owed(network := random_network(seed, **limits)).values()):
        seed += 10**6
    return network


def routables(**limits):
    return st.integers(0, 10**6).map(lambda seed: routable(seed, **limits))


def tiny(seed):
    """Four routers that are alike, with four links and two or three channels."""
    rng = random.Random(seed)
    network = mesh("a-b b-c c-d", rng.randint(1, 2), (5180, 5200, 5220)[: rng.randint(2, 3)])
    pairs = [link.pair for link in network.links] + [rng.choice(["ac", "ad", "bd"])]
    links = tuple(Link(*ends, rng.choice([6.0, 12.0, 54.0])) for ends in pairs)
    demands = {name: rng.choice([1.0, 2.0, 5.0]) for name in "bcd"}
    return with_demands(dataclasses.replace(network, links=links), "ad"[: 1 + seed % 2], **demands)


def owed(network):
    """What each node other than a gateway must send."""
    graph = nx.Graph([link.pair for link in network.links])
    graph.add_nodes_from(network.index)
    served = {
        name
        for node in network.nodes
        if node.gateway
        for name in nx.node_connected_component(graph, node.id)
    }
    return {n.id: n.demand_mbps * (n.id in served) for n in network.nodes if not n.gateway}


def check_routed(network, plan):
    """The rows carry the demands, and the scale is the definition's and within the bound."""
    assert plan.routed
    for name, demand in owed(network).items():
        sent = sum(r.load_mbps * ((r.source == name) - (r.target == name)) for r in plan.links)
        assert sent == pytest.approx(demand, rel=1e-6, abs=1e-6)
    scale = 1 / plain_metrics(network, plan.links)["max_airtime"]
    assert plan.metrics["throughput_scale"] == pytest.approx(scale)
    assert scale <= plan.bound.value * (1 + 1e-6)


def scale_under(network, rows, limits):
    """The largest λ for which each (rows, most) of `limits` holds; by a dense LP."""
    rates = np.array([network.link(*row.pair).rate_mbps for row in rows])
    sums = np.array([[row in group for row in rows] for group, _ in limits]) / rates
    demands = owed(network)
    out = np.array([[(r.source == n) - (r.target == n) for r in rows] for n in demands])
    result = linprog(
        [0] * 2 * len(rows) + [-1],
        np.hstack([sums, sums, np.zeros((len(limits), 1))]),
        [most for _, most in limits],
        np.hstack([out, -out, -np.array([[*demands.values()]]).T]),
        np.zeros(len(demands)),
    )
    return -result.fun


def best_scale(network):
    """The optimum of a `tiny` network. All its links conflict, so every channel is one clique."""
    assert all(conflict(network, a, b) for a in network.links for b in network.links)
    choices = itertools.combinations(network.channels, len(network.nodes[0].radios))
    first, *_ = choices = list(choices)
    best = 0.0
    for tuning in itertools.product([first], *[choices] * (len(network.nodes) - 1)):
        on = dict(zip(network.index, map(set, tuning), strict=True))
        rows = [Row(*e.pair, f) for e in network.links for f in on[e.source] & on[e.target]]
        graph = nx.Graph([row.pair for row in rows])
        if len(graph) == len(on) and nx.is_connected(graph):
            limits = [([r for r in rows if r.freq_mhz == f], 1) for f in network.channels]
            best = max(best, scale_under(network, rows, limits))
    return best
