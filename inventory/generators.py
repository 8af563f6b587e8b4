"""Seeded, connected topologies: benchmark meshes and those of the four papers."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pydantic import Field
from scipy import sparse
from scipy.spatial import KDTree

from inventory.channels import CHANNELS_2GHZ, CHANNELS_80211A, DEFAULT_CHANNELS
from inventory.errors import InputError
from inventory.limits import MAX_LINKS, MAX_NODES, MAX_RADIOS
from inventory.network import Interference, Link, Network, Node, Radio, Rss, radios
from inventory.propagation import rate_at, rss_at
from inventory.schema import Closed, dotted, validate

Points = NDArray[np.float64]

# Alicherry, Bhatia and Li's 802.11a table: (greatest distance in metres, rate in Mb/s).
_RATES = ((30, 54), (32, 48), (37, 36), (45, 24), (60, 18), (69, 12), (77, 9), (90, 6))
_REACH_M = 90.0
_RANGE = Interference("range", 2 * _REACH_M)
_DRAWS = 400


def _nodes(default: int, most: int = MAX_NODES) -> Any:
    return Field(default, ge=1, le=most, description="Routers")


def _radios(default: int) -> Any:
    return Field(default, ge=1, le=MAX_RADIOS, description="Radios on each router")


def _channels(default: int) -> Any:
    return Field(default, ge=1, le=len(CHANNELS_80211A), description="802.11a channels")


class _Mesh(Closed):
    nodes: int = _nodes(30)
    load_mbps: float = Field(0.6, gt=0, lt=1e6, description="Heaviest load; the least is 1/12")


class _Loaded(_Mesh):
    nodes: int = _nodes(60)
    radios: int = _radios(3)
    channels: int = _channels(12)


class _Sridhar(_Mesh):
    nodes: int = _nodes(40)
    radios: int = Field(0, ge=0, le=MAX_RADIOS, description="0 draws 2 to `channels` for each")
    channels: int = _channels(8)


class _Hua(Closed):
    nodes: int = _nodes(11, most=300)
    radios: int = _radios(3)
    channels: int = _channels(4)
    demands: int = Field(10, ge=0, description="Links with a demand, each in one direction")
    load_mbps: float = Field(1.0, gt=0, lt=1e6, description="Heaviest demand; the least is 1/5")
    fading_db: float = Field(3.0, ge=0, le=20, description="Deviation of RSS from frame to frame")


class _Alicherry(Closed):
    nodes: int = _nodes(60)
    radios: int = _radios(4)
    channels: int = _channels(12)
    gateways: int = Field(12, ge=1, description="Routers with a wired uplink")
    sources: int = Field(20, ge=0, description="Other routers with a demand")
    demand_mbps: float = Field(20.0, gt=0, lt=1e6, description="Demand of each source")


class _Shin(Closed):
    nodes: int = _nodes(100)
    radios: int = _radios(4)
    channels: int = _channels(12)
    range_m: float = Field(250.0, gt=0, le=1e4, description="Transmission range")
    gateways: int = Field(0, ge=0, description="Routers with a wired uplink")
    sources: int = Field(0, ge=0, description="Other routers with a demand of 1 Mb/s")


def _loaded(rng: Generator, p: _Loaded) -> Network:
    nodes, links = _loaded_mesh(rng, p, [radios(p.radios)] * p.nodes)
    return Network(nodes, links, CHANNELS_80211A[: p.channels], _RANGE)


def _sridhar(rng: Generator, p: _Sridhar) -> Network:
    drawn = rng.spawn(1)[0].integers(min(2, p.channels), p.channels + 1, p.nodes).tolist()
    nodes, links = _loaded_mesh(rng, p, [radios(p.radios or count) for count in drawn])
    return Network(nodes, links, CHANNELS_80211A[: p.channels], _RANGE)


def _dual_band(rng: Generator, p: _Mesh) -> Network:
    """A 2.4 GHz radio and one or two for 5 GHz. Some lack the upper band; a few are pinned."""
    low = CHANNELS_2GHZ
    fitted = [
        (
            Radio("radio0", pinned=True, current=2437) if pin < 0.05 else Radio("radio0", low),
            Radio("radio1", DEFAULT_CHANNELS[: 4 if narrow < 0.3 else 8]),
            Radio("radio2", DEFAULT_CHANNELS),
        )[: 3 if third < 0.33 else 2]
        for pin, narrow, third in rng.random((p.nodes, 3))
    ]
    return Network(*_loaded_mesh(rng, p, fitted), low + DEFAULT_CHANNELS)


def _hua(rng: Generator, p: _Hua) -> Network:
    """An indoor testbed where every pair has an RSS distribution of 100 frames."""
    points = _scattered(rng, p.nodes, 45 * math.sqrt(p.nodes), 60.0)
    nodes, rss = _placed(points, [radios(p.radios)] * p.nodes), {}
    for a, b in permutations(range(p.nodes), 2):
        mean = rss_at(math.dist(points[a], points[b])) + rng.uniform(-2, 2)
        frames = np.rint(rng.normal(mean, p.fading_db, 100)).clip(-127, 0).astype(int)
        rss[nodes[a].id, nodes[b].id] = Rss.of(Counter(frames.tolist()))
    links = []
    for link in _links(points, 60.0):
        way = link.pair if rng.random() < 0.5 else link.pair[::-1]
        weaker = min(rss[way].mean_dbm, rss[way[::-1]].mean_dbm)
        links.append(Link(*way, rate_at(weaker) or 6.0, 0.0))
    for i in rng.permutation(len(links))[: p.demands]:
        links[i] = replace(links[i], load_mbps=_load(rng, p.load_mbps, 5))
    return Network(nodes, tuple(links), CHANNELS_80211A[: p.channels], Interference("rss"), rss)


def _alicherry_grid(rng: Generator, p: _Alicherry) -> Network:
    """Random points of the smallest square grid that has room, 0.65 ranges apart."""
    side = math.ceil(math.sqrt(p.nodes))
    for _ in range(_DRAWS):
        cells = np.divmod(rng.permutation(side * side)[: p.nodes], side)
        points = np.column_stack(cells) * 0.65 * _REACH_M
        if not _stragglers(points, _REACH_M).any():
            return _alicherry(rng, p, points)
    raise InputError("no connected grid was found; try another seed")


def _alicherry_random(rng: Generator, p: _Alicherry) -> Network:
    return _alicherry(rng, p, _scattered(rng, p.nodes, 500 * math.sqrt(p.nodes / 60), _REACH_M))


def _alicherry(rng: Generator, p: _Alicherry, points: Points) -> Network:
    nodes = _placed(points, [radios(p.radios)] * p.nodes)
    nodes = _with_demands(rng, nodes, p.gateways, p.sources, p.demand_mbps)
    return Network(nodes, _links(points, _REACH_M), CHANNELS_80211A[: p.channels], _RANGE)


def _shin(rng: Generator, p: _Shin) -> Network:
    """100 routers to the square kilometre, with links of 1 Mb/s."""
    points = _scattered(rng, p.nodes, 100 * math.sqrt(p.nodes), p.range_m)
    nodes = _with_demands(rng, _placed(points, [radios(p.radios)] * p.nodes), p.gateways, p.sources)
    links = tuple(Link(f"n{a}", f"n{b}", 1.0) for a, b in _pairs(points, p.range_m).tolist())
    return Network(nodes, links, CHANNELS_80211A[: p.channels])


def _loaded_mesh(
    rng: Generator, p: _Mesh, fitted: Sequence[tuple[Radio, ...]]
) -> tuple[tuple[Node, ...], tuple[Link, ...]]:
    """A jittered square grid, which keeps its density at any size."""
    rows, columns = np.divmod(np.arange(p.nodes), math.ceil(math.sqrt(p.nodes)))
    corners = np.column_stack([columns, rows]) * 64.0
    points = _connected(lambda: corners + rng.uniform(0, 54, corners.shape), _REACH_M)
    links = (replace(e, load_mbps=_load(rng, p.load_mbps, 12)) for e in _links(points, _REACH_M))
    return _placed(points, fitted), tuple(links)


def _load(rng: Generator, most: float, spread: int) -> float:
    return float(f"{rng.uniform(most / spread, most):.3g}")


def _scattered(rng: Generator, count: int, side_m: float, reach_m: float) -> Points:
    return _connected(lambda: rng.uniform(0, side_m, (count, 2)), reach_m)


def _connected(draw: Callable[[], Points], reach_m: float) -> Points:
    """Redraw small meshes whole, which is unbiased; failing that, move only those cut off."""
    points = draw().round(1)
    whole = _DRAWS if len(points) <= 100 else 0
    for attempt in range(whole + _DRAWS):
        lost = _stragglers(points, reach_m)
        if not lost.any():
            return points
        points = np.where(lost[:, None] | (attempt < whole), draw().round(1), points)
    raise InputError("no connected placement was found; the range is too short")


def _stragglers(points: Points, reach_m: float) -> NDArray[np.bool_]:
    """The points outside the largest connected part."""
    pairs = _pairs(points, reach_m)
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(points),) * 2)
    _, part = sparse.csgraph.connected_components(graph, directed=False)
    return np.asarray(part != np.bincount(part).argmax())


def _pairs(points: Points, reach_m: float) -> NDArray[np.int64]:
    tree = KDTree(points)
    if tree.count_neighbors(tree, reach_m) - len(points) > 2 * MAX_LINKS:
        raise InputError(f"that would make more than {MAX_LINKS:,} links")
    pairs = tree.query_pairs(reach_m, output_type="ndarray")
    return np.asarray(pairs[np.lexsort(pairs.T[::-1])], dtype=np.int64)


def _links(points: Points, reach_m: float) -> tuple[Link, ...]:
    pairs = _pairs(points, reach_m)
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    return tuple(
        Link(f"n{a}", f"n{b}", float(next((rate for far, rate in _RATES if length <= far), 6)))
        for (a, b), length in zip(pairs.tolist(), lengths.tolist(), strict=True)
    )


def _placed(points: Points, fitted: Sequence[tuple[Radio, ...]]) -> tuple[Node, ...]:
    return tuple(Node(f"n{i}", fitted[i], x, y) for i, (x, y) in enumerate(points.tolist()))


def _with_demands(
    rng: Generator, nodes: tuple[Node, ...], gateways: int, sources: int, demand_mbps: float = 1.0
) -> tuple[Node, ...]:
    if gateways + sources > len(nodes):
        raise InputError(f"{gateways} gateways and {sources} sources exceed {len(nodes)} nodes")
    return tuple(
        replace(
            node,
            gateway=rank < gateways,
            demand_mbps=demand_mbps if 0 <= rank - gateways < sources else 0.0,
        )
        for node, rank in zip(nodes, rng.permutation(len(nodes)).tolist(), strict=True)
    )


@dataclass(frozen=True)
class Kind:
    """A family of topologies. `build` takes an instance of `params`."""

    summary: str
    params: type[Closed]
    build: Callable[[Generator, Any], Network]


KINDS = {
    "loaded": Kind("A jittered grid with a load on every link", _Loaded, _loaded),
    "dual-band": Kind("Loaded, with unlike 2.4 and 5 GHz radios", _Mesh, _dual_band),
    "sridhar": Kind("Loaded, with a random number of radios on each router", _Sridhar, _sridhar),
    "hua": Kind("A testbed with RSS distributions and directed demands", _Hua, _hua),
    "alicherry-grid": Kind("Sources and gateways on grid points", _Alicherry, _alicherry_grid),
    "alicherry-random": Kind("Sources and gateways at random", _Alicherry, _alicherry_random),
    "shin": Kind("A dense random mesh with no loads and two-hop interference", _Shin, _shin),
}


def generate(kind: str, seed: int = 0, **params: object) -> Network:
    """A connected network. The radio and channel counts do not change where its routers stand."""
    if kind not in KINDS:
        raise InputError(f"no topology {kind!r}; choose from {', '.join(KINDS)}")
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"the seed must be a whole number and not negative, not {seed!r}")
    given = {name.replace("-", "_"): value for name, value in params.items()}
    typed = validate(KINDS[kind].params, given, place=lambda at: f"{kind} parameter {dotted(at)}")
    return KINDS[kind].build(np.random.default_rng(seed), typed)
