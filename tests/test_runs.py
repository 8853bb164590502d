"""The scripts in runs/ use the package as any user can."""

import re

import pytest

import fleetmix_sppy as fm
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
    assert file.service.levels == built_in.service.levels
    assert file.service.periods == built_in.service.periods
    assert file.demand.account == built_in.demand.account
