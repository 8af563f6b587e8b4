import pytest

from algorithms import solve
from benchmarks.planning_cpsat import CP_SAT
from benchmarks.planning_table import Table
from inventory.generators import generate


@pytest.mark.parametrize(
    ("kind", "settings"),
    [("loaded", {"nodes": 9, "radios": 2, "channels": 4}), ("dual-band", {"nodes": 10})],
)
def test_cp_sat_and_auto_prove_the_same_optimum(kind, settings):
    pytest.importorskip("ortools")
    network = generate(kind, 5, **settings)
    generic, own = (solve(network, algorithm, time_limit=300) for algorithm in (CP_SAT, "auto"))
    assert own.gap == 0
    assert generic.bound.value == pytest.approx(own.bound.value, rel=1e-3)
    assert generic.metrics["max_airtime"] == pytest.approx(own.metrics["max_airtime"], rel=1e-3)


@pytest.mark.parametrize(
    ("objective", "rival", "met"),
    [("delay", 2.0, True), ("delay", 0.5, False), ("margin", 2.0, False), ("margin", 1.0, True)],
)
def test_losing_to_another_algorithm_is_a_miss(tmp_path, objective, rival, met):
    table = Table(tmp_path, 1.0, {("mesh", objective): {"auto": 1.0, "other": rival}})
    assert [passed for _, passed in table.verdicts()] == [met]
