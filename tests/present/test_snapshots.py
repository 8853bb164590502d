"""The visible text of each kind of page. These are the only tests of wording.

After a change that is meant, rewrite the snapshots and read their diff:

    REWRITE_SNAPSHOTS=1 pytest tests/present/test_snapshots.py
"""

import os
import re
from dataclasses import replace
from pathlib import Path

import pytest

import fleetmix_sppy as fm
from tests.forecasts import growing, instance_of
from tests.planning import vans
from tests.present.reading import visible

SNAPSHOTS = Path(__file__).with_name("snapshots")
EVERYTHING = Path(__file__).parents[1] / "fleet-cases/everything/instance.toml"
MASKS = {
    r"in \d+\.\d\d s\b": "in TIME",
    r"on \d+ cores?": "on CORES",
    r"SHA-256 \w+": "SHA-256",
    r"fleetmix-sppy \d.*": "VERSIONS",
    r"'?/\S*/(?=\w+\.toml)": "",
}


def desk(shifts=False):
    """Eight hours of calls, on a quiet day and on a busy one."""
    queue = {"job_time": "30min", "max_wait": "5min", "target": 0.8}
    today = {"early": 3, "late": 7} if shifts else 4
    agent = fm.Level(name="agent", unit_cost=35, current_units=today, **queue)
    rota = [{"name": "early", "on": [1] * 4 + [0] * 4}, {"name": "late", "on": [0] * 4 + [1] * 4}]
    demand = [[[jobs]] * 4 + [[jobs // 2]] * 4 for jobs in (4, 8)]
    return fm.build_instance([agent], demand, period="1h", **{"shifts": rota} if shifts else {})


def comparison(_):
    result = fm.compare(vans(), methods=["cuts"], num_scens=[3, 5])
    result.runs[:] = [replace(run, seconds=1, memory_mb=100) for run in result.runs]
    return result


PAGES = {
    "analyze": lambda _: fm.analyze(vans(max_external=5), alpha=0.8, method="cuts", current=[60]),
    "analyze-targets": lambda _: fm.analyze(desk(shifts=True), alpha=0.5, method="cuts"),
    "solve": lambda _: fm.solve(EVERYTHING, method="cuts"),
    "evaluate": lambda _: fm.evaluate(vans(service_level=1, max_external=10), [35], alpha=0.8),
    "simulate": lambda _: fm.simulate(desk(), [3]),
    "frontier": lambda _: fm.frontier(vans(), alpha=0.8),
    "frontier-targets": lambda _: fm.frontier(desk(), targets=[0.6, 0.8, 0.95]),
    "sensitivity": lambda _: fm.sensitivity(vans()),
    "backtest": lambda folder: fm.backtest(
        instance_of(folder, growing(42)), current=[9, 9], num_scens=20, workers=1
    ),
    "compare": comparison,
}


@pytest.mark.parametrize("name", PAGES)
def test_the_page_reads_as_it_did(name, tmp_path, no_drawing):
    found = visible(PAGES[name](tmp_path), tmp_path)
    for pattern, mask in MASKS.items():
        found = re.sub(pattern, mask, found)
    if os.environ.get("REWRITE_SNAPSHOTS"):
        (SNAPSHOTS / f"{name}.txt").write_text(found, "utf-8")
    assert found == (SNAPSHOTS / f"{name}.txt").read_text("utf-8")
