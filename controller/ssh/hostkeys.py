"""Host keys, in OpenSSH's known_hosts files.

paramiko's own reader fails on a line with a marker, and knows neither patterns nor revocation.
"""

import base64
import hashlib
import hmac
import os
import re
import threading
from dataclasses import dataclass
from pathlib import Path

import paramiko

from controller.errors import OperationError
from controller.ssh.hops import Hop

_writing = threading.Lock()


@dataclass(frozen=True)
class Trust:
    """What the user accepts: the key of any host not met before, and keys by fingerprint."""

    new: bool = False
    fingerprints: frozenset[str] = frozenset()


def known_keys(hop: Hop, marker: str = "") -> list[tuple[str, str]]:
    """The type and the encoded key of each line for this host that has this marker."""
    keys = []
    for path in hop.known_hosts:
        for line in _lines(path):
            fields = line.split()
            found = fields.pop(0) if fields and fields[0].startswith("@") else ""
            if found == marker and len(fields) >= 3 and _covers(fields[0], hop.key_name):
                keys.append((fields[1], fields[2]))
    return keys


def check(hop: Hop, key: paramiko.PKey, trust: Trust) -> None:
    """Refuse the key, unless it is known or accepted. An accepted key is recorded."""
    offered = key.get_name(), key.get_base64()
    if offered in known_keys(hop, "@revoked"):
        raise OperationError(f"the host key of {hop} is revoked ({key.fingerprint})")
    with _writing:
        known = known_keys(hop)
        if offered in known:
            return
        if key.fingerprint in trust.fingerprints or (not known and (trust.new or hop.accept_new)):
            _record(hop, offered, replace=bool(known))
            return
    accept = f"`meshtune deploy --accept-key {key.fingerprint}`"
    if known:
        raise OperationError(
            f"the host key of {hop} has CHANGED: it was reinstalled, or another machine answers "
            f"in its place. If you know why, accept the new key with {accept}"
        )
    raise OperationError(
        f"the host key of {hop} is unknown. Accept it with {accept}, "
        "or all unknown keys with --accept-new-keys"
    )


def _lines(path: str) -> list[str]:
    try:
        return Path(path).read_text(errors="surrogateescape").splitlines()
    except (FileNotFoundError, NotADirectoryError):
        return []


def _covers(patterns: str, name: str) -> bool:
    hits = [p for p in patterns.split(",") if _is(p, name) or _matches(p.lstrip("!"), name)]
    return bool(hits) and not patterns.startswith("#") and not any(p[0] == "!" for p in hits)


def _matches(pattern: str, name: str) -> bool:
    if "*" not in pattern and "?" not in pattern:
        return pattern.lower() == name
    wild = re.escape(pattern.lower()).replace(r"\*", ".*").replace(r"\?", ".")
    return re.fullmatch(wild, name) is not None


def _is(entry: str, name: str) -> bool:
    if not entry.startswith("|1|"):
        return entry.lower() == name
    try:
        salt, digest = map(base64.b64decode, entry[3:].split("|"))
    except ValueError:
        return False
    return hmac.digest(salt, name.encode(), hashlib.sha1) == digest


def _record(hop: Hop, key: tuple[str, str], replace: bool) -> None:
    path = Path(hop.known_hosts[0]).resolve()
    if path.exists() and not path.is_file():  # UserKnownHostsFile /dev/null
        return
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    line = f"{hop.key_name} {key[0]} {key[1]}\n"
    text = path.read_text(errors="surrogateescape") if path.exists() else ""
    if not replace:
        with path.open("a") as file:
            file.write(line if text[-1:] in ("", "\n") else "\n" + line)
        return
    kept = "".join(_without(old, hop.key_name) for old in text.splitlines())
    draft = path.with_name(f"{path.name}.{os.getpid()}")
    draft.touch(0o600)
    draft.write_text(kept + line, errors="surrogateescape")
    draft.replace(path)


def _without(line: str, name: str) -> str:
    """The line with this host taken out. Other hosts on it keep their key."""
    names = line.split()[0] if line.split() else "#"
    if names[0] in "#@":
        return line + "\n"
    others = ",".join(entry for entry in names.split(",") if not _is(entry, name))
    return line.replace(names, others, 1) + "\n" if others else ""
