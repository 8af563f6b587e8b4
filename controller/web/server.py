"""Serves the live page from a thread, beside the command's own work."""

import ipaddress
import os
import re
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from controller.errors import OperationError
from controller.terminal import note
from inventory import InputError
from inventory.files import FilePath

DEFAULT_PORT = 8642
_FOLLOW_S, _CLOSING_S = 5.0, 2
Address = ipaddress.IPv4Address | ipaddress.IPv6Address


@contextmanager
def serving(
    trace_path: FilePath,
    journal_path: FilePath | None,
    listen: str | None = None,
    token: str | None = None,
) -> Iterator[str | None]:
    """Yield the page's URL, or None if `listen` is `off`. Neither file has to exist yet."""
    if listen == "off":
        yield None
        return
    address, port = _parse(listen or str(DEFAULT_PORT))
    if not address.is_loopback and not token:
        raise InputError(f"listening on {address} needs a token; set MESHTUNE_WEB_TOKEN")
    with _bind(address, port, or_any=not listen) as listener:
        url = f"http://{_place(address, listener.getsockname()[1])}/"
        with _running(listener, trace_path, journal_path, token, address.is_loopback):
            note(f"live page: {url}")
            yield url


@contextmanager
def _running(
    listener: socket.socket,
    trace_path: FilePath,
    journal_path: FilePath | None,
    token: str | None,
    loopback: bool,
) -> Iterator[None]:
    import uvicorn

    from controller.web.app import make_app
    from controller.web.watch import Watch

    watch, stop = Watch(trace_path, journal_path), threading.Event()
    config = uvicorn.Config(
        make_app(watch, token, loopback),
        log_config=None,
        log_level="error",
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=_CLOSING_S,
    )
    server = uvicorn.Server(config)

    def follow() -> None:
        """Keep up while nobody looks, so that the history has no gaps."""
        while not stop.wait(_FOLLOW_S):
            with watch.current():
                pass

    threads = [
        threading.Thread(target=server.run, args=([listener],), name="web", daemon=True),
        threading.Thread(target=follow, name="web-follow", daemon=True),
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        stop.set()
        for thread in threads:
            thread.join(2 * _CLOSING_S)


def _parse(listen: str) -> tuple[Address, int]:
    found = re.fullmatch(r"(?:\[(.+)\]:|([^:]+):)?([0-9]{1,5})", listen)
    if found and int(found[3]) <= 65535:
        host = found[1] or found[2] or "localhost"
        with suppress(ValueError):
            return ipaddress.ip_address("127.0.0.1" if host == "localhost" else host), int(found[3])
    raise InputError(f"--listen {listen!r} is not PORT, ADDRESS:PORT (an IP address) or off")


def _bind(address: Address, port: int, or_any: bool) -> socket.socket:
    family = socket.AF_INET6 if address.version == 6 else socket.AF_INET
    try:
        return socket.create_server((str(address), port), family=family)
    except OSError as error:
        if or_any:
            return _bind(address, 0, or_any=False)
        cause = os.strerror(error.errno) if error.errno else error
        raise OperationError(f"cannot listen on {_place(address, port)}: {cause}") from None


def _place(address: Address, port: int) -> str:
    return f"[{address}]:{port}" if address.version == 6 else f"{address}:{port}"
