"""Fabric tasks. A fabfile gets them with `from controller.deploy.tasks import *`."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any

from fabric import task
from invoke import Exit

from controller.deploy import actions
from controller.deploy.parallel import Action, on_routers
from controller.errors import OperationError
from controller.ssh import Trust
from controller.terminal import plain
from inventory.errors import InputError

__all__ = ["deploy", "logs", "restart", "status", "uninstall"]

_HELP = {
    "testbed": "The testbed file (default: $MESHTUNE_TESTBED, or testbed.yaml).",
    "router": "Only this router. May be repeated.",
}
_TRUST_HELP = {
    "accept_new_keys": "Accept and record the host keys of routers not met before.",
    "accept_key": "Accept the host key with this fingerprint, even in place of another.",
}
Names = Sequence[str] | None


@task(iterable=["router", "accept_key"], help=_HELP | _TRUST_HELP)  # type: ignore[untyped-decorator]
def deploy(
    c: Any,
    testbed: str = "",
    router: Names = None,
    accept_new_keys: bool = False,
    accept_key: Names = None,
) -> None:
    """Install or upgrade the daemon."""
    _run(c, actions.deploy, testbed, router, Trust(accept_new_keys, frozenset(accept_key or ())))


@task(iterable=["router"], help=_HELP)  # type: ignore[untyped-decorator]
def status(c: Any, testbed: str = "", router: Names = None) -> None:
    """Say whether each daemon answers, and its version."""
    _run(c, actions.status, testbed, router, Trust())


@task(iterable=["router"], help=_HELP | {"lines": "How many lines."})  # type: ignore[untyped-decorator]
def logs(c: Any, testbed: str = "", router: Names = None, lines: int = 50) -> None:
    """Print the end of each daemon's log."""
    _run(c, partial(actions.logs, lines=max(lines, 1)), testbed, router, Trust())


@task(iterable=["router"], help=_HELP)  # type: ignore[untyped-decorator]
def restart(c: Any, testbed: str = "", router: Names = None) -> None:
    """Restart the daemon."""
    _run(c, actions.restart, testbed, router, Trust())


@task(iterable=["router"], help=_HELP)  # type: ignore[untyped-decorator]
def uninstall(c: Any, testbed: str = "", router: Names = None) -> None:
    """Remove the daemon, its settings and its state."""
    _run(c, actions.uninstall, testbed, router, Trust())


def _run(context: Any, action: Action, testbed: str, names: Names, trust: Trust) -> None:
    path = testbed or os.environ.get("MESHTUNE_TESTBED", "testbed.yaml")
    # With `fab -H`, Fabric calls a task once for each host, which must not mean every router.
    host = getattr(context, "original_host", None)
    chosen = [names] if isinstance(names, str) else names or ([host] if host else [])
    try:
        on_routers(action, path, chosen, trust)
    except (InputError, OperationError, OSError) as error:
        status = 1 if isinstance(error, OperationError) else 2
        raise Exit(plain(f"error: {error}"), status) from None
