"""The way to a router: the testbed file's settings over those of ~/.ssh/config."""

import getpass
import glob
import os
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

import paramiko

from controller.errors import OperationError
from inventory.testbed import Ssh

_SYSTEM_CONFIG = "/etc/ssh/ssh_config"
_SYSTEM_KNOWN_HOSTS = "/etc/ssh/ssh_known_hosts"
_DEEPEST = 8
_JUMP = re.compile(r"(?:ssh://)?(?:(\w[\w.@-]*)@)?(?:\[([\w:][\w.:%-]*)]|(\w[\w.-]*))(?::(\d+))?")


@dataclass(frozen=True)
class Hop:
    """One SSH server. It is reached through `jump`, through `proxy_command`, or directly."""

    host: str
    port: int
    user: str
    key_name: str
    known_hosts: tuple[str, ...]
    accept_new: bool
    identities: tuple[str, ...]
    identities_only: bool
    jump: "Hop | None"
    proxy_command: str | None

    def __str__(self) -> str:
        return self.host if self.port == 22 else f"{self.host} port {self.port}"


def resolve(host: str, settings: Ssh) -> Hop:
    try:
        files = (Path("~/.ssh/config").expanduser(), Path(_SYSTEM_CONFIG))
        text = "\nHost *\n".join(_read(path, path.parent, 0) for path in files)
        return _hop(paramiko.SSHConfig.from_text(text), host, settings, "root", 0)
    except (paramiko.SSHException, ValueError, KeyError) as error:
        raise OperationError(f"cannot use the SSH settings for {host}: {error}") from None


def _read(path: Path, base: Path, depth: int) -> str:
    """A configuration file with its Include lines filled in, which paramiko would ignore."""
    if depth > _DEEPEST:
        raise ValueError(f"{path} includes itself")
    if not path.is_file():
        return ""
    lines, section = [], "Host *"
    for line in path.read_text(errors="replace").splitlines():
        keyword, _, value = re.sub(r"\s*=\s*|\s+", " ", line.strip(), count=1).partition(" ")
        if keyword.lower() in ("host", "match"):
            section = line
        if keyword.lower() != "include":
            lines.append(line)
            continue
        for pattern in shlex.split(value, comments=True):
            for name in sorted(glob.glob(str(base / os.path.expanduser(pattern)))):
                lines += [_read(Path(name), base, depth + 1), section]
    return "\n".join(lines)


def _hop(config: paramiko.SSHConfig, alias: str, own: Ssh, user: str, depth: int) -> Hop:
    if depth > _DEEPEST:
        raise ValueError("the jump hosts form a loop")
    # Put first, so that they win and so that ProxyCommand's %p and %r see them.
    given = {"user": own.user, "port": own.port and str(own.port)}
    layered = paramiko.SSHConfig()
    first = {"host": ["*"], "config": {key: value for key, value in given.items() if value}}
    last = {"host": ["*"], "config": {"user": user, "port": "22"}}
    layered._config = [first, *config._config, last]  # type: ignore[attr-defined]
    found = layered.lookup(alias)
    host, port = found["hostname"], int(found["port"])
    if not 0 < port < 65536:
        raise ValueError(f"there is no port {port}")
    jumps = own.jump or found.get("proxyjump", "none")
    files = shlex.split(found.get("userknownhostsfile", "~/.ssh/known_hosts"))
    system = shlex.split(found.get("globalknownhostsfile", _SYSTEM_KNOWN_HOSTS))
    return Hop(
        host=host,
        port=port,
        user=found["user"],
        key_name=found.get("hostkeyalias", host if port == 22 else f"[{host}]:{port}").lower(),
        known_hosts=_paths(*([own.known_hosts] if own.known_hosts else []), *files, *system),
        accept_new=found.get("stricthostkeychecking", "").lower() in ("accept-new", "no", "off"),
        identities=_paths(*([own.key] if own.key else []), *found.get("identityfile", ())),
        identities_only=found.get("identitiesonly", "").lower() == "yes",
        jump=None if jumps.lower() == "none" else _jump(config, jumps, alias, own, depth),
        proxy_command=found.get("proxycommand"),
    )


def _jump(config: paramiko.SSHConfig, jumps: str, alias: str, own: Ssh, depth: int) -> Hop | None:
    """The last of `jumps`, which is itself reached through the others."""
    earlier, _, last = jumps.rpartition(",")
    match = _JUMP.fullmatch(last.strip())
    if match is None:
        raise ValueError(f"the jump host {last!r} is not [USER@]HOST[:PORT]")
    user, bracketed, name, port = match.groups()
    if depth and last == alias:  # `Host *` names a jump host, and so covers it too
        return None
    settings = own.model_copy(update={"user": user, "port": port, "jump": earlier or None})
    return _hop(config, bracketed or name, settings, getpass.getuser(), depth + 1)


def _paths(*names: str) -> tuple[str, ...]:
    return tuple(os.path.expanduser(name) for name in names)
