"""What can be done to one router. Each action returns its outcome or raises OperationError."""

import secrets
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass

from controller.connection import TIMEOUT_S, Connection, connect
from controller.daemon_config import daemon_config
from controller.deploy import bundle, preflight, remote
from controller.errors import OperationError
from controller.ssh import Session, Trust, log_in, reach_daemon
from controller.ssh.tunnel import installed_access
from inventory.testbed import Router, Testbed
from node_daemon.protocol import GetStatus, ProtocolError, decode_reply, encode_request
from node_daemon.records import Status
from node_daemon.shapes import Malformed, load, to_json

_LOGIN_S = 2 * TIMEOUT_S
# What sysupgrade carries over into new firmware.
_KEEP = b"""/opt/meshtune/
/etc/meshtune/
/etc/init.d/meshtune
/etc/rc.d/S95meshtune
/etc/rc.d/K10meshtune
/lib/upgrade/keep.d/meshtune
"""
_NO_BOOT = (
    "\nwith neither procd nor systemd it will not start at boot: "
    "have the router run /opt/meshtune/run in the background"
)


@dataclass(frozen=True)
class Target:
    testbed: Testbed
    router: Router
    trust: Trust
    progress: Callable[[str], None]

    @property
    def simulated(self) -> bool:
        return self.router.transport == "loopback"

    def log_in(self) -> Session:
        if self.simulated:
            raise OperationError("a simulated router has no service to manage")
        return log_in(self.testbed, self.router, _LOGIN_S, self.trust)


def deploy(target: Target) -> str:
    if target.simulated:
        _ask(target, connect(target.testbed, target.router))
        return "simulated and answering; nothing to install"
    release = bundle.build()
    with target.log_in() as session:
        target.progress("checking")
        facts = preflight.probe(session, release)
        files = _files(target, session, release, facts["init"])
        same = all(facts.get(name) == remote.digest(data) for name, data in files.items())
        if same and "settled" in facts and _runs(target, session, release):
            return f"unchanged, {release.version}"
        preflight.check(facts, release)
        folder = f"release-{secrets.token_hex(4)}"
        target.progress(f"uploading {len(release.data) // 1024} KB")
        for name, data in files.items():
            remote.upload(session, folder, name, data)
        target.progress("starting")
        remote.activate(session, folder)
        _status(target, session)
    return f"installed {release.version}" + (_NO_BOOT if facts["init"] == "plain" else "")


def status(target: Target) -> str:
    if target.simulated:
        return f"simulated, {_describe(_ask(target, connect(target.testbed, target.router)))}"
    with target.log_in() as session:
        found = _status(target, session)
    ours = bundle.build().version
    stale = "" if found.version == ours else f"; `meshtune deploy` would install {ours}"
    return f"running {found.version}, {_describe(found)}{stale}"


def logs(target: Target, lines: int) -> str:
    with target.log_in() as session:
        return remote.manage(session, "logs", str(lines)).rstrip() or "nothing in the log"


def restart(target: Target) -> str:
    with target.log_in() as session:
        remote.restart(session)
    return "restarted"


def uninstall(target: Target) -> str:
    with target.log_in() as session:
        return remote.manage(session, "uninstall").strip()


def _files(target: Target, session: Session, release: bundle.Bundle, init: str) -> dict[str, bytes]:
    access = installed_access(session, _LOGIN_S)
    token = access[1] if access else secrets.token_urlsafe(24)
    return {
        "meshtune.pyz": release.data,
        "config.json": to_json(daemon_config(target.testbed, target.router, token)),
        "service": bundle.router_file(preflight.SERVICES[init]),
    } | ({"keep": _KEEP} if init == "procd" else {})


def _runs(target: Target, session: Session, release: bundle.Bundle) -> bool:
    with suppress(OperationError, OSError):
        return _status(target, session).version == release.version
    return False


def _status(target: Target, session: Session) -> Status:
    return _ask(target, Connection(*reach_daemon(session, _LOGIN_S)))


def _ask(target: Target, connection: Connection) -> Status:
    try:
        with closing(connection):
            reply = connection.exchange(encode_request(GetStatus(), connection.token))
        result, error = decode_reply(reply)
        if error is not None:
            raise OperationError(f"the daemon refused: {error}")
        found = load(Status, result)
    except (ProtocolError, Malformed) as problem:
        raise OperationError(f"unusable reply: {problem}") from None
    if found.name != target.router.name:
        raise OperationError(f"its daemon is called {found.name}")
    return found


def _describe(found: Status) -> str:
    return f"radios: {', '.join(radio.name for radio in found.radios) or 'none'}"
