"""auto against exhaustive search."""

import math
import random

import numpy as np
import pytest

from algorithms import PlanningError, Problem, UnsupportedError, solve
from algorithms.auto.bounds import airtime_bound
from algorithms.auto.encoding import Encoding
from algorithms.auto.options import AutoOptions
from algorithms.auto.rules import Rules
from algorithms.auto.work import finish
from tests.algorithms.auto.exhaustive import every_plan, tangled

SETTINGS = {"iterations": 300, "time_limit": 300}


@pytest.mark.parametrize("seed", range(60))
def test_the_least_worst_airtime_is_found_and_proven_with_the_fewest_retunes(seed):
    network, keep = tangled(seed), seed % 5 == 0
    plans = list(every_plan(network, keep_links=keep))
    if not plans:
        with pytest.raises(PlanningError, match="link n"):
            solve(network, keep_links=keep, **SETTINGS)
        return
    plan, least = solve(network, keep_links=keep, **SETTINGS), min(p.worst for p in plans)
    assert plan.metrics["max_airtime"] == pytest.approx(least)
    assert plan.gap == 0
    assert airtime_bound(Problem(network, keep), lambda: 1) <= least + 1e-12
    fewest = min(p.retunes for p in plans if p.worst < least + 1e-12)
    assert plan.metrics.get("radios_retuned", 0) == fewest


@pytest.mark.parametrize("seed", range(100, 170))
def test_the_options_are_met_at_the_least_cost(seed):
    network, rng = tangled(seed), random.Random(-seed)
    limits = {
        "min_spacing_mhz": rng.choice([0, 0, 25]),
        "control_channel": rng.choice([None, None, network.channels[0]]),
    }
    price, cap = rng.choice([0, 0.02, 0.1]), rng.choice([None, 1, 3, 5])
    options = limits | {"retune_price": price, "max_retuned": cap}
    plans = [p for p in every_plan(network, **limits) if cap is None or p.retunes <= cap]
    if not plans:
        with pytest.raises((PlanningError, UnsupportedError)):
            solve(network, options=options, **SETTINGS)
        return
    plan = solve(network, options=options, **SETTINGS)
    retuned = plan.metrics.get("radios_retuned", 0)
    least = min(p.worst + price * p.retunes for p in plans)
    assert plan.metrics["max_airtime"] + price * retuned == pytest.approx(least)
    assert plan.bound.value <= min(p.worst for p in plans) + 1e-12
    assert cap is None or retuned <= cap
    for radios in plan.radios.values():
        on = sorted(set(radios.values()) - {None})
        assert (np.diff(on) >= limits["min_spacing_mhz"]).all()
        assert limits["control_channel"] in (None, *on)


@pytest.mark.parametrize("seed", range(200, 230))
def test_the_least_interfered_load_is_found_and_proven(seed):
    network = tangled(seed)
    if plans := list(every_plan(network)):
        plan = solve(network, objective="interfered-load", **SETTINGS)
        assert plan.metrics["interfered_load"] == pytest.approx(min(p.interfered for p in plans))
        assert plan.gap == 0
    else:
        with pytest.raises(PlanningError):
            solve(network, objective="interfered-load", **SETTINGS)


def test_no_part_of_a_mesh_refutes_the_optimum_and_the_whole_refutes_anything_less():
    """Whole runs could hide a wrong refutation, as the local search finds these optima first."""

    def possible(rules, links, limit):
        encoding = Encoding(rules, links, rules.cap)
        encoding.limit_airtime(np.full(len(links), limit), rules.busy[encoding.links])
        encoding.break_symmetry(links)
        return finish(encoding.solve(math.inf), lambda: 1)

    checked = 0
    for seed in range(300, 350):
        network, cap = tangled(seed), [None, 2, 4][seed % 3]
        worst = [p.worst for p in every_plan(network) if cap is None or p.retunes <= cap]
        if worst:
            rules = Rules(Problem(network), AutoOptions(max_retuned=cap))
            links = np.random.default_rng(seed).permutation(len(network.links))
            assert possible(rules, links, min(worst) * (1 + 1e-9)) is True
            assert possible(rules, links[:4], min(worst) * (1 + 1e-9)) is True
            assert possible(rules, links, min(worst) * (1 - 1e-9)) is False
            checked += 1
    assert checked > 25
