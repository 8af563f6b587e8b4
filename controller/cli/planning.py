"""plan, check and algorithms."""

from dataclasses import replace
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import typer

from controller.cli import common
from controller.terminal import chatter_to_stderr, note, say, table

app = typer.Typer()


@app.command()
def plan(
    network_file: common.NetworkFile,
    algorithm: common.AlgorithmName = "auto",
    objective: common.ObjectiveName = None,
    time_limit: common.TimeLimit = 10.0,
    seed: common.Seed = 0,
    iterations: common.Iterations = None,
    keep_links: Annotated[bool, typer.Option("--keep-links", help="Keep idle links too.")] = False,
    option: common.AlgorithmOptions = None,
    output: common.Output = None,
    html: common.Html = None,
    figures: common.Figures = None,
    figure_format: common.FiguresAs = common.FigureFormat.svg,
) -> None:
    """Pick a channel for every radio. Ctrl-C gives the best plan so far."""
    common.check_outputs(output, html, folder=figures, inputs=[network_file])
    with common.stop_on_signal() as stop, chatter_to_stderr():
        from algorithms import plan_to_json, solve
        from algorithms.api import wants_routing
        from controller.summaries import plan_summary

        network = common.load_network(network_file)
        if objective is None and not option and wants_routing(network, algorithm):
            objective = "throughput"
            note("the network has demands and no loads, so the objective is throughput")
        result = solve(
            network,
            algorithm,
            objective=objective,
            time_limit=time_limit,
            seed=seed,
            iterations=iterations,
            keep_links=keep_links,
            options=common.parse_options(option),
            stop=stop,
            progress=note,
        )
    common.emit_json(plan_to_json(result), output)
    (say if output else note)(*plan_summary(result))
    if html or figures:
        from controller.report.content import Report
        from controller.report.page import write_report

        write_report(Report(network_file.name, network, result), html, figures, figure_format)


@app.command()
def check(
    network_file: common.NetworkFile,
    plan_file: common.PlanFile,
    objective: common.ObjectiveName = None,
    as_json: common.AsJson = False,
) -> None:
    """Validate a plan and score it under the network's loads. Exits 1 if it is invalid."""
    from algorithms import faults, score
    from algorithms.api import wants_routing

    network, given = common.load_network(network_file), common.load_plan(plan_file)
    if not given.routed and wants_routing(network, "auto"):
        # A plan from elsewhere need not say that it is routed: its loads show it.
        routed = replace(given, routed=True, objective="throughput")
        if any(row.load_mbps for row in given.links) and not faults(network, routed):
            given = routed
    found = faults(network, given)
    metrics = score(network, given, "airtime" if found else objective)
    if as_json:
        common.emit_json({"valid": not found, "problems": found, "metrics": metrics})
    else:
        say("invalid" if found else "valid", *(f"  {fault}" for fault in found))
        table(("metric", "value"), metrics.items())
    raise typer.Exit(1 if found else 0)


@app.command()
def algorithms() -> None:
    """List the algorithms with their objectives and options."""
    from algorithms.registry import algorithm_names, get_algorithm
    from inventory import InputError

    for name in algorithm_names():
        try:
            found = get_algorithm(name)
        except InputError as error:  # one broken plugin must not hide the others
            note(f"warning: {error}")
            continue
        say(f"{name}: {found.summary}", f"  objectives: {', '.join(found.objectives)}")
        for key, field in found.options.model_fields.items():
            setting = key if field.default is None else f"{key}={field.default}"
            say(f"  -O {setting} ({_type_name(field.annotation)}) {field.description or ''}")


def _type_name(kind: object) -> str:
    """What a user may write for an option: `int`, or `proportional or max-min`."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _type_name(parts[0])
    if origin in (Union, UnionType, Literal):
        return " or ".join(_type_name(part) for part in parts if part is not NoneType)
    return getattr(kind, "__name__", str(kind))
