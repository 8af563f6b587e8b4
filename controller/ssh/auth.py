"""Logging in: a blank password, key files and the agent."""

import contextlib
import functools
import os
from collections.abc import Iterator
from pathlib import Path

import paramiko

from controller.errors import OperationError
from controller.ssh.hops import Hop

_DEFAULT_KEYS = ("~/.ssh/id_ed25519", "~/.ssh/id_ecdsa", "~/.ssh/id_rsa")
_SHA1_ONLY = "is an RSA key, and this server has only SHA-1 for those: use another kind, or upgrade"


def authenticate(transport: paramiko.Transport, hop: Hop) -> None:
    # OpenWrt admits a root without a password this way, which SSHClient never tries.
    with contextlib.suppress(paramiko.AuthenticationException):
        transport.auth_none(hop.user)
    if transport.is_authenticated():
        return
    notes: list[str] = []
    with contextlib.closing(_keys(hop, notes)) as keys:  # type: ignore[type-var]
        for name, key in keys:
            if not transport.is_active():
                break
            rsa, offered = "rsa" in key.get_name(), _signatures(transport)
            sha1_only = rsa and "rsa-sha2" not in offered
            # paramiko hangs up if the server's list rules the key out, with other keys untried.
            if not (sha1_only and offered):
                with contextlib.suppress(paramiko.SSHException):
                    transport.auth_publickey(hop.user, key)
            if transport.is_authenticated():
                return
            notes.append(f"{name} {_SHA1_ONLY if sha1_only else 'was refused'}")
    raise OperationError(
        f"cannot log in to {hop} as {hop.user} ({'; '.join(notes) or 'no key was found'}). "
        "Put your public key on it (OpenWrt: /etc/dropbear/authorized_keys), and load the "
        "private key with ssh-add or name it as `key` in the testbed file"
    )


def _signatures(transport: paramiko.Transport) -> str:
    """The kinds that the server says it takes. An old server says nothing."""
    extensions = transport.server_extensions  # type: ignore[attr-defined]
    return str(extensions.get("server-sig-algs", b"").decode(errors="replace"))


def _keys(hop: Hop, notes: list[str]) -> Iterator[tuple[str, paramiko.PKey]]:
    """Files go first, as a server hangs up after a few tries and an agent may hold many keys."""
    defaults = [path for path in map(os.path.expanduser, _DEFAULT_KEYS) if os.path.exists(path)]
    paths = hop.identities or defaults
    for path in paths:
        try:
            yield path, _load(path, os.stat(path).st_mtime_ns)
        except OSError as error:
            notes.append(f"{path}: {error.strerror}")
        except Exception:  # paramiko and cryptography raise many kinds
            notes.append(f"{path} needs a passphrase, or is not a private key")
    wanted = " ".join(_public_half(path) for path in paths).split()
    with contextlib.closing(paramiko.Agent()) as agent:
        for key in sorted(agent.get_keys(), key=lambda key: key.get_base64() not in wanted):
            if key.get_base64() in wanted or not hop.identities_only:
                yield f"the agent's key {key.fingerprint}", key


@functools.lru_cache(maxsize=32)
def _load(path: str, _changed: int) -> paramiko.PKey:
    return paramiko.PKey.from_path(path)


def _public_half(path: str) -> str:
    try:
        return Path(path.removesuffix(".pub") + ".pub").read_text(errors="replace")
    except OSError:
        return ""
