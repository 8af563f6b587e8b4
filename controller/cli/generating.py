"""generate."""

from typing import Annotated

import typer

from controller.cli import common
from controller.terminal import note, say

app = typer.Typer()


@app.command()
def generate(
    kind: Annotated[
        str | None, typer.Argument(metavar="KIND", help="Leave out to list kinds and parameters.")
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option("--option", "-O", metavar="NAME=VALUE", help="A parameter of the kind."),
    ] = None,
    seed: common.Seed = 0,
    output: common.Output = None,
) -> None:
    """Make a network: a benchmark mesh, or the topology of one of the papers."""
    from inventory import InputError, generators
    from inventory.netjson import network_to_json

    if kind is None:
        if option or output:
            raise InputError(f"name a kind: {', '.join(generators.KINDS)}")
        _list_kinds()
        return
    common.check_outputs(output)
    params = common.parse_options(option)
    if params.keys() & {"kind", "seed"}:
        raise InputError("give the kind as an argument and the seed with --seed")
    network = generators.generate(kind, seed, **params)
    common.emit_json(network_to_json(network), output)
    note(f"{len(network.nodes)} nodes, {len(network.links)} links")


def _list_kinds() -> None:
    from inventory.generators import KINDS

    for name, kind in KINDS.items():
        say(f"{name}: {kind.summary}")
        for key, field in kind.params.model_fields.items():
            say(f"  -O {key}={field.default}  {field.description}")
