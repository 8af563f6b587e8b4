"""The options that `run` and `replay` share. Each sets the field of Policy with its name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli import common

if TYPE_CHECKING:
    from controller.service.policy import Policy


def _duration(name: str, text: str) -> Any:
    return typer.Option(name, metavar="DURATION", help=text)


TimeLimit = Annotated[
    float | None, typer.Option("--time-limit", help="Seconds for each search. Default: 10.")
]
Seed = Annotated[int | None, typer.Option("--seed", help="Seed of every search. Default: 0.")]
KeepLinks = Annotated[
    bool | None, typer.Option("--keep-links/--no-keep-links", help="Keep idle links too.")
]
Interval = Annotated[str | None, _duration("--interval", "Plan this often. Default: 5m.")]
Cron = Annotated[
    str | None, typer.Option("--cron", help="Plan at these times instead, as in '0 3 * * *'.")
]
Hours = Annotated[
    str | None, typer.Option("--hours", help="Change channels only then, as in 22:00-05:00.")
]
Timezone = Annotated[
    str | None, typer.Option("--timezone", help="Of --cron and --hours. Default: this machine's.")
]
MinGap = Annotated[str | None, _duration("--min-gap", "Least time between changes. Default: 30m.")]
Observe = Annotated[
    bool | None, typer.Option("--observe/--no-observe", help="Propose plans, and apply none.")
]
Threshold = Annotated[
    float | None, typer.Option("--threshold", help="Least gain, as a share. Default: 0.15.")
]
MinAirtime = Annotated[
    float | None, typer.Option("--min-airtime", help="Leave a quieter mesh alone. Default: 0.05.")
]
RevertDrop = Annotated[
    float | None,
    typer.Option(
        "--revert-drop", help="Revert if the share delivered falls by this. Default: 0.1."
    ),
]
Frames = Annotated[
    int | None, typer.Option("--frames", help="Load is the mean of this many frames. Default: 6.")
]
StaleAfter = Annotated[
    str | None, _duration("--stale-after", "Leave out a router this silent. Default: six frames.")
]


def policy_of(base: Policy, given: Mapping[str, Any]) -> Policy:
    """`base` with the options that were given. Another algorithm starts from its own defaults."""
    from controller.service.policy import Policy
    from inventory import InputError
    from inventory.schema import dotted, validate

    changes = {k: v for k, v in given.items() if k in Policy.model_fields and v is not None}
    if "interval" in changes and "cron" in changes:
        raise InputError("give --interval or --cron, not both")
    if given["option"]:
        changes["options"] = common.parse_options(given["option"])
    fields = base.model_dump()
    if "interval" in changes:
        fields["cron"] = None
    if changes.get("algorithm", base.algorithm) != base.algorithm:
        fields |= {"objective": None, "options": {}}
    policy = validate(
        Policy, fields | changes, place=lambda at: "--" + dotted(at).replace("_", "-") if at else ""
    )
    policy.goal()
    return policy
