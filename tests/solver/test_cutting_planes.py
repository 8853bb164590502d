import math

import numpy as np
import pytest

from fleetmix_sppy.domain.blocks import Level
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.instance.loading import builtin_instance
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch
from fleetmix_sppy.solver.search.effort import Stop
from fleetmix_sppy.solver.search.wait_and_see import wait_and_see_costs
from fleetmix_sppy.support.errors import InfeasibleError
from tests.builders import (
    best_by_enumeration,
    extensive_form,
    highs_optimum,
    is_feasible,
    random_problem,
)


def search(problem, gap=0, time_limit=None):
    risk, stop = problem.risk, Stop.asked(gap, time_limit)
    return FleetSearch(problem).solve(risk.mean_weight, risk.cvar_weight, stop)


def small(seed):
    return random_problem(seed, levels=1 + seed % 3, most_demand=6)


def lopsided(seed):
    """Each price anywhere from a cent to millions, in one instance."""
    rng = np.random.default_rng(seed)

    def price():
        return float(f"{10 ** rng.uniform(-2, 6.5):.2g}")

    levels = [
        Level(
            name=name,
            unit_cost=price(),
            jobs_per_unit=int(rng.integers(1, 4)),
            external_cost=price(),
            max_external=int(rng.integers(0, 5)),
            penalty=price(),
            service_level=0.5,
        )
        for name in "ba"
    ]
    service = Service(levels, 2)
    demand = rng.integers(0, 9, (5, 2, 2)).astype(float)
    scenarios = Scenarios.equally_likely(demand, service.required(demand))
    return Problem(service, scenarios, Risk(0.7, seed % 2, 1))


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("make", [small, lopsided])
def test_agrees_with_enumeration(make, seed):
    problem = make(seed)
    best = best_by_enumeration(problem)
    if math.isinf(best):
        with pytest.raises(InfeasibleError):
            search(problem)
        return
    units, outcome = search(problem)
    assert outcome.finished
    assert outcome.bound == pytest.approx(best, rel=1e-8)
    assert outcome.bound <= best * (1 + 1e-9)
    assert problem.objective(units) == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("options", [{"gap": 0.02}, {"time_limit": 1e-9}])
def test_stopping_early_gives_a_true_bound_and_a_feasible_plan(options):
    instance = builtin_instance()
    problem = Problem(instance.service, instance.demand.training(50, 1), Risk(0.9, 0, 1))
    _, exact = search(problem)
    units, early = search(problem, **options)
    assert early.rounds < exact.rounds
    assert early.bound <= exact.objective <= problem.objective(units) < np.inf
    assert early.finished == ("gap" in options)


def test_many_scenarios_start_from_a_sample_and_end_at_the_optimum():
    level = Level(name="van", unit_cost=35, jobs_per_unit=1, external_cost=100, penalty=150)
    demand = np.random.default_rng(0).permutation(5001).astype(float).reshape(-1, 1, 1)
    problem = Problem(Service([level], 1), Scenarios.equally_likely(demand, 0 * demand))
    assert search(problem)[0].tolist() == [3250]  # the 0.65 quantile


@pytest.mark.parametrize("seed", [s for s in range(40) if is_feasible(random_problem(s))])
def test_wait_and_see_agrees_with_highs(seed):
    problem = random_problem(seed)
    alone = [problem.scenarios.subset([n]) for n in range(len(problem.scenarios))]
    expected = [highs_optimum(extensive_form(Problem(problem.service, one))[0]) for one in alone]
    assert list(wait_and_see_costs(problem)) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("seed", range(25))
def test_wait_and_see_with_lopsided_prices(seed):
    problem = lopsided(seed)
    alone = [Problem(problem.service, problem.scenarios.subset([n])) for n in range(5)]
    expected = [best_by_enumeration(one) for one in alone]
    assert list(wait_and_see_costs(problem)) == pytest.approx(expected, rel=1e-8)


def test_prohibitive_breach_costs():
    """The cuts are so steep that HiGHS's simplex gives up on one relaxation at first."""
    keys = ("name", "unit_cost", "jobs_per_unit", "external_cost", "penalty", "service_level")
    rows = [
        (("a", 6.99, 3.8, [4, 1], [8.3, 1.6], 0.7), {"breach_cost": [699008.3, 699001.6]}),
        (("b", 7.04, 1.6, [6.72, 6.24], 2, 0.9), {"breach_cost": 70400002}),
        (
            ("c", 3.45, 3.6, [8.8, 7.7], [4, 1], 0),
            {"max_units": 6, "min_external": [2, 1], "max_external": [2, 1]},
        ),
    ]
    levels = [
        Level(**dict(zip(keys, row, strict=True)) | {"max_external": 3} | more)
        for row, more in rows
    ]
    service = Service(levels, 2)
    demand = np.array([[[192.33, 265.42, 201.91], [130.33, 120.42, 70.58]]])
    scenarios = Scenarios.equally_likely(demand, service.required(demand))
    problem = Problem(service, scenarios, Risk(0.95, 0.7, 0.3))
    best = highs_optimum(extensive_form(Problem(service, scenarios))[0])
    assert search(problem)[1].bound == pytest.approx(best, rel=1e-9)
