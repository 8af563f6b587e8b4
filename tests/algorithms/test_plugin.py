"""examples/plugin, found through its entry point as an installed package would be."""

import ast
import json
import shutil
import tomllib
from pathlib import Path

import pytest

import algorithms
import inventory
from inventory.generators import generate

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "plugin"


def register(site, package, groups):
    info = site / f"{package.replace('-', '_')}-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {package}\nVersion: 1\n")
    with (info / "entry_points.txt").open("w") as file:
        for group, points in groups.items():
            print(f"[{group}]", *map(" = ".join, points.items()), sep="\n", file=file)


@pytest.fixture
def site(tmp_path, monkeypatch):
    """What pip would install from the example's pyproject.toml, on the commands' path."""
    config = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())
    (site := tmp_path / "site").mkdir()
    for module in config["tool"]["setuptools"]["py-modules"]:
        shutil.copy(EXAMPLE / f"{module}.py", site)
    register(site, config["project"]["name"], config["project"]["entry-points"])
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=":")
    inventory.write_network(generate("dual-band", nodes=12), tmp_path / "network.json")
    return site


def test_the_example_plans_a_mesh_and_takes_its_option(site, meshtune, tmp_path):
    def airtime(draws):
        plan = ("plan", "network.json", "-a", "best-random", "--time-limit", 200)
        meshtune(*plan, "-O", f"draws={draws}", "-o", "plan.json")
        assert json.loads((tmp_path / "plan.json").read_text())["algorithm"] == "best-random"
        checked = json.loads(meshtune("check", "network.json", "plan.json", "--json").stdout)
        assert checked["valid"]
        return checked["metrics"]["max_airtime"]

    assert airtime(30) < airtime(1)
    refused = meshtune("plan", "network.json", "-a", "best-random", "-O", "draws=0", status=2)
    assert "best-random option draws" in refused.stderr


def test_a_broken_plugin_is_named_and_hides_no_other(site, meshtune):
    register(site, "broken", {"meshtune.algorithms": {"absent": "nowhere:ABSENT"}})
    listed = meshtune("algorithms")
    assert "'absent' failed to load" in listed.stderr
    assert "-O draws=100 (int)" in listed.stdout.partition("best-random:")[2]
    assert "failed to load" in meshtune("plan", "network.json", "-a", "absent", status=2).stderr


def test_the_example_imports_only_public_names():
    public = {p.__name__: set(p.__all__) for p in (algorithms, inventory)}
    public |= {"pydantic": {"Field"}}
    for node in ast.walk(ast.parse((EXAMPLE / "best_random.py").read_text())):
        if isinstance(node, ast.ImportFrom):
            assert {alias.name for alias in node.names} <= public[node.module]
        elif isinstance(node, ast.Import):
            assert [alias.name for alias in node.names] == ["random"]
