import itertools
import re
from dataclasses import replace
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy.spatial.distance import pdist

from algorithms import solve
from controller.report.colours import channel_styles
from controller.report.content import Report
from controller.report.layout import lay_out
from controller.report.page import write_report
from inventory import Network, Node, write_network
from inventory.channels import CHANNELS_80211A
from inventory.network import radios
from tests.controller.pages.scenes import oddly_named
from tests.networks import mesh, plain_metrics, random_network

pytestmark = pytest.mark.filterwarnings("error")
SVG = "{http://www.w3.org/2000/svg}"
# Machado, Oliveira and Fernandes: linear RGB as seen without red, green or blue cones.
DICHROMATS = [
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
]
TO_XYZ = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])


def texts(element, tag="text"):
    return [found.text for found in element.iter(SVG + tag)]


def test_the_map_shows_each_link_in_its_channel_and_marks_the_worst(tmp_path):
    network = oddly_named("hua")
    plan = solve(network, "greedy")
    report = Report("t", network, plan)
    write_report(report, None, tmp_path)
    drawn = ElementTree.parse(tmp_path / "mesh.svg").getroot()
    for freq, style in report.styles.items():
        group = drawn.find(f".//*[@id='mesh-channel-{freq}']")
        paths = list(group.iter(SVG + "path"))
        assert len(paths) == sum(row.freq_mhz == freq for row in plan.links)
        assert all(f"stroke: {style.colour}" in path.get("style") for path in paths)
        assert style.label in texts(drawn)
    worst = plain_metrics(network, plan.links)["max_airtime"]
    assert f"bottleneck {worst:.3g}" in texts(drawn)
    assert {"<script>", "$\\x{$", "bell\\x07", "路由器"} <= set(texts(drawn))
    weakest = ElementTree.parse(tmp_path / "rss.svg").getroot()
    assert any(" → " in text for text in texts(weakest))


def test_the_bottleneck_and_its_contenders_follow_the_definition():
    network = mesh("a-b:1 b-c:1 c-d:4 d-e:1 e-f:1 f-g:1 g-h", channels=[5180])
    report = Report("t", network, solve(network, "single"))
    assert report.rows[report.bottleneck].pair == ("c", "d")
    assert ["".join(report.rows[i].pair) for i in report.contenders] == ["ab", "bc", "de", "ef"]


def test_the_map_and_its_caption_name_the_same_link_among_equals():
    network = mesh("a-b:0.1 a-c:0.2 a-d:0.3 a-e:0.7 a-f:1.1 a-g:1.3", channels=[5180])
    report = Report("t", network, solve(network, "auto", iterations=1, time_limit=60))
    marked = "–".join(report.rows[report.bottleneck].pair)
    assert report.plan.details["explanation"][0].startswith(f"Bottleneck: {marked} ")


def test_plan_writes_a_page_and_pdfs_beside_its_usual_output(meshtune, tmp_path):
    write_network(oddly_named("loaded", nodes=8), tmp_path / "n.json")
    figures = ["--figures", "a/b", "--figure-format", "pdf"]
    done = meshtune("plan", "n.json", "-a", "ilp", "--html", "p.html", *figures)
    assert done.stdout.startswith("{") and "Warning" not in done.stderr
    files = {path.name: path.read_bytes() for path in (tmp_path / "a/b").iterdir()}
    assert files.keys() == {f"{n}.pdf" for n in ("mesh", "channels", "rss", "convergence", "frame")}
    assert all(pdf.startswith(b"%PDF") and b"/URI" not in pdf for pdf in files.values())
    page = (tmp_path / "p.html").read_text()
    assert "Modelled from" in page  # not passed off as measured
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:url\(|href=")#([^)"]+)', page)) <= set(ids)


TWINS = mesh("a-b:1 b-c:1")
EDGE_CASES = {
    "no routers": Network((), (), (5180,)),
    "one router": Network((Node("a", radios(1)),), (), (5180,)),
    "all in one place": replace(TWINS, nodes=tuple(replace(n, x=1, y=1) for n in TWINS.nodes)),
    "a hub with no loads": mesh(" ".join(f"hub-{i}" for i in range(30)), 1),
    "islands, far over capacity": mesh("a-b:90000 c-d:0.0001 d-e"),
    "mixed radios": random_network(12),
}


@pytest.mark.parametrize("network", EDGE_CASES.values(), ids=EDGE_CASES)
def test_any_network_has_a_page(network, tmp_path):
    write_report(Report("t", network, solve(network, "greedy")), tmp_path / "p.html")
    page = (tmp_path / "p.html").read_text()
    assert all(f">{node.id}</text>" in page for node in network.nodes)
    assert not re.search(r"\b(nan|inf)\b", page)


def test_a_report_repeats_exactly(tmp_path):
    network = mesh("a-b:3 b-c:2 c-a:1")
    for name in "ab":
        write_report(Report("t", network, solve(network, "greedy")), tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_without_positions_linked_routers_are_near_and_none_coincide():
    graph = nx.disjoint_union_all([nx.grid_2d_graph(12, 12), nx.star_graph(9), nx.empty_graph(3)])
    layout = lay_out([None] * len(graph), list(graph.edges))
    lengths = [np.linalg.norm(layout.points[a] - layout.points[b]) for a, b in graph.edges]
    assert layout.metres is None and max(lengths) < 2.5 and pdist(layout.points).min() > 0.4


def test_positions_are_kept_unless_they_would_make_a_clump():
    links = [(0, 1), (1, 2)]
    layout = lay_out([(10, 5), (60, 5), (60, 55), (110, 55)], links)
    assert (layout.points * layout.metres).tolist() == [[0, 0], [50, 0], [50, 50], [100, 50]]
    assert lay_out([(10, 5), (60, 5), (60, 55), (1e6, 55)], links).metres is None


def seen_as(colour, eye):
    """In CIELAB."""
    rgb = np.array(to_rgb(colour))
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    x, y, z = np.cbrt(TO_XYZ @ (np.array(eye) @ linear).clip(0, 1))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("eye", DICHROMATS)
def test_channels_differ_in_colour_or_dash_for_the_colour_blind(eye):
    for a, b in itertools.combinations(channel_styles(CHANNELS_80211A).values(), 2):
        distance = np.linalg.norm(seen_as(a.colour, eye) - seen_as(b.colour, eye))
        assert a.dashes != b.dashes or distance > 12, (a, b)


def test_channels_with_the_same_number_are_labelled_by_frequency():
    assert [style.label for style in channel_styles([2412, 5180]).values()] == ["1", "36"]
    assert [style.label for style in channel_styles([2412, 5955]).values()] == ["2412", "5955"]
