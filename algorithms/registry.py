"""Algorithms by name. They load on first use, so a solver's imports cost only its own users."""

from importlib.metadata import EntryPoint, entry_points

from algorithms.run import Algorithm
from inventory import InputError

GROUP = "meshtune.algorithms"

_BUILT_IN = {
    "auto": "algorithms.auto:AUTO",
    "ilp": "algorithms.sridhar.ilp:ILP",
    "lagrangian": "algorithms.sridhar.lagrangian:LAGRANGIAN",
    "genetic": "algorithms.sridhar.genetic:GENETIC",
    "hill-climb": "algorithms.sridhar.hill_climb:HILL_CLIMB",
    "robust": "algorithms.hua.robust:ROBUST",
    "min-int": "algorithms.hua.min_int:MIN_INT",
    "rcl": "algorithms.alicherry.rcl:RCL",
    "safe": "algorithms.shin.safe:SAFE",
    "tabu": "algorithms.tabu:TABU",
    "greedy": "algorithms.baselines:GREEDY",
    "random": "algorithms.baselines:RANDOM",
    "common": "algorithms.baselines:COMMON",
    "single": "algorithms.baselines:SINGLE",
}


def algorithm_names() -> list[str]:
    """The built-in algorithms, then those that other packages plug in."""
    return list(dict.fromkeys([*_BUILT_IN, *sorted(entry_points(group=GROUP).names)]))


def get_algorithm(name: str) -> Algorithm:
    if name in _BUILT_IN:
        found = EntryPoint(name, _BUILT_IN[name], GROUP).load()
    elif name in (plugins := entry_points(group=GROUP)).names:
        try:
            found = plugins[name].load()
        except Exception as error:  # another package's fault must not look like ours
            raise InputError(f"algorithm {name!r} failed to load: {error}") from error
    else:
        raise InputError(f"no algorithm {name!r}; choose from {', '.join(algorithm_names())}")
    if not isinstance(found, Algorithm):
        raise InputError(f"entry point {name!r} is not an algorithms.Algorithm")
    return found
