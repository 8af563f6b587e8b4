"""Opens sessions, from many threads at once."""

import logging
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field

import paramiko

from controller.errors import OperationError
from controller.ssh import hostkeys
from controller.ssh.auth import authenticate
from controller.ssh.hops import Hop
from controller.ssh.hostkeys import Trust
from controller.ssh.session import Session

# Dropbear drops a sixth connection from one address while five have yet to log in.
_LOGINS_AT_ONCE = 3
_NO_SHA1 = {"keys": ["ssh-rsa", "ssh-dss"], "pubkeys": ["ssh-rsa", "ssh-dss"]}

# paramiko logs a traceback for each failure that it also raises.
_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())
_log.propagate = False


@dataclass
class _Jump:
    """One session on a jump host serves every router behind it."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    session: Session | None = None
    users: int = 0


_lock = threading.Lock()
_gates: dict[tuple[str, int, Hop | None], threading.Semaphore] = {}
_jumps: dict[Hop, _Jump] = {}


def dial(hop: Hop, trust: Trust, deadline: float) -> Session:
    """`deadline` is on the monotonic clock."""
    with _lock:
        gate = _gates.setdefault(
            (hop.host, hop.port, hop.jump), threading.Semaphore(_LOGINS_AT_ONCE)
        )
    with _holding(gate, hop, deadline), ExitStack() as undo:
        beneath = undo.enter_context(ExitStack())
        link = _link(hop, trust, deadline, beneath)
        transport = paramiko.Transport(link, disabled_algorithms=_NO_SHA1)
        session = undo.enter_context(Session(hop, transport, beneath))
        with session.within(left(deadline)):
            _handshake(transport, hop, trust, left(deadline) + 1)
        undo.pop_all()
        return session


def left(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.01)


def _handshake(transport: paramiko.Transport, hop: Hop, trust: Trust, timeout_s: float) -> None:
    transport.set_log_channel(_log.name)
    transport.banner_timeout = transport.handshake_timeout = transport.auth_timeout = timeout_s
    # A server has several keys. Ask for one that we know, or it would seem to have changed.
    known = {kind for kind, _ in hostkeys.known_keys(hop)}
    options = transport.get_security_options()
    options.key_types = sorted(
        options.key_types, key=lambda kind: ("ssh-rsa" if "rsa" in kind else kind) not in known
    )
    transport.start_client(timeout=timeout_s)
    hostkeys.check(hop, transport.get_remote_server_key(), trust)
    authenticate(transport, hop)


def _link(
    hop: Hop, trust: Trust, deadline: float, beneath: ExitStack
) -> socket.socket | paramiko.Channel:
    if hop.jump:
        return beneath.enter_context(_through(hop.jump, hop, trust, deadline))
    if hop.proxy_command:
        return beneath.enter_context(_proxied(hop.proxy_command))
    try:
        link = beneath.enter_context(socket.create_connection((hop.host, hop.port), left(deadline)))
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise OperationError(f"cannot connect to {hop}: {reason}") from None
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return link


@contextmanager
def _proxied(command: str) -> Iterator[socket.socket]:
    """paramiko's ProxyCommand uses no shell, and spins when the command ends."""
    ours, theirs = socket.socketpair()
    with ours:
        with theirs:
            end = theirs.fileno()
            process = subprocess.Popen(f"exec {command}", shell=True, stdin=end, stdout=end)
        try:
            yield ours
        finally:
            process.kill()
            process.wait()


@contextmanager
def _through(via: Hop, hop: Hop, trust: Trust, deadline: float) -> Iterator[paramiko.Channel]:
    with _lock:
        jump = _jumps.setdefault(via, _Jump())
        jump.users += 1
    try:
        channel = _forward(jump, via, hop, trust, deadline)
        try:
            yield channel
        finally:
            with suppress(EOFError, OSError):
                channel.close()
    finally:
        with _lock:
            jump.users -= 1
            unused = not jump.users
            if unused and _jumps.get(via) is jump:
                del _jumps[via]
        if unused and jump.session:
            jump.session.close()


def _forward(jump: _Jump, via: Hop, hop: Hop, trust: Trust, deadline: float) -> paramiko.Channel:
    try:
        with _holding(jump.lock, via, deadline):
            if jump.session is None or not jump.session.transport.is_active():
                if jump.session:
                    jump.session.close()
                jump.session = dial(via, trust, deadline)
            session = jump.session
        return session.forward(hop.host, hop.port, left(deadline))
    except OperationError as error:
        with _lock:
            # Silence may mean that the shared session is dead, so the next caller gets a new one.
            if time.monotonic() >= deadline and _jumps.get(via) is jump:
                del _jumps[via]
        raise OperationError(f"jump host: {error}") from None


@contextmanager
def _holding(
    lock: "threading.Lock | threading.Semaphore", hop: Hop, deadline: float
) -> Iterator[None]:
    if not lock.acquire(timeout=left(deadline)):
        raise OperationError(f"{hop} did not answer in time")
    try:
        yield
    finally:
        lock.release()
