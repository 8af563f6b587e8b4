import socket
import time

import httpx
import jsonschema
import pytest
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from algorithms import solve
from controller.collector import Collector
from controller.errors import OperationError
from controller.rollout.journal import Journal
from controller.rollout.operations import apply
from controller.service.decisions import Decision
from controller.sim.site import Site
from controller.sim.virtual import Virtual
from controller.web import server, serving, views, watch
from controller.web.app import make_app
from controller.web.history import MOST_INTERVALS, History
from controller.web.watch import Watch
from inventory import InputError
from measurement.estimate import estimate
from measurement.events import Note
from measurement.trace import Trace
from tests.controller.pages.scenes import record, sample, seen

ROUTES = ("/api/v1/mesh", "/api/v1/load", "/api/v1/decisions")
EVERYTHING = ("/", "/page.json", "/metrics", "/openapi.json", *ROUTES)
FREE_PORT = "127.0.0.1:0"


@pytest.fixture
def files(tmp_path):
    return tmp_path / "trace", tmp_path / "journal"


@pytest.fixture
def trace(files):
    with Trace(files[0], create=True) as opened:
        yield opened


@pytest.fixture
def client(files):
    """At time 1000."""
    app = make_app(Watch(*files, wall=lambda: 1000.0), None, loopback=True)
    return TestClient(app, "http://localhost")


def metrics_of(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {
        (s.name.removeprefix("meshtune_"), *(v for _, v in sorted(s.labels.items()))): s.value
        for family in families
        for s in family.samples
    }


def test_it_follows_simulated_routers_through_a_rollout(files, trace):
    virtual = Virtual(Site.scattered(4))
    testbed, watched = virtual.simulation.testbed, Watch(*files, wall=virtual.wall)
    collector = Collector(testbed, trace)
    with virtual.fleet() as fleet, Journal(files[1], command=True) as journal:
        for _ in range(3):
            fleet.run(collector.collect(2.0))
        with watched.current():
            before = views.mesh(watched)
        plan = solve(estimate(trace.events()), "greedy")
        assert fleet.run(apply(testbed, journal, plan, reason="why")).confirmed
        with watched.current():
            unseen = views.mesh(watched)
        fleet.run(collector.collect(3.0))
    with watched.current():
        after, load, changes = views.mesh(watched), views.load(watched), watched.changes
    assert not any(radio.planned_mhz for router in before.routers for radio in router.radios)
    assert any(radio.off_plan for router in unseen.routers for radio in router.radios)
    for router in after.routers:
        assert {r.name: r.planned_mhz for r in router.radios} == plan.radios[router.name]
        assert router.reporting and not any(radio.off_plan for radio in router.radios)
    total = sum(channel.load_mbps for channel in after.channels)
    assert sum(load.intervals[-1].load_mbps.values()) == pytest.approx(total, rel=0.05) and total
    assert [(change.state, change.reason) for change in changes] == [("confirmed", "why")]


def test_the_api_and_the_metrics_tell_the_same_story(client, files, trace):
    odd = 'a"\\\n<script>'
    trace.append([seen(odd, 5180, 5200), seen("b", 5180), seen("gone", 5180)])
    trace.append([sample("gone", 500, ("b", 5180, 9.0))])
    trace.append([sample(odd, 995, ("b", 5180, 2.0), busy=0.3)])
    trace.append([sample("b", 995, (odd, 5180, 1.5), busy=0.4)])
    proposal = {"radios": {"b": {"radio0": 5745}}}
    decision = Decision(time=9, action="propose", reason="why", airtime_before=0.8, plan=proposal)
    trace.append([decision.note(), Note(time=9, topic="decision", body={"action": "later kind"})])
    record(files[1], {odd: {"radio0": 5180, "radio1": 5220}})
    record(files[1], {odd: {"radio0": 5240, "radio1": 5240}}, "reverted")

    mesh, found = client.get(ROUTES[0]).json(), metrics_of(client)
    first, second, gone = mesh["routers"]
    assert [(r["real_mhz"], r["planned_mhz"], r["off_plan"]) for r in first["radios"]] == [
        (5180, 5180, False),
        (5200, 5220, True),
    ]
    assert second["radios"][0]["proposed_mhz"] == 5745 and not gone["reporting"]
    assert mesh["channels"] == [{"freq_mhz": 5180, "load_mbps": 3.5, "busy": 0.4}]
    assert [d["reason"] for d in client.get(ROUTES[2]).json()["decisions"]] == ["why"]
    assert (found["router_up", odd], found["router_up", "gone"]) == (1, 0)
    assert (found["radio_off_plan", "radio1", odd], found["channel_load_mbps", "5180"]) == (1, 3.5)
    assert (found["decisions_total", "propose", "decision"], found["max_airtime",]) == (1, 0.8)
    assert ("radio_planned_mhz", "radio0", "b") not in found

    spec = client.get("/openapi.json").json()
    assert {method for methods in spec["paths"].values() for method in methods} == {"get"}
    for route in ROUTES:
        content = spec["paths"][route]["get"]["responses"]["200"]["content"]["application/json"]
        jsonschema.validate(client.get(route).json(), content["schema"] | spec)


def test_a_pending_change_counts_once_it_is_confirmed(client, files, trace):
    trace.append([seen("a", 5180)])
    record(files[1], {"a": {"radio0": 5200}}, "pending")
    assert metrics_of(client)["radio_off_plan", "radio0", "a"] == 0
    with Journal(files[1], command=True) as journal:
        journal.decide(1, "confirmed")
    assert metrics_of(client)["radio_off_plan", "radio0", "a"] == 1


def test_missing_files_are_not_made_and_damaged_ones_are_reported(client, files, tmp_path):
    assert {client.get(route).status_code for route in EVERYTHING} == {200}
    assert client.get(ROUTES[0]).json()["problems"] == [] and not list(tmp_path.iterdir())
    files[1].write_text("not a database, though long enough to be taken for one")
    assert "journal" in client.get(ROUTES[0]).json()["problems"][0]
    files[1].unlink()
    assert metrics_of(client)["unreadable_files",] == 0


def test_nothing_can_be_changed_and_there_is_no_docs_page(client, files, trace):
    record(files[1], {})
    before = [path.read_bytes() for path in files]
    for route in EVERYTHING:
        assert client.get(route).status_code == 200
        assert {client.request(m, route).status_code for m in ("POST", "PUT", "DELETE")} == {405}
    assert [path.read_bytes() for path in files] == before
    assert {client.get(route).status_code for route in ("/docs", "/redoc")} == {404}


def test_a_long_trace_is_read_from_near_its_end_and_only_once(client, trace, monkeypatch):
    monkeypatch.setattr(watch, "BACKLOG", 10)
    keep = Decision(time=1, action="keep", reason="")
    trace.append([seen("a", 5180), *[keep.note()] * 400])
    trace.append(sample("a", t, ("b", 5180, 1.0), seconds=1) for t in range(1000))
    for _ in range(2):
        assert metrics_of(client)["decisions_total", "keep", "decision"] == 400
    assert len(client.get(ROUTES[2]).json()["decisions"]) == watch.MOST_DECISIONS
    assert [i["start"] for i in client.get(ROUTES[1]).json()["intervals"]] == [*range(989, 999)]
    assert client.get(ROUTES[0]).json()["routers"][0]["radios"][0]["real_mhz"] == 5180


def test_history_is_bounded_and_level_under_a_steady_load():
    history = History()
    for frame in range(3000):
        for router, offset in (("a", 0), ("b", 23)):
            end = 60 * frame + offset + 0.4 * (frame % 3)
            history.add(sample(router, end, ("c", 5180, 2.0), seconds=60))
    load = history.load(180)
    assert 300 < len(load.intervals) <= MOST_INTERVALS and load.intervals[-1].start > 179_000
    assert {interval.load_mbps[5180] for interval in load.intervals[1:]} == {4.0}


def test_a_time_without_samples_is_a_gap_not_a_zero():
    history = History()
    for end in (10, 50):
        history.add(sample("a", end, ("b", 5180, 1.0)))
    assert [i.start for i in history.load(60).intervals] == [*range(10), *range(40, 50)]


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9", 200),
        ("127.0.0.1", 200),
        ("[::1]:9", 200),
        ("site.example", 403),
        ("127.0.0.1.site.example", 403),
        ("", 403),
    ],
)
def test_on_loopback_it_answers_only_to_loopback_names(client, host, status):
    assert {client.get(r, headers={"Host": host}).status_code for r in EVERYTHING} == {status}


def test_beyond_loopback_every_route_needs_the_token(files):
    client = TestClient(make_app(Watch(*files), "sécret", loopback=False), "http://mesh.example")
    for route in EVERYTHING:
        for wrong in (b"", b"Bearer", b"Bearer secret\xff", b"Basic %%%\xff", "sécret".encode()):
            assert client.get(route, headers={"Authorization": wrong}).status_code == 401
        assert client.get(route, headers={"Authorization": "Bearer sécret".encode()}).is_success
        assert client.get(route, auth=("anyone", "sécret")).is_success


@pytest.mark.parametrize("listen", ["0.0.0.0:0", "[::]:0", "70000", "mesh.example:80", "::1"])
def test_a_bad_or_unprotected_address_is_refused(files, listen):
    with pytest.raises(InputError, match=r"token|--listen"), serving(*files, listen, ""):
        pass


def test_it_serves_from_a_thread_and_frees_its_port(files, trace):
    with serving(*files, FREE_PORT, "secret") as url, httpx.Client(trust_env=False) as web:
        trace.append([seen("a", 5180), sample("a", time.time())])
        assert web.get(url, timeout=60).status_code == 401
        metrics = web.get(f"{url}metrics", auth=("", "secret"), timeout=60)
        assert 'meshtune_router_up{router="a"} 1.0' in metrics.text
    socket.create_server(("127.0.0.1", httpx.URL(url).port)).close()
    with serving(*files, "off") as url:
        assert url is None


def test_a_taken_port_stops_the_command_only_if_it_was_asked_for(files, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr(server, "DEFAULT_PORT", port)
        with serving(*files) as url:
            assert httpx.URL(url).host == "127.0.0.1" and httpx.URL(url).port != port
            assert httpx.get(url, trust_env=False, timeout=60).is_success
        with pytest.raises(OperationError, match="in use"), serving(*files, str(port)):
            pass
