"""Builders and independent answers that the tests share."""

import itertools
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from fleetmix_sppy.domain.blocks import Level
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk

ROOT = Path(__file__).parent.parent
SMALL_CASES = ("newsvendor", "soft-service", "tight-pool", "weighted")


def thorough(*values):
    """Parameters that run only with `-m ""` or `-m thorough`."""
    return pytest.param(*values, marks=pytest.mark.thorough)


def case(name):
    """The instance file and the expected answers of a reference case."""
    for folder in (ROOT / "tests" / "cases" / name, ROOT.parent / "shared" / "cases" / name):
        if folder.is_dir():
            return folder / "instance.toml", json.loads((folder / "expected.json").read_text())
    pytest.skip(f"the case {name} holds real demand, and is not part of the project")


def command(*arguments, cwd=None, timeout=120, env=None):
    """Run `fleetmix-sppy` as a user does."""
    return subprocess.run(
        [sys.executable, "-m", "fleetmix_sppy", *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        timeout=timeout,
        env=env,
    )


def command_json(*arguments, **options):
    done = command(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


def random_problem(seed, levels=None, most_demand=12, whole=None, money=None):
    """A small problem with any mix of the awkward features. About one in eight is infeasible."""
    rng = np.random.default_rng(seed)
    levels = levels or int(rng.integers(1, 7))
    periods, count = int(rng.integers(1, 4)), int(rng.integers(1, 7))
    whole = rng.random() < 0.6 if whole is None else whole
    money = 10.0 ** rng.integers(-2, 6) if money is None else money

    def prices(low, high):
        drawn = rng.uniform(low, high, periods).round(int(rng.integers(0, 3)))
        return (money * drawn * (rng.random(periods) > 0.05)).tolist()

    def level(position):
        forced = rng.integers(0, 3, periods) * (rng.random() < 0.3)
        penalty = prices(0, 12)
        least = int(rng.integers(0, 3) * (rng.random() < 0.3))
        return Level(
            name=f"level{9 - position}",  # against the alphabet, which mpi-sppy sorts by
            unit_cost=money * round(rng.uniform(1, 9), 2),
            jobs_per_unit=int(rng.integers(1, 5)) if whole else round(rng.uniform(1, 4), 1),
            min_units=least,
            max_units=least + int(rng.integers(0, 9)) if rng.random() < 0.45 else None,
            external_cost=prices(1, 12),
            min_external=forced.tolist(),
            max_external=(forced + rng.integers(0, 4)).tolist() if rng.random() < 0.7 else None,
            penalty=penalty,
            breach_cost=np.add(penalty, prices(0, 20)).tolist() if rng.random() < 0.3 else None,
            service_level=float(rng.choice([0, 0.55, 0.7, 0.9, 1])),
        )

    service = Service([level(position) for position in range(levels)], periods)
    demand = rng.uniform(0, most_demand, (count, periods, levels)).round(0 if whole else 2)
    demand *= rng.random(demand.shape) > 0.15
    weights = rng.integers(1, 9, count) if rng.random() < 0.6 else np.ones(count)
    scenarios = Scenarios(demand, service.required(demand), weights / weights.sum())
    risk = Risk.from_options(rng.choice([0.5, 0.75, 0.95]), rng.choice([0, 0.3, 1, 1]))
    return Problem(service, scenarios, risk)


def risk_by_definition(costs, probability, risk):
    """Rockafellar and Uryasev's formula, minimised over every candidate ξ."""
    cvar = min(xi + probability @ np.maximum(costs - xi, 0) / (1 - risk.alpha) for xi in costs)
    return risk.mean_weight * (probability @ costs) + risk.cvar_weight * cvar


def all_fleets(problem):
    """Every fleet that could be optimal, and some that could not."""
    service = problem.service
    most = np.ceil(problem.scenarios.demand.sum(axis=2).max() / service.jobs_per_unit) + 1
    most = np.clip(most, service.min_units, service.max_units)
    ranges = [range(int(a), int(b) + 1) for a, b in zip(service.min_units, most, strict=True)]
    return map(np.array, itertools.product(*ranges))


def best_by_enumeration(problem, allowed=lambda units: True):
    return min((problem.objective(u) for u in all_fleets(problem) if allowed(u)), default=math.inf)


def is_feasible(problem):
    return math.isfinite(problem.objective(problem.useful_units))


def extensive_form(problem, **kwargs):
    """mpi-sppy's extensive form. Its `x` is the fleet, as a list."""
    from fleetmix_sppy import scenario_creator, scenario_names_creator
    from fleetmix_sppy.plugin.workarounds.sppy import sputils

    names = scenario_names_creator(len(problem.scenarios))
    model = sputils.create_EF(names, scenario_creator, {"problem": problem, **kwargs}, "EF", True)
    return model, [model.ref_vars["ROOT", j] for j in range(len(problem.service.unit_names))]


def highs_optimum(model):
    """Plain HiGHS on the whole Pyomo model; infinite if that is infeasible."""
    import pyomo.environ as pyo

    exact = {"mip_rel_gap": 0, "mip_abs_gap": 0}
    results = pyo.SolverFactory("highs").solve(model, load_solutions=False, options=exact)
    if "infeasible" in str(results.solver.termination_condition):
        return math.inf
    assert pyo.check_optimal_termination(results)
    return results.problem.upper_bound


def assert_satisfied(model):
    """Every variable and constraint of a Pyomo model holds at its current values."""
    import pyomo.environ as pyo
    from pyomo.core.expr import identify_variables

    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:
            assert variable.lb is None or variable.value >= variable.lb - 1e-6, variable.name
            assert variable.ub is None or variable.value <= variable.ub + 1e-6, variable.name
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        terms = identify_variables(constraint.body)
        size = max(abs(variable.value) for variable in terms)
        assert constraint.slack() >= -1e-6 - 1e-12 * size, constraint.name
