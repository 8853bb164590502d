"""Few scenarios and many integers, held to HiGHS on the whole model. All data are made up."""

from pathlib import Path

import numpy as np
import pytest

from fleetmix_sppy import Level, build_instance, load_instance, solve
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk
from tests.builders import thorough

SMALL_TREE = Path(__file__).parent / "faults" / "small-tree" / "instance.toml"


@pytest.mark.parametrize("method", ["cuts", thorough("ef")])
def test_a_small_tree_is_proved(method):
    instance = load_instance(SMALL_TREE)
    problem = Problem(instance.service, instance.demand.training(None, 0), Risk.from_options(0.7))
    found = solve_problem(problem, Settings(method))  # `solve` would go on to try looser limits
    assert found.status == "optimal"
    assert (found.objective, found.bound) == pytest.approx([58_011.20855] * 2, rel=1e-8)


def small_tree(seed, max_wait):
    random = np.random.default_rng(seed)
    levels = [
        Level(
            name=f"level{k}",
            unit_cost=95 + 6 * k + 5 * random.random(),
            jobs_per_unit=int(random.integers(3, 5)),
            external_cost=130 + 7 * k,
            max_external=int(random.integers(8, 20)),
            penalty=80 + 50 * k,
            service_level=0.7,
            breach_cost=400,
            current_units=18,
            hire_cost=int(random.integers(20, 95)),
            release_cost=int(random.integers(15, 45)),
            max_wait=max_wait,
        )
        for k in range(2)
    ]
    shifts = [{"name": "day", "on": [0, 1, 1]}, {"name": "night", "on": [1, 0, 0]}]
    drift = np.exp(random.normal(0, 0.2, (8, 6, 1)).cumsum(axis=1))
    demand = np.rint(45 * drift * random.uniform(0.6, 1.4, (8, 6, 2)))
    return build_instance(levels, demand, shifts=shifts, reviews=[4])


@pytest.mark.quick(2)
@pytest.mark.parametrize("method", ["cuts", "ef"])
@pytest.mark.parametrize(
    ("seed", "max_wait", "alpha", "weight"),
    [(0, 0, 0.7, 0.5), (1, 1, 0.7, 1), (2, 0, None, None), (3, 0, 0.5, 1)],
)
def test_it_proves_what_highs_proves(seed, max_wait, alpha, weight, method):
    instance, risk = small_tree(seed, max_wait), {"alpha": alpha, "risk_weight": weight}
    ours = solve(instance, method=method, **risk)
    theirs = solve(instance, solver="highs", gap=1e-9, **risk)
    assert (ours.objective, ours.bound) == pytest.approx([theirs.objective] * 2, rel=1e-8)
