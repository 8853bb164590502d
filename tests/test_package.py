"""The package starts quickly, and ships whole."""

import json
import os
import sys
import zipfile

import pytest

import fleetmix_sppy
from tests import mpi
from tests.builders import ROOT

PACKAGE = ROOT / "fleetmix_sppy"


@pytest.mark.parametrize("name", fleetmix_sppy.__all__)
def test_every_export_loads(name):
    assert callable(getattr(fleetmix_sppy, name))


def test_cuts_loads_no_heavy_library(tmp_path):
    script = (
        "import sys, fleetmix_sppy.cli.main, fleetmix_sppy as fm; fm.solve(method='cuts');"
        "print({'pyomo', 'mpi4py', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules))"
    )
    assert mpi.run([sys.executable, "-c", script], tmp_path).stdout == "set()\n"


@pytest.mark.thorough
def test_the_main_job_runs_from_the_wheel_with_no_mpi(tmp_path):
    built = mpi.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], ROOT
    )
    assert built.returncode == 0, built.stderr
    site, empty = tmp_path / "site", tmp_path / "empty"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    sources = [path for path in PACKAGE.rglob("*") if path.is_file()]
    sources = [path for path in sources if path.parent.name != "__pycache__"]
    assert [path for path in sources if not (site / path.relative_to(ROOT)).exists()] == []

    (site / "sitecustomize.py").write_text("import sys; sys.modules['mpi4py'] = None")
    empty.mkdir()
    flags = ["analyze", "--num-scens", 40, "--test-scens", 200, "--out", "plan", "--json"]
    env = os.environ | {"PYTHONPATH": str(site)}
    done = mpi.run([sys.executable, "-m", "fleetmix_sppy", *flags], empty, env=env)
    assert json.loads(done.stdout)["method"] == "ef"
    assert [path.name for path in empty.iterdir()] == ["plan"]
    example = mpi.run(
        [sys.executable, "-m", "fleetmix_sppy", "init", "--example", "repairs"], empty, env=env
    )
    assert (example.returncode, (empty / "repairs.csv").exists()) == (0, True)
