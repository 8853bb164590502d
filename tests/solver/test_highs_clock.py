"""A solver that is used again has its whole time limit again, and always hands over its plan."""

import time

import highspy
import pyomo.environ as pyo
import pytest

from fleetmix_sppy.solver import punctual_highs
from fleetmix_sppy.solver.solver import FleetmixSolver


def knapsack(domain, sense=pyo.maximize):
    """Worth 9 in whole items, by the last two."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), within=domain, bounds=(0, 1))
    model.room = pyo.Constraint(expr=4 * model.x[0] + 3 * model.x[1] + 3 * model.x[2] <= 6)
    worth = 7 * model.x[0] + 5 * model.x[1] + 4 * model.x[2]
    model.worth = pyo.Objective(expr=worth if sense == pyo.maximize else -worth, sense=sense)
    return model


@pytest.mark.parametrize(("domain", "limit"), [(pyo.Integers, 30), (pyo.Reals, 130)])
def test_only_an_lps_limit_counts_the_earlier_runs(domain, limit, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 0.0)
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: 100.0)
    solver = FleetmixSolver()
    solver.solve(knapsack(domain), options={"time_limit": 30})
    assert solver._highs._solver_model.getOptionValue("time_limit")[1] == limit


@pytest.mark.parametrize(("sense", "best"), [(pyo.maximize, 9), (pyo.minimize, -9)])
def test_a_highs_that_is_left_behind_gives_its_plan_and_bound(sense, best, monkeypatch):
    def overrun(highs, _):
        highspy.Highs.run(highs)
        raise TimeoutError

    monkeypatch.setattr(punctual_highs, "run_in_thread", overrun)
    model, options = knapsack(pyo.Integers, sense), {"time_limit": 1e6, "presolve": "off"}
    results = FleetmixSolver().solve(model, load_solutions=False, options=options)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert -11 <= results.problem.lower_bound <= best <= results.problem.upper_bound <= 11
    assert [x.value for x in model.x.values()] == [None] * 3
    model.solutions.load_from(results)
    assert pyo.value(model.worth) == pytest.approx(best)
