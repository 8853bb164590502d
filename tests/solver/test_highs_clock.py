"""A solver that is used again has its whole time limit again, and always hands over its plan."""

import itertools
import time

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

from fleetmix_sppy.solver import punctual_highs
from fleetmix_sppy.solver.solver import FleetmixSolver

WEIGHTS, WORTHS = np.random.default_rng(0).integers(30, 100, (2, 14))
ROOM = 400
CHOICES = np.array([*itertools.product((0, 1), repeat=len(WEIGHTS))])
BEST = (CHOICES @ WORTHS)[CHOICES @ WEIGHTS <= ROOM].max()


def knapsack(domain, sense=pyo.maximize):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(WEIGHTS)), within=domain, bounds=(0, 1))
    model.room = pyo.Constraint(expr=pyo.sum_product(WEIGHTS.tolist(), model.x) <= ROOM)
    worth = pyo.sum_product(WORTHS.tolist(), model.x)
    model.worth = pyo.Objective(expr=worth if sense == pyo.maximize else -worth, sense=sense)
    return model


@pytest.mark.parametrize(("domain", "limit"), [(pyo.Integers, 30), (pyo.Reals, 130)])
def test_only_an_lps_limit_counts_the_earlier_runs(domain, limit, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 0.0)
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: 100.0)
    solver = FleetmixSolver()
    solver.solve(knapsack(domain), options={"time_limit": 30})
    assert solver._highs._solver_model.getOptionValue("time_limit")[1] == limit


@pytest.mark.parametrize(("sense", "best"), [(pyo.maximize, BEST), (pyo.minimize, -BEST)])
def test_a_highs_that_is_left_behind_gives_its_plan_and_bound(sense, best, monkeypatch):
    def overrun(highs, _):
        highspy.Highs.run(highs)
        raise TimeoutError

    monkeypatch.setattr(punctual_highs, "run_in_thread", overrun)
    model, options = knapsack(pyo.Integers, sense), {"time_limit": 1e6, "presolve": "off"}
    results = FleetmixSolver().solve(model, load_solutions=False, options=options)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    bounds = [results.problem.lower_bound, results.problem.upper_bound]
    assert bounds == pytest.approx([best, best], rel=0.1)
    assert bounds[0] - 1e-6 <= best <= bounds[1] + 1e-6
    assert {x.value for x in model.x.values()} == {None}
    model.solutions.load_from(results)
    assert pyo.value(model.worth) == pytest.approx(best)
