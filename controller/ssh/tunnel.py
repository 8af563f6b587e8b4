"""Reaches a router's daemon, which listens on loopback alone."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

import paramiko

from controller.errors import OperationError
from controller.ssh.dialling import dial, left
from controller.ssh.hops import resolve
from controller.ssh.hostkeys import Trust
from controller.ssh.session import Session, Unreachable
from inventory.testbed import Router, Testbed
from node_daemon.shapes import Malformed, from_json

CONFIG = "/opt/meshtune/current/config.json"
_ABSENT = 3


class Tunnel:
    """A forwarded connection that fails as a socket does, with an OSError."""

    def __init__(self, channel: paramiko.Channel, close: Callable[[], None]) -> None:
        self._channel, self._close = channel, close

    def sendall(self, data: bytes, /) -> None:
        try:
            self._channel.sendall(data)
        except TimeoutError:
            raise TimeoutError("the daemon did not answer in time") from None
        except (paramiko.SSHException, EOFError, OSError):
            raise ConnectionError("the connection was closed") from None

    def recv(self, size: int, /) -> bytes:
        try:
            return self._channel.recv(size)
        except TimeoutError:
            raise TimeoutError("the daemon did not answer in time") from None
        except (paramiko.SSHException, EOFError):
            raise ConnectionError("the connection was closed") from None

    def close(self) -> None:
        with suppress(paramiko.SSHException, EOFError, OSError):
            self._close()


def log_in(
    testbed: Testbed, router: Router, timeout_s: float, trust: Trust | None = None
) -> Session:
    hop = resolve(router.host, testbed.login(router))
    return dial(hop, trust or Trust(), time.monotonic() + timeout_s)


def open_daemon(testbed: Testbed, router: Router, timeout_s: float) -> tuple[Tunnel, str]:
    """A stream to the daemon, and its token. Closing the stream ends the session."""
    deadline = time.monotonic() + timeout_s
    with ExitStack() as undo:
        session = undo.enter_context(log_in(testbed, router, timeout_s))
        channel, token = _open(session, left(deadline))
        channel.settimeout(timeout_s)
        undo.pop_all()
    return Tunnel(channel, session.close), token


def reach_daemon(session: Session, timeout_s: float) -> tuple[Tunnel, str]:
    """As `open_daemon`, in a session that stays open."""
    channel, token = _open(session, timeout_s)
    channel.settimeout(timeout_s)
    return Tunnel(channel, channel.close), token


def installed_access(session: Session, timeout_s: float) -> tuple[int, str] | None:
    """The daemon's port and token, if the router has readable settings."""
    script = f'[ -f "$1" ] || exit {_ABSENT}; cat "$1"'
    result = session.run(script, CONFIG, timeout_s=timeout_s)
    if result.status not in (0, _ABSENT):
        raise OperationError(f"cannot read {CONFIG}: {result.output.strip()[:200]}")
    with suppress(Malformed):
        # Not loaded as a Config: another version's settings may have other fields.
        match from_json(result.output[result.output.find("{") :].encode()):
            case {"port": int(port), "token": str(token)} if 0 < port < 65536 and len(token) >= 16:
                return port, token
    return None


def _open(session: Session, timeout_s: float) -> tuple[paramiko.Channel, str]:
    deadline = time.monotonic() + timeout_s
    access = installed_access(session, timeout_s)
    if access is None:
        raise OperationError("the daemon is not installed; run `meshtune deploy`")
    try:
        return session.forward("127.0.0.1", access[0], left(deadline)), access[1]
    except Unreachable:
        raise OperationError(
            "the daemon is not running; see `meshtune daemon logs`, or run `meshtune deploy`"
        ) from None
