"""The closed form and its assignment, held to hand calculation and to the Pyomo model."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetmix_sppy.domain.blocks import Level
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse import closed_form as recourse
from fleetmix_sppy.model.recourse.by_period import least_cost_assignment
from fleetmix_sppy.support.errors import InfeasibleError
from tests.builders import extensive_form, highs_optimum, is_feasible, random_problem


def two_levels(demand, **upper):
    low = Level(name="low", unit_cost=10, jobs_per_unit=2, external_cost=7, penalty=3)
    fields = {"unit_cost": 20, "jobs_per_unit": 1, "external_cost": 9, "penalty": 50} | upper
    service = Service([low, Level(name="high", **fields)], 1)
    jobs = np.array(demand, dtype=float).reshape(-1, 1, 2)
    return Problem(service, Scenarios.equally_likely(jobs, service.required(jobs)))


def some_fleet(problem, seed):
    drawn = np.random.default_rng(seed).integers(0, 6, len(problem.service.names))
    return np.clip(drawn, problem.service.min_units, problem.service.max_units)


def test_by_hand():
    problem = two_levels([[7, 1], [2, 5]])
    # One low unit and three high ones cost 70. First, two spare high units take low jobs and
    # three are left undone at 3. Second, two high jobs are bought at 9.
    assert problem.costs(np.array([1, 3])).tolist() == [79, 88]
    scenarios = problem.scenarios
    work = least_cost_assignment(
        problem.service, scenarios.demand, scenarios.minimum, np.array([[2.0, 3.0]])
    )
    assert work.own[:, 0].tolist() == [[[2, 0], [2, 1]], [[2, 0], [0, 3]]]
    assert work.undone[:, 0].tolist() == [[3, 0], [0, 0]]
    assert work.bought[1, 0].tolist() == [[0, 0], [0, 2]]


@pytest.mark.parametrize("seed", range(150))
def test_cost_and_feasibility_agree_with_the_pyomo_model(seed):
    whole = random_problem(seed)
    problem = Problem(whole.service, whole.scenarios.subset([0]))
    units = some_fleet(problem, seed)
    model, x = extensive_form(problem)
    for variable, count in zip(x, units, strict=True):
        variable.fix(int(count))
    assert problem.objective(units) == pytest.approx(highs_optimum(model), rel=1e-9)


amounts = st.one_of(st.integers(0, 9), st.floats(0, 9).map(lambda value: round(value, 2)))


@st.composite
def small_problems(draw):
    """One scenario, with ties and zeros far more often than chance would give them."""
    periods = draw(st.integers(1, 2))
    by_period = st.lists(amounts, min_size=periods, max_size=periods).map(np.array)

    def level(name):
        forced, penalty = draw(by_period) // 4, draw(by_period)
        return Level(
            name=name,
            unit_cost=draw(amounts),
            jobs_per_unit=draw(st.sampled_from([0.5, 1, 3])),
            external_cost=draw(by_period),
            min_external=forced,
            max_external=draw(st.none() | by_period.map(forced.__add__)),
            penalty=penalty,
            breach_cost=draw(st.none() | by_period.map(penalty.__add__)),
            service_level=draw(st.sampled_from([0, 0.55, 1])),
        )

    service = Service([level(name) for name in "abcd"[: draw(st.integers(1, 4))]], periods)
    demand = np.array([[draw(by_period) for _ in service.names]], float).transpose(0, 2, 1)
    units = np.array([draw(st.integers(0, 6)) for _ in service.names])
    return Problem(service, Scenarios.equally_likely(demand, service.required(demand))), units


@settings(max_examples=60)
@given(small_problems())
def test_any_small_problem_costs_what_the_pyomo_model_does(drawn):
    problem, units = drawn
    model, x = extensive_form(problem)
    for variable, count in zip(x, units, strict=True):
        variable.fix(int(count))
    assert problem.objective(units) == pytest.approx(highs_optimum(model), rel=1e-9, abs=1e-9)


def test_the_price_of_capacity_by_hand():
    costs, prices = two_levels([[7, 1], [2, 5]]).recourse.costs_and_prices(np.array([[2.5, 3.0]]))
    # First, more capacity of either level spares a penalty of 3. Second, only the high level is
    # short, and spares an external at 9.
    assert costs.tolist() == [[7.5, 18]]
    assert prices[0].T.tolist() == [[3, 3], [0, 9]]


def test_the_random_problems_cover_feasible_and_infeasible_fleets():
    problems = [random_problem(seed) for seed in range(150)]
    failing = sum(math.isinf(p.objective(some_fleet(p, n))) for n, p in enumerate(problems))
    assert 15 < failing < 120
    assert 5 < sum(not is_feasible(problem) for problem in problems) < 50


@pytest.mark.parametrize("seed", [s for s in range(150) if is_feasible(random_problem(s))])
def test_assignment_is_feasible_and_costs_the_least(seed):
    problem = random_problem(seed)
    service, demand, minimum = problem.service, problem.scenarios.demand, problem.scenarios.minimum
    units = problem.repaired(some_fleet(problem, seed))
    work = least_cost_assignment(service, demand, minimum, service.capacity(units))
    assert all((part >= 0).all() for part in vars(work).values())
    assert not np.triu(work.own + work.bought, 1).any()
    assert np.allclose(work.own.sum(-1) + work.idle, service.jobs_per_unit * units)
    bought = work.bought.sum(-1) + work.idle_bought
    assert (bought >= service.min_external - 1e-9).all()
    assert (bought <= service.max_external + 1e-9).all()
    served = (work.own + work.bought).sum(-2)
    assert np.allclose(served + work.undone + work.breached, demand)
    assert (served + work.breached >= minimum - 1e-9).all()
    soft = np.isfinite(service.breach_cost)
    assert not work.breached[:, ~soft].any()
    paid = bought * service.external_cost + work.undone * service.penalty
    paid += work.breached * np.where(soft, service.breach_cost, 0)
    least = problem.recourse.costs(service.capacity(units))
    assert paid.sum(axis=(1, 2)) == pytest.approx(least, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_slopes_are_subgradients(seed):
    problem = random_problem(seed)
    here = some_fleet(problem, seed)  # whole units and whole demand make ties, the hard case
    costs, slopes = problem.costs_and_slopes(here)
    for there in np.random.default_rng(seed).uniform(0, 8, (20, len(here))):
        plane = costs + (there - here) @ slopes
        assert (problem.costs_and_slopes(there)[0] >= plane - 1e-9 * (1 + costs.max())).all()


def test_chunks_that_are_not_kept_give_the_same_costs(monkeypatch):
    problem = random_problem(3, levels=3)
    demand = np.random.default_rng(0).uniform(0, 9, (100, problem.service.periods, 3))
    arguments = problem.service, demand, problem.service.required(demand)
    whole = recourse.ClosedForm(*arguments).costs(np.ones((1, 3)))
    monkeypatch.setattr(recourse, "_CHUNK_VALUES", 1)
    monkeypatch.setattr(recourse, "_KEPT_VALUES", 1000)
    in_chunks = recourse.ClosedForm(*arguments)
    for _ in range(2):
        assert in_chunks.costs(np.ones((1, 3))) == pytest.approx(whole, rel=1e-12)


def test_infeasibility_names_the_place_and_the_amount():
    problem = two_levels([[1, 2], [0, 9]], max_units=3, max_external=2, service_level=1)
    with pytest.raises(InfeasibleError) as raised:
        problem.check_feasible()
    assert "level 'high' cannot be served in period 1 of scenario '2'" in str(raised.value)
    assert "4 jobs short" in str(raised.value)


@pytest.mark.parametrize("seed", [s for s in range(60) if is_feasible(random_problem(s))])
def test_any_fleet_can_be_repaired(seed):
    problem = random_problem(seed)
    service = problem.service
    units = problem.repaired(np.random.default_rng(seed).uniform(-2, 4, len(service.names)))
    assert math.isfinite(problem.objective(units))
    assert (units >= service.min_units).all() and (units <= service.max_units).all()
