"""The scripts in runs/ use the package as any user can."""

import ast
import re
import sys

import numpy as np
import pytest

import fleetmix_sppy as fm
from tests import mpi
from tests.builders import ROOT


def private_names(script):
    """Read as text, since the benchmarks hold further scripts in strings."""
    found = re.findall(r"(?:from|import) (fleetmix_sppy\.[\w.]+)", script)
    found += re.findall(r"\.(_[a-z]\w*)", script)
    names = []
    for alias in ("fleetmix_sppy", *re.findall(r"fleetmix_sppy as (\w+)", script)):
        names += re.findall(rf"\b{alias}\.(\w+)", script)
    for imported in re.findall(r"from fleetmix_sppy import (\([^)]*|[\w, ]+)", script):
        names += re.findall(r"\w+", re.sub(r" as \w+", "", imported))
    return found + [name for name in names if name not in (*fm.__all__, "__version__")]


@pytest.mark.parametrize("path", sorted((ROOT / "runs").glob("*.py")), ids=lambda path: path.name)
def test_only_public_names_are_used(path):
    assert private_names(path.read_text(encoding="utf-8")) == []


@pytest.mark.parametrize(
    "script",
    [
        "from fleetmix_sppy.model.risk import Risk",
        "from fleetmix_sppy import (\n    solve,\n    core,\n)",
        "code = 'import sys, fleetmix_sppy as f; f.core.risk'",
        "import fleetmix_sppy\nfleetmix_sppy.solve()._policy",
    ],
)
def test_a_private_name_is_noticed(script):
    assert private_names(script)


def test_the_instance_file_is_the_built_in_instance():
    file, built_in = fm.load_instance(ROOT / "runs" / "builtin.toml"), fm.load_instance()
    assert file.service.blocks == built_in.service.blocks
    assert file.service.periods == built_in.service.periods
    assert file.demand.account == built_in.demand.account


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=[mpi.needs_mpi, pytest.mark.thorough])])
def test_the_ph_script_converges_and_brackets_the_optimum(tmp_path, ranks):
    start = [mpi.MPIEXEC, "-n", ranks] if ranks > 1 else []
    done = mpi.run([*start, sys.executable, ROOT / "runs" / "ph_script.py"], tmp_path)
    assert done.returncode == 0, done.stderr
    assert "dropped below" in done.stdout  # and not stopped by the limit on iterations
    ((plan, cost, bound),) = re.findall(
        r"^PH: (\{.*\}) costs ([\d.]+),.* (\S+)$", done.stdout, re.M
    )
    ((best_plan, optimum),) = re.findall(r"^EF: (\{.*\}) costs (\S+)$", done.stdout, re.M)

    exact = fm.solve(alpha=0.9, num_scens=100, method="cuts")
    assert ast.literal_eval(best_plan) == exact.plan
    assert float(optimum) == pytest.approx(exact.objective, abs=0.01)
    problem = fm.scenario_setup(alpha=0.9, num_scens=100)[1]["problem"]
    costs = problem.costs(np.array(list(ast.literal_eval(plan).values())))
    cvar = np.sort(costs)[-10:].mean()
    assert float(bound) <= exact.objective <= cvar + 1e-6 <= float(cost) + 0.01
    assert float(cost) - float(bound) <= 1e-3 * exact.objective
    assert float(cost) == pytest.approx(cvar, rel=1e-5)  # PH's ξ is only near the plan's VaR
