"""Every hub, on randomly edited models at any scale of costs, held to the EF on `highs`."""

import json
import math
import os
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

from fleetmix_sppy import scenario_setup
from fleetmix_sppy.plugin.workarounds.sppy import sputils
from tests import mpi
from tests.builders import ROOT, highs_optimum
from tests.plugin import random_cases

HUBS = {
    "lshaped": (2, "--lshaped-hub", "--xhatlshaped"),
    "ph": (3, "--lagrangian", "--xhatshuffle"),
    "fwph": (2, "--fwph-hub", "--xhatshuffle"),
}
SEEDS = {"lshaped": range(14), "ph": range(1, 14, 2), "fwph": range(0, 14, 2)}


def drawn_case(folder, seed, scales, unbundled):
    """Its flags, and its optimum. That is found at costs near 100, where HiGHS is at its best."""
    rng = np.random.default_rng(seed)
    names = list(random_cases.EDITS)
    edits = ",".join(dict.fromkeys([names[seed % len(names)], *rng.choice(names, seed % 3)]))
    money, alpha = 10.0 ** rng.choice(scales), rng.choice([None, 0.6, 0.95])
    plain = random_cases.write_instance(folder / f"plain{seed}", seed)
    scenarios, kwargs = scenario_setup(plain, alpha=alpha, risk_weight=alpha and 0.7)
    model = sputils.create_EF(scenarios, random_cases.scenario_creator, kwargs | {"edits": edits})
    flags = [
        *("--module-name", random_cases.MODULE, "--edits", edits, "--instance"),
        random_cases.write_instance(folder / f"scaled{seed}", seed, money),
        *(("--alpha", alpha, "--risk-weight", 0.7) if alpha else ()),
        *(("--scenarios-per-bundle", 1) if unbundled else ()),
    ]
    return flags, money * highs_optimum(model)


def hub_bounds(folder, hub, runs):
    """The final bound and incumbent of each run."""
    ranks, *cylinders = HUBS[hub]
    jobs = folder / "jobs.json"
    jobs.write_text(json.dumps([list(map(str, [*flags, *cylinders])) for flags in runs]))
    start = [mpi.MPIEXEC, "-n", ranks, sys.executable, "-m", "mpi4py", "-m", random_cases.MODULE]
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    done = mpi.run([*start, jobs], folder, 400, os.environ | {"PYTHONPATH": path})
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]
    return json.loads((folder / "bounds.json").read_text())


def assert_bracketed(folder, hub, solver, seeds, scales):
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    cases = [drawn_case(folder, seed, scales, hub == "lshaped" and seed % 2) for seed in seeds]
    cases = [(flags, optimum) for flags, optimum in cases if math.isfinite(optimum)]
    more = [
        "--solver-name",
        solver,
        "--max-iterations",
        # On our quick solver, the Lagrangian spoke can lag some iterations behind its hub.
        60 if hub == "lshaped" else 25 if (hub, solver) == ("ph", "fleetmix") else 15,
        "--rel-gap",
        0.002,
    ]
    found = hub_bounds(folder, hub, [[*flags, *more] for flags, _ in cases])
    faults = []
    for (flags, optimum), (bound, incumbent) in zip(cases, found, strict=True):
        low, high = (bound - optimum) / abs(optimum), (incumbent - optimum) / abs(optimum)
        # Whole units leave a Lagrangian bound a gap. The L-shaped hub has no such excuse.
        widest = 0.002 if hub == "lshaped" else 0.05
        if not (low <= 1e-7 and high >= -1e-7 and high - low <= widest):
            faults.append(f"{low:.2e} {high:.2e} {' '.join(map(str, flags[3:]))}")
    assert faults == [], "\n".join(faults)


@mpi.needs_mpi
@pytest.mark.parametrize("hub", HUBS)
@pytest.mark.thorough
def test_hubs_on_fleetmix(tmp_path, hub):
    assert_bracketed(tmp_path, hub, "fleetmix", SEEDS[hub], [-3, 0, 4, 7])


@mpi.needs_mpi
@pytest.mark.parametrize("hub", HUBS)
@pytest.mark.parametrize(("solver", "first"), [("highs", 14), ("cbc", 20), ("glpk", 22)])
@pytest.mark.thorough
def test_hubs_on_other_solvers(tmp_path, hub, solver, first):
    scales = [-2, 0, 2]
    assert_bracketed(
        tmp_path, hub, solver, range(first, first + (2 if hub == "lshaped" else 1)), scales
    )
