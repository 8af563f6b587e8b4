"""Runs router/manage.sh on a router."""

import hashlib

from controller.deploy.bundle import router_file
from controller.errors import OperationError
from controller.ssh import Session

# A slow router compiles the daemon at each start.
START_S = 120
_STEP_S = 120
# Two stops and two starts, when a version gives way to the old one.
_SWITCH_S = 2 * START_S + _STEP_S


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def manage(
    session: Session, action: str, *arguments: str, stdin: bytes = b"", timeout_s: float = _STEP_S
) -> str:
    # Dropbear takes a command of 9,000 bytes at most.
    lines = (line.lstrip("\t") for line in router_file("manage.sh").decode().splitlines())
    script = "\n".join(line for line in lines if line and not line.startswith("#"))
    result = session.run(script, action, *arguments, stdin=stdin, timeout_s=timeout_s)
    if result.status:
        raise OperationError(result.output.strip() or f"{action} ended with status {result.status}")
    return result.output


def upload(session: Session, release: str, name: str, data: bytes) -> None:
    """Over an exec channel, as routers have no SFTP server. The router checks the hash."""
    manage(session, "receive", release, name, digest(data), stdin=data)


def activate(session: Session, release: str) -> None:
    """The router switches, checks and goes back by itself, so a lost connection does no harm."""
    manage(session, "activate", release, str(START_S), timeout_s=_SWITCH_S)


def restart(session: Session) -> None:
    manage(session, "restart", str(START_S), timeout_s=_SWITCH_S)
