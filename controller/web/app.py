"""The routes, and who may ask."""

import base64
import ipaddress
import re
import secrets
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse
from prometheus_client import generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector
from pydantic_core import to_json

from controller.report.html import render
from controller.web import models, views
from controller.web.watch import Watch

_HERE = Path(__file__).parent
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "frame-ancestors 'none'",
}


def make_app(watch: Watch, token: str | None, loopback: bool) -> FastAPI:
    # The stock docs pages load their scripts from other hosts.
    app = FastAPI(title="meshtune", version="1", docs_url=None, redoc_url=None)
    _add_api(app, watch)
    _add_page(app, watch)

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        response = _refusal(request, token, loopback) or await answer(request)
        response.headers.update(_HEADERS)
        return response

    return app


def _add_api(app: FastAPI, watch: Watch) -> None:
    @app.get("/api/v1/mesh", operation_id="mesh")
    def mesh() -> models.Mesh:
        """Routers with their real and planned channels, links, and each channel's load."""
        with watch.current():
            return views.mesh(watch)

    @app.get("/api/v1/load", operation_id="load")
    def load() -> models.Load:
        """Load over time."""
        with watch.current():
            return views.load(watch)

    @app.get("/api/v1/decisions", operation_id="decisions")
    def decisions() -> models.Decisions:
        """Decisions and changes, each with its reason."""
        with watch.current():
            return views.decisions(watch)

    @app.get("/metrics", operation_id="metrics", response_class=PlainTextResponse)
    def metrics() -> Response:
        """Prometheus metrics."""
        kind = "text/plain; version=0.0.4; charset=utf-8"
        return Response(generate_latest(_Metrics(watch)), media_type=kind)


def _add_page(app: FastAPI, watch: Watch) -> None:
    html = render(_HERE / "live.html", [_HERE / "draw.js", _HERE / "live.js"])
    page = views.Page()

    @app.get("/", include_in_schema=False)
    def index() -> HTMLResponse:
        return HTMLResponse(html)

    @app.get("/page.json", include_in_schema=False)
    def state() -> Response:
        with watch.current():
            return Response(to_json(page.state(watch)), media_type="application/json")


class _Metrics(Collector):
    def __init__(self, watch: Watch) -> None:
        self._watch = watch

    def collect(self) -> Iterator[Metric]:
        with self._watch.current():
            return iter(list(views.metrics(self._watch)))


def _refusal(request: Request, token: str | None, loopback: bool) -> Response | None:
    # A web site can point its own name at 127.0.0.1, but the browser then sends that name.
    if loopback and not _names_loopback(request.headers.get("host", "")):
        return PlainTextResponse("open this page as localhost or 127.0.0.1\n", 403)
    if token and not secrets.compare_digest(_offered(request), token.encode()):
        challenge = {"WWW-Authenticate": 'Basic realm="meshtune", charset="UTF-8"'}
        return PlainTextResponse("give the token as password or bearer token\n", 401, challenge)
    return None


def _names_loopback(host: str) -> bool:
    name = re.sub(r":\d+$", "", host).strip("[]").lower()
    with suppress(ValueError):
        return ipaddress.ip_address(name).is_loopback
    return name == "localhost"


def _offered(request: Request) -> bytes:
    """A bearer token, or the password that a browser asked for."""
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(given).partition(b":")[2]
    return given.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
