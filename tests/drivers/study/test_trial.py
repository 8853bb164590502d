import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.drivers.study import trial
from fleetmix_sppy.drivers.study.design import Cell, Design, Task, random_demand, random_service
from fleetmix_sppy.support.errors import InfeasibleError

TASK = Task(Cell("normal", "P3", "M", "1"), 1)


def cost_by_linear_program(service, units, demand, minimum):
    """One scenario's cost from the paper's constraints, with no closed form."""
    pairs = [(j, k) for j, k in itertools.product(range(3), repeat=2) if k <= j]
    source, target = (np.equal.outer(range(3), side) * 1.0 for side in zip(*pairs, strict=True))
    none, zero = 0 * source, np.zeros((3, 3))
    rows = np.block(
        [
            [source, none, zero],
            [none, source, zero],
            [-target, -target, zero],
            [-target, -target, -np.eye(3)],
        ]
    )
    total = service.periods * service.unit_cost @ units
    for n in range(service.periods):
        prices = np.r_[np.zeros(6), service.external_cost[n] @ source, service.penalty[n]]
        limits = [service.jobs_per_unit * units, service.max_external[n], -minimum[n], -demand[n]]
        total += linprog(prices, rows, np.concatenate(limits)).fun
    return total


def test_a_trial_agrees_with_linear_programs():
    design = Design(num_scens=3, test_scens=3)
    service = random_service(TASK, 0)
    training, test = random_demand(TASK, design, service)
    flat = [np.tile(v.mean(axis=(0, 1)), (1, 20, 1)) for v in (training.demand, training.minimum)]
    by_period = [v.mean(axis=0, keepdims=True) for v in (training.demand, training.minimum)]
    forecasts = {
        "TS": (training, np.mean),
        "CVaR 0.975": (training, np.max),
        "EV": (Scenarios.equally_likely(*by_period), np.mean),
        "EV0": (Scenarios.equally_likely(*flat), np.mean),
    }
    found = trial.run_trial(TASK, design)

    def costs(model, scenarios):
        pairs = zip(scenarios.demand, scenarios.minimum, strict=True)
        return np.array([cost_by_linear_program(service, found[model].plan, *p) for p in pairs])

    for model, (scenarios, measure) in forecasts.items():
        forecast = measure(costs(model, scenarios))
        errors = costs(model, test.scenarios) / forecast - 1
        expected = [errors.min(), errors.max(), errors.mean(), errors.std()]
        expected += [abs(errors).mean(), abs(errors).std()]
        assert found[model].objective == pytest.approx(forecast)
        assert list(found[model].errors.values()) == pytest.approx(expected)


def test_an_instance_with_no_feasible_plan_is_named(monkeypatch):
    def swamped(task, design, service):
        jobs = np.full((1, 20, 3), 1e6)
        return Scenarios.equally_likely(jobs, jobs), None

    monkeypatch.setattr(trial, "random_demand", swamped)
    with pytest.raises(InfeasibleError, match=r"normal P3 M, .* instance 1.*--volatility"):
        trial.run_trial(TASK, Design())
