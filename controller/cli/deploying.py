"""`meshtune deploy` and `meshtune daemon`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import DEFAULT_TESTBED, TestbedFile

app = typer.Typer()
daemon = typer.Typer(help="Manage the daemon on the routers.", no_args_is_help=True)
app.add_typer(daemon, name="daemon")

Routers = Annotated[
    list[str] | None, typer.Argument(metavar="[ROUTER]...", help="Only these routers.")
]
AcceptNewKeys = Annotated[
    bool,
    typer.Option(
        "--accept-new-keys", help="Accept and record the host keys of routers not met before."
    ),
]
AcceptKey = Annotated[
    list[str] | None,
    typer.Option(
        "--accept-key",
        metavar="FINGERPRINT",
        help="Accept the host key with this fingerprint, even in place of another.",
    ),
]
Lines = Annotated[int, typer.Option("--lines", "-n", min=1, max=10_000, help="How many lines.")]


@app.command()
def deploy(
    routers: Routers = None,
    testbed: TestbedFile = DEFAULT_TESTBED,
    accept_new_keys: AcceptNewKeys = False,
    accept_key: AcceptKey = None,
) -> None:
    """Install or upgrade the daemon on the routers."""
    from controller.deploy import actions
    from controller.deploy.parallel import on_routers
    from controller.ssh import Trust

    trust = Trust(accept_new_keys, frozenset(accept_key or ()))
    on_routers(actions.deploy, testbed, routers or (), trust)


@daemon.command()
def status(routers: Routers = None, testbed: TestbedFile = DEFAULT_TESTBED) -> None:
    """Say whether each daemon answers, and its version."""
    _run("status", testbed, routers)


@daemon.command()
def logs(
    routers: Routers = None, testbed: TestbedFile = DEFAULT_TESTBED, lines: Lines = 50
) -> None:
    """Print the end of each daemon's log."""
    _run("logs", testbed, routers, lines=lines)


@daemon.command()
def restart(routers: Routers = None, testbed: TestbedFile = DEFAULT_TESTBED) -> None:
    """Restart the daemon."""
    _run("restart", testbed, routers)


@daemon.command()
def uninstall(routers: Routers = None, testbed: TestbedFile = DEFAULT_TESTBED) -> None:
    """Remove the daemon, its settings and its state."""
    _run("uninstall", testbed, routers)


def _run(action: str, testbed: Path, routers: list[str] | None, **options: int) -> None:
    from controller.deploy import actions
    from controller.deploy.parallel import on_routers
    from controller.ssh import Trust

    on_routers(partial(getattr(actions, action), **options), testbed, routers or (), Trust())
