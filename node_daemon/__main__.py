"""python3 -m node_daemon CONFIG STATE: run the daemon in the foreground until SIGTERM."""

from __future__ import annotations

import logging
import selectors
import signal
import sys
import time
from collections.abc import Callable

from node_daemon.config import Config
from node_daemon.daemon import Daemon
from node_daemon.linux import Linux
from node_daemon.owners.detect import owner_of
from node_daemon.server import Server
from node_daemon.shapes import Malformed, from_json, load
from node_daemon.storage import StateFile

_TICK_S = 0.1


def main(arguments: list[str], version: str = "", on_bug: Callable[[], None] = lambda: None) -> int:
    if len(arguments) != 2:
        print(__doc__, file=sys.stderr)
        return 2
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    selector = selectors.DefaultSelector()
    try:
        with open(arguments[0], "rb") as file:
            config = load(Config, from_json(file.read()))
        storage = StateFile(arguments[1])
        daemon = Daemon(config, Linux(), owner_of, storage, time.monotonic(), version)
        Server(selector, config.port, config.token, lambda r: daemon.handle(r, time.monotonic()))
    except (OSError, Malformed) as error:
        print(f"cannot start: {error}", file=sys.stderr)
        return 1
    stops: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: stops.append(received))
    logging.info("meshtune daemon %s listening on 127.0.0.1:%d", version, config.port)
    bugs: set[type[Exception]] = set()

    def survive(work: Callable[[], None]) -> None:
        """Each restart would start the wait for a hunt again, so a bug must not end the daemon."""
        try:
            work()
        except Exception as bug:
            if type(bug) not in bugs:
                bugs.add(type(bug))
                logging.exception("carrying on after a bug")
                on_bug()

    while not stops:
        survive(lambda: daemon.tick(time.monotonic()))
        for key, _ in selector.select(_TICK_S):
            survive(key.data)
    daemon.close()
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
