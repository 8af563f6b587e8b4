"""Both pages in headless Chromium."""

import os
import time

import pytest
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

from algorithms import solve
from controller.compare import compare
from controller.report.content import Report
from controller.report.page import write_report
from controller.service.decisions import Decision
from controller.web import serving
from measurement.trace import Trace
from tests.controller.pages.scenes import ODD, oddly_named, record, sample, seen

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
CLIPPED = """return [...document.querySelectorAll("svg text")].filter((text) => {
    const [a, b] = [text, text.closest("svg")].map((each) => each.getBoundingClientRect());
    return a.left < b.left - 2 || a.right > b.right + 2
        || a.top < b.top - 2 || a.bottom > b.bottom + 2;
}).map((text) => text.textContent)"""
sizes = pytest.mark.parametrize("routers", [11, 150])


@pytest.fixture(scope="module")
def browser(need):
    options = webdriver.ChromeOptions()
    options.binary_location = need("chromium", "chromium")
    for flag in (*FLAGS, *["--no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    service = webdriver.ChromeService(need("chromedriver", "chromium-driver"))
    with webdriver.Chrome(options, service) as driver:
        driver.set_window_size(1260, 900)
        yield driver


@pytest.fixture
def page(browser):
    yield browser
    browser.get("about:blank")
    browser.get_log("browser")


def texts(page, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
    return page.execute_script(script, selector)


def until(page, condition):
    WebDriverWait(page, 60, 0.2).until(lambda _: condition())


def assert_sound(page, origin):
    """No name became markup, nothing failed or came from elsewhere, and all of it fits."""
    assert len(texts(page, "script")) == 1 and not texts(page, "img")
    assert page.get_log("browser") == []
    loaded = page.execute_script("return performance.getEntriesByType('resource').map(e => e.name)")
    assert set(loaded) <= {f"{origin}page.json"}
    assert page.execute_script(CLIPPED) == []
    assert page.execute_script("return document.documentElement.scrollWidth <= innerWidth")


@sizes
def test_the_report(page, tmp_path, routers):
    network = oddly_named("loaded", nodes=routers)
    found = compare(network, ["single", "greedy", "lagrangian", "rcl"], iterations=2, time_limit=60)
    write_report(Report.of("<script>", network, found), tmp_path / "report.html")
    page.get((tmp_path / "report.html").as_uri())
    assert_sound(page, None)
    assert page.title.startswith("<script>")
    assert texts(page, "#comparison tbody th") == [a.algorithm for a in found.planned]
    assert "gateway" in texts(page, "#comparison li")[0]
    for figure in ("mesh", "channels", "ranking", "convergence", "rss", "frame"):
        assert page.find_element("css selector", f"#{figure} svg").size["height"] > 100
    labels = texts(page, "#mesh svg text")
    assert {*ODD[:4], f"n{routers - 1}"} <= set(labels)
    assert sum(label.isdigit() for label in labels) > 0.8 * len(network.links)
    drawing = page.find_element("css selector", "#mesh svg")
    width = drawing.size["width"]
    page.find_element("css selector", "[aria-label='Zoom in']").click()
    assert drawing.size["width"] > 1.5 * width


@sizes
def test_the_live_page(page, tmp_path, routers):
    network, now = oddly_named("loaded", nodes=routers), time.time()
    plan, files = solve(network, "greedy"), (tmp_path / "trace", tmp_path / "journal")
    with Trace(files[0], create=True) as trace, serving(*files, "127.0.0.1:0", "secret") as url:
        page.get(url.replace("//", "//anyone:secret@"))
        until(page, lambda: texts(page, "#map") == ["No routers yet."])

        for name, radios in plan.radios.items():
            links = [(r.target, r.freq_mhz, r.load_mbps) for r in plan.links if r.source == name]
            frame = sample(name, now, *links, seconds=100, busy=0.5)
            trace.append([seen(name, *radios.values()), frame])
        reason = "<script>alert(1)</script> is overloaded"
        trace.append([Decision(time=now, action="apply", reason=reason).note()])
        record(files[1], plan.radios, reason=reason, time=now - 30)  # the same event: one row
        record(files[1], {**plan.radios, "<script>": {"radio0": 2412}}, time=now - 20)
        until(page, lambda: "change 2" in "".join(texts(page, "#decisions td")))
        assert len(texts(page, "#decisions tr")) == 2

        assert_sound(page, url)
        assert reason in texts(page, "#decisions td")
        assert len(texts(page, "#map polyline")) == len(plan.links)
        assert len(texts(page, "#load polygon")) >= len({row.freq_mhz for row in plan.links})
        names = texts(page, ".router b")
        assert names[0] == "<script>" and sorted(names) == sorted(network.index)
        assert texts(page, ".router .warning") == ["≠ planned 1 · 2412 MHz"]
        page.find_element("id", "filter").send_keys("<scr")
        assert texts(page, ".router b") == ["<script>"]
    until(page, lambda: "does not answer" in texts(page, "#problems")[0])
