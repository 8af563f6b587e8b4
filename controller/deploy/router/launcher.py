"""python3 meshtune.pyz CONFIG STATE: run the daemon.
python3 meshtune.pyz --wait CONFIG SECONDS: succeed once this version of it answers.

A daemon that fails creates the file that MESHTUNE_FAILED names, which ends the wait early.
"""

import contextlib
import json
import os
import socket
import sys
import time

from stamp import PROTOCOL, VERSION  # type: ignore[import-not-found]

FAILED = os.environ.get("MESHTUNE_FAILED", "")


def run(arguments: list[str]) -> int:
    status = 1
    try:
        from node_daemon.__main__ import main

        status = main(arguments, VERSION, mark_failed)
    finally:
        if status:
            mark_failed()
    return status


def mark_failed() -> None:
    if FAILED:
        with contextlib.suppress(OSError):
            open(FAILED, "w").close()


def wait(path: str, seconds: float) -> int:
    with open(path, "rb") as file:
        config = json.load(file)
    deadline, in_a_row = time.monotonic() + seconds, 0
    while time.monotonic() < deadline and not os.path.exists(FAILED):
        # One answer would pass a daemon that dies in its first turns.
        in_a_row = in_a_row + 1 if answers(config["port"], config["token"]) else 0
        if in_a_row == 3:
            return 0
        time.sleep(0.25)
    return 1


def answers(port: int, token: str) -> bool:
    request = {"v": PROTOCOL, "token": token, "op": "status", "args": {}}
    try:
        # Not create_connection, which needs python3-codecs.
        with socket.socket() as sock:
            sock.settimeout(10)
            sock.connect(("127.0.0.1", port))
            sock.sendall(json.dumps(request).encode() + b"\n")
            with sock.makefile("rb") as reply:
                return bool(json.loads(reply.readline(1 << 20))["result"]["version"] == VERSION)
    except (OSError, ValueError, LookupError, TypeError):
        return False


if __name__ == "__main__":
    if len(sys.argv) == 4 and sys.argv[1] == "--wait":
        sys.exit(wait(sys.argv[2], float(sys.argv[3])))
    sys.exit(run(sys.argv[1:]))
