"""A time limit holds where costing a fleet is slow. The clock counts costings, not seconds."""

import math
import time
from functools import partial

import numpy as np
import pytest

from fleetmix_sppy import Level, build_instance, solve
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse.backlog import flows, recourse
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.solver.search.reduction import averaged
from fleetmix_sppy.support import threads
from tests.builders import thorough

SCENARIOS, PERIODS, LEVELS = 400, 12, 2
LIMIT = 100  # seconds, and one scenario's best schedule takes one


def rising_waits(count=SCENARIOS, level=(), **terms):
    """Made up."""
    levels = [
        Level(
            name=f"level{k}",
            unit_cost=100 + 20 * k,
            jobs_per_unit=4,
            external_cost=60 + 10 * k,
            penalty=90 + 10 * k,
            max_wait=1 + 2 * k,
            **dict(level),
        )
        for k in range(LEVELS)
    ]
    random, peak = np.random.default_rng(0), 1 + 0.6 * np.sin(np.arange(PERIODS) * np.pi / 3)
    demand = random.uniform(20, 40, (count, PERIODS, LEVELS)) * peak[:, np.newaxis]
    return build_instance(
        levels, np.rint(demand * random.uniform(0.9, 1.1, (count, 1, 1))), **terms
    )


def problem_of(instance, risk):
    return Problem(instance.service, instance.demand.training(None, 0), risk)


@pytest.fixture
def slowly(monkeypatch):
    """Solves by a clock that only the flows move, and gives the seconds too."""

    def solved(instance, **options):
        spent, real = [0.0], flows.least_cost_flows

        def counted(network, supply, room):
            spent[0] += len(supply)
            return real(network, supply, room)

        with monkeypatch.context() as patch:
            patch.setattr(recourse, "_stages", recourse._stages.__wrapped__)
            patch.setattr(recourse.Sets, "of", lambda _: None)  # as with many levels
            patch.setattr(threads, "in_threads", partial(threads.in_threads, least=math.inf))
            patch.setattr(flows, "_CELL_NANOSECONDS", 1e9 / (PERIODS * LEVELS))
            patch.setattr(flows, "least_cost_flows", counted)
            patch.setattr(time, "time", lambda: spent[0])
            return solve(instance, **options), spent[0]

    return solved


HARD = {"service_level": 0.95, "max_external": 2}


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({}, {}),
        ({}, {"alpha": 0.9}),
        ({}, {"method": "ef"}),
        ({}, {"reduce": 20}),
        ({"level": HARD}, {}),
        ({"budget": 24_000}, {}),
        thorough({}, {"method": "ph", "ranks": 1}),
    ],
)
def test_a_limit_of_less_than_one_costing_leaves_a_good_plan_and_a_true_gap(slowly, keys, options):
    instance, alpha = rising_waits(**keys), options.get("alpha")
    found, seconds = slowly(instance, time_limit=LIMIT, **{"method": "cuts"} | options)
    best = solve(instance, alpha=alpha, method="cuts").objective
    cost = problem_of(instance, Risk.from_options(alpha)).objective(found.fleet.units)
    assert seconds <= 1.1 * LIMIT
    assert 0.8 * best <= found.bound <= best <= cost <= found.objective <= 1.2 * best
    assert "objective-is-a-ceiling" in [warning.code for warning in found.warnings]


def test_a_limit_of_a_few_costings_keeps_time_for_an_exact_objective(slowly):
    instance = rising_waits()
    found, seconds = slowly(instance, time_limit=3 * SCENARIOS, method="cuts")
    assert seconds <= 3 * SCENARIOS
    assert found.objective == pytest.approx(
        problem_of(instance, Risk()).objective(found.fleet.units)
    )
    assert (found.gap < 0.05, found.warnings) == (True, ())


@pytest.mark.parametrize("terms", [{}, {"reviews": [7], "branches": 3}])
@pytest.mark.parametrize("level", [{}, HARD, {"service_level": 0.9, "breach_cost": 150}])
def test_the_objective_lies_between_that_of_averages_and_the_ceiling(level, terms):
    problem = problem_of(rising_waits(60, level, **terms), Risk.from_options(0.8, 0.5))
    few, random, checked = averaged(problem, 4), np.random.default_rng(1), 0
    for units in random.integers(5, 14, (20, problem.size)):
        capacity, objective = problem.capacity(units), problem.objective(units)
        doubtful = problem.recourse.doubtful_levels(capacity)
        assert doubtful.any() or problem.recourse.serves(capacity).all()
        assert (problem.recourse.ceiling(capacity) >= problem.recourse.costs(capacity) - 1e-6).all()
        assert few.objective(units) <= objective + 1e-6
        checked += np.isfinite(objective)
    assert checked
