import gc
import gzip
import json
import subprocess
import sys

import networkx as nx
import pytest

from algorithms import faults, solve
from inventory import InputError, Link, read_network
from measurement.estimate import estimate
from measurement.importing import import_files
from measurement.trace import Trace
from tests.pcaps import A, B, C, frame, pcap, pcapng
from tests.samples import CHAINS, LINKS, LOADS, MAP

STRANGER = "02:00:00:00:00:ff"


@pytest.fixture
def files(tmp_path):
    def write(named):
        for name, data in named.items():
            (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return [tmp_path / name for name in named]

    return write


def captures(one="a.pcap", other="b.pcapng.gz"):
    return {
        one: pcap([frame(B, -69), frame(C, -71), frame(STRANGER)] * 5),
        other: gzip.compress(pcapng([frame(A, -60), frame(C, -20)] * 10)),
    }


@pytest.mark.parametrize(
    "named",
    [
        captures() | {"map": MAP},
        captures() | {"map": f"a {A.upper()}\nb {B.replace(':', '-')}\nb {C}\n"},
        captures("1", "2") | {"map": f"router,macs,capture\na,{A},1\nb,{B} {C},dumps/2\n"},
    ],
)
def test_captures_from_several_routers_make_a_network(files, named):
    result = import_files(files(named))
    assert result.network.links == (Link("a", "b", 36),)
    assert result.network.rss["b", "a"].histogram == {-71: 5, -69: 5}
    assert "skipped 5: frames from addresses that are in no map" in result.summary
    assert "skipped 10: measurements of a router's own radios" in result.summary


def test_a_topology_can_serve_as_the_map(files):
    network = import_files(files(captures() | {"graph": CHAINS["meshviewer"]})).network
    assert {ends: rss.mean_dbm for ends, rss in network.rss.items()} == {("a", "b"): -60}


@pytest.mark.parametrize(
    ("named", "message"),
    [
        (captures(), "a.pcap: captures need a map"),
        (captures("x.pcap") | {"map": MAP}, "x.pcap: there is no router 'x'"),
        ({"a.pcap": pcap([frame(flags=0x40)])}, "a.pcap: it has no dBm values"),
    ],
)
def test_captures_that_cannot_be_placed_are_refused(files, named, message):
    with pytest.raises(InputError, match=message):
        import_files(files(named))


def test_a_lone_cut_off_capture_imports_with_a_warning(files):
    result = import_files(files({"roof.pcap": pcap([frame(freq=2437)] * 11)[:-3]}))
    assert result.network.links == (Link(A, "roof", 54),)
    assert result.network.channels == (2412, 2437, 2462)
    assert "cut off" in result.summary[1]


@pytest.mark.parametrize(
    ("name", "nodes", "links", "islands", "rss", "said"),
    [
        ("rss/r2lab-5dbm-ch1.txt", 37, None, None, 1369 - 37 - 86, "skipped 86"),
        ("rss/roofnet-1mbps.csv.gz", 38, None, None, 529, "226,484 rows"),
        ("topologies/ninux-roma-netjson.json", 147, 191 - 1, 2, 0, "skipped 1: dead"),
        ("topologies/battlemesh-v10-netjson-17dbm.json", 16, 70, 1, 0, "151 link records"),
        ("topologies/freifunk-leipzig-meshviewer.json", 279, 295, 15, 0, "70 without a position"),
    ],
)
def test_public_files_import_and_plan(shared, name, nodes, links, islands, rss, said):
    result = import_files([shared / "real" / name])
    network = result.network
    assert (len(network.nodes), len(network.rss)) == (nodes, rss)
    assert all(heard.mean_dbm < -20 for heard in network.rss.values())
    assert said in "\n".join(result.summary)
    if links:
        graph = nx.Graph([*network.link_index])
        assert (len(network.links), nx.number_connected_components(graph)) == (links, islands)
    plan = solve(network, "greedy")
    assert plan.links and not faults(network, plan)


def test_the_command_applies_its_options(meshtune, files, tmp_path):
    files({"rss": "a b 30\nb a 35\n", "nodes": "id,x,y\na,0,0\nb,9,0\n"})
    options = ["--radios=3", "--channels=1,5200", "--range=50", "--rss-offset", "-100", "-oout"]
    assert "network: 2 nodes" in meshtune("import", "rss", "nodes", *options).stdout
    network = read_network(tmp_path / "out")
    assert (network.channels, network.interference.range_m) == ((2412, 5200), 50)
    assert (len(network.nodes[0].radios), network.links[0].rate_mbps) == (3, 36)


def test_other_commands_take_such_files_directly(meshtune, files, tmp_path):
    files({"links": LINKS})
    assert "assumed: 2 radios" in meshtune("plan", "links", "-a", "greedy", "-o", "plan").stderr
    assert json.loads(meshtune("check", "links", "plan", "--json").stdout)["valid"]
    meshtune("schedule", "links", "plan", "-o", "schedule")
    assert json.loads((tmp_path / "schedule").read_text())["slots"]


def test_a_name_that_the_terminal_cannot_show_is_spelt_out(meshtune, files, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    files({"links": "source,target,etx\nCafé,b,4096\n"})
    assert "Caf\\xe9" in meshtune("import", "links", "-o", "out").stdout


def test_a_pipe_is_read_and_names_cannot_steer_the_terminal():
    command = [sys.executable, "-m", "controller", "import", "/dev/stdin"]
    text = "source,target,etx\n\x1b[2Ja,b,4096\n"
    done = subprocess.run(command, input=gzip.compress(text.encode()), capture_output=True)
    assert json.loads(done.stdout)["nodes"][0]["id"] == "\x1b[2Ja"
    assert b"\\x1b[2Ja" in done.stderr and b"\x1b" not in done.stderr + done.stdout


@pytest.mark.parametrize(
    ("text", "trace"), [(LOADS + "30,a,b,NaN", "t"), (CHAINS["netjson"], "t"), (LOADS, "no/t")]
)
def test_a_failed_import_leaves_its_outputs_as_they_were(meshtune, files, text, trace):
    _, *outputs = files({"in": text, "out": "old", "t": "old"})
    meshtune("import", "in", "-o", "out", "--trace", trace, status=2)
    assert [path.read_text() for path in outputs] == ["old", "old"]


def test_a_trace_holds_each_frame_and_ends_in_the_imported_network(meshtune, files, tmp_path):
    files({"loads": LOADS, "rss": "a b -60\nb a -71\nb c -70\nc b -70\na c -90\n", "t": "old"})
    meshtune("import", "loads", "rss", "--trace", "t", "-o", "out")
    with Trace(tmp_path / "t") as trace:
        events = list(trace.events())
    sent = [(e.time, e.links[0].tx_mbps) for e in events if e.kind == "sample" and e.router == "a"]
    assert sent == [(10, 1.5), (20, 2.5)]
    replayed, network = estimate(events), read_network(tmp_path / "out")
    assert (replayed.nodes, replayed.rss) == (network.nodes, network.rss)
    for each in (replayed, network):
        assert [(k.rate_mbps, k.total_load_mbps) for k in each.links] == [(24, 2), (36, 0.5)]
    assert import_files([tmp_path / "t"]).network == replayed


@pytest.mark.parametrize("on", [True, False])
def test_garbage_collection_is_left_as_it_was_even_by_a_failed_import(files, on):
    good, bad = files({"good": "a b -60\nb a -61\n", "bad": "{"})
    (gc.enable if on else gc.disable)()
    try:
        import_files([good])
        with pytest.raises(InputError):
            import_files([bad])
        assert gc.isenabled() == on
    finally:
        gc.enable()
