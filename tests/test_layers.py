"""Imports point one way, and the package ships whole."""

import ast
import graphlib
import json
import os
import sys
import zipfile

import pytest

import fleetmix_sppy
from tests import mpi
from tests.support import ROOT

PACKAGE = ROOT / "fleetmix_sppy"
# From the top down. What is not named is below them all.
LAYERS = ["__main__", "cli", "report", "analysis", "methods", "plugin", "core", "loading"]
LAYERS += ["starter", "builtin", "instance", "demand", "reading"]


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py") if path.name != "__init__.py"}


def imported(path):
    """Every module that a file imports, wherever in the file."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def depth(module):
    part = module.split(".")[1]
    return LAYERS.index(part) if part in LAYERS else len(LAYERS)


def test_imports_point_down_and_never_in_a_circle():
    graph = {name: set(imported(path)) & set(MODULES) for name, path in MODULES.items()}
    assert sum(map(len, graph.values())) > len(MODULES)
    upward = [(a, b) for a, targets in graph.items() for b in targets if depth(b) < depth(a)]
    assert upward == []
    graphlib.TopologicalSorter(graph).prepare()


def test_only_the_plugin_and_the_methods_know_pyomo_and_mpi():
    knowing = {
        name.split(".")[1]
        for name, path in MODULES.items()
        if {module.split(".")[0] for module in imported(path)} & {"pyomo", "mpisppy", "mpi4py"}
    }
    assert knowing == {"plugin", "methods"}


@pytest.mark.parametrize("name", fleetmix_sppy.__all__)
def test_every_export_loads_and_is_known_to_type_checkers(name):
    assert callable(getattr(fleetmix_sppy, name))
    assert f"{name} as {name}" in (PACKAGE / "__init__.py").read_text(encoding="utf-8")


def test_cuts_loads_no_heavy_library(tmp_path):
    script = (
        "import sys, fleetmix_sppy.cli.main, fleetmix_sppy as fm; fm.solve(method='cuts');"
        "print({'pyomo', 'mpi4py', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules))"
    )
    assert mpi.run([sys.executable, "-c", script], tmp_path).stdout == "set()\n"


def test_the_main_job_runs_from_the_wheel_with_no_mpi(tmp_path):
    built = mpi.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], ROOT
    )
    assert built.returncode == 0, built.stderr
    site, empty = tmp_path / "site", tmp_path / "empty"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    sources = [path for path in PACKAGE.rglob("*") if path.is_file() and path.suffix != ".pyc"]
    assert [path for path in sources if not (site / path.relative_to(ROOT)).exists()] == []

    (site / "sitecustomize.py").write_text("import sys; sys.modules['mpi4py'] = None")
    empty.mkdir()
    flags = ["analyze", "--num-scens", 40, "--test-scens", 200, "--out", "plan", "--json"]
    env = os.environ | {"PYTHONPATH": str(site)}
    done = mpi.run([sys.executable, "-m", "fleetmix_sppy", *flags], empty, env=env)
    assert json.loads(done.stdout)["method"] == "ef"
    assert [path.name for path in empty.iterdir()] == ["plan"]
