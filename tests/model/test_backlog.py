"""The recourse of jobs that wait, against a linear program written in another way."""

import math

import numpy as np
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.model.recourse import recourse_of
from fleetmix_sppy.model.recourse.backlog import recourse as backlog
from fleetmix_sppy.model.recourse.backlog.paths import Sets
from tests.fleets import vans
from tests.waits import drawn


def prepared(seed, way):
    """`way` is that of costing and checking, whichever would be the quicker."""
    case = drawn(seed, scenarios=2)
    problem = case.problem()
    service, scenarios = problem.service, problem.scenarios
    recourse = backlog.BacklogRecourse(service, scenarios.demand, scenarios.minimum)
    stages = []
    for stage in recourse._stages:
        paths = backlog.Paths(stage.circle, Sets.of(stage.circle.reach))
        chosen = paths if way == "paths" else stage.flows
        stages.append(stage._replace(pricing=chosen, checking=chosen))
    recourse._stages = stages
    rng = np.random.default_rng(seed)
    shape = (2, *service.fleet.supply.shape[:2])
    return case, recourse, lambda: rng.uniform(0, 7, shape).round(int(rng.choice([0, 3])))


@pytest.mark.parametrize("way", ["paths", "flows"])
@pytest.mark.parametrize("seed", range(30))
def test_costs_and_slopes_are_those_of_the_linear_program(seed, way):
    case, recourse, some_capacity = prepared(seed, way)
    groups, capacity = recourse.service.groups, some_capacity()

    def by_program(capacity):
        return np.array([case.cost(case.demand[s], capacity[s, groups]) for s in range(2)])

    expected, (costs, prices) = by_program(capacity), recourse.costs_and_prices(capacity)
    served = np.isfinite(expected)
    assert recourse.serves(capacity).tolist() == served.tolist()
    assert (recourse.shortfall(capacity).max(axis=1) <= 1e-6).tolist() == served.tolist()
    assert costs.sum(axis=0)[served] == pytest.approx(expected[served], abs=1e-7)
    assert recourse.costs(capacity) == pytest.approx(costs.sum(axis=0))
    # A slope is right if its plane lies below the cost: near, both ways, and far.
    step = 1e-3 * (some_capacity() - 3.5)
    for other in (np.maximum(capacity + step, 0), np.maximum(capacity - step, 0), some_capacity()):
        plane = costs.sum(axis=0) - np.einsum("gjs,sgj->s", prices, other - capacity)
        assert (plane <= by_program(other) + 1e-7).all()
        assert (plane <= recourse.costs(other) + 1e-7).all()


@pytest.mark.parametrize("way", ["paths", "flows"])
def test_a_feasibility_cut_is_broken_by_this_fleet_and_kept_by_all_that_serve(way):
    cuts = 0
    for seed in range(80):
        _, recourse, _ = prepared(seed, way)
        service, rng = recourse.service, np.random.default_rng(seed)
        fleets = rng.integers(0, 7, (12, service.fleet.stages, service.fleet.size))
        serves = np.array([recourse.serves(service.capacity(units)) for units in fleets])
        for units, served in zip(fleets[:3], serves, strict=False):
            rows = recourse.feasibility_cuts(service.capacity(units))
            assert (rows is None) == served.all()
            for one in filter(None, [recourse.requirements(), rows]):
                covered = np.einsum("ru,fru->fr", one.weights, fleets[:, one.stage])
                assert (covered[:, np.newaxis] >= one.jobs - 1e-6)[serves].all()
            if rows:
                cuts += 1
                assert ((rows.weights * units[rows.stage]).sum(axis=1) < rows.jobs - 1e-6).any()
    assert cuts > 50


@pytest.mark.parametrize("seed", range(20))
def test_the_assignment_has_the_least_cost_and_then_the_least_waiting(seed):
    case, recourse, some_capacity = prepared(seed, "paths")
    service, capacity = recourse.service, some_capacity()
    while not recourse.serves(capacity).all():
        capacity += 1
    work = recourse.assignment(capacity)
    done = (work.own + work.bought).sum(axis=2)
    came = case.demand - work.undone - work.breached
    for stage in service.waits.stages:
        before = np.roll(work.backlog[:, stage], 1, axis=1)
        assert before + came[:, stage] - done[:, stage] == pytest.approx(work.backlog[:, stage])
    assert (work.backlog <= service.waits.may_wait(came) + 1e-9).all()
    assert work.own.sum(axis=3) + work.idle == pytest.approx(capacity[:, service.groups])
    cost = service.external_cost * (work.bought.sum(axis=3) + work.idle_bought)
    cost += service.penalty * work.undone + np.nan_to_num(service.breach_cost) * work.breached
    for s, jobs in enumerate(case.demand):
        own = capacity[s, service.groups]
        assert cost[s].sum() == pytest.approx(case.cost(jobs, own), abs=1e-7)
        least = case.cost(jobs, own, then_waiting=True)
        assert work.backlog[s].sum() == pytest.approx(least, abs=1e-5)


def test_mondays_rush_by_hand():
    """Ten vans do half of it at once and half the next day, whose own jobs then wait."""
    service, demand = vans([[20, 4, 4, 4]], max_wait=1).service, np.array([[[20.0], [4], [4], [4]]])
    recourse = recourse_of(service, demand, 0 * demand)
    assert recourse.assignment(service.capacity([10])).backlog.ravel().tolist() == [10, 4, 0, 0]
    costs, prices = recourse.costs_and_prices(service.capacity([9]))
    assert (costs.item(), prices.item()) == (2 * 100, 2 * 100)


def test_the_last_periods_jobs_are_done_in_the_first_of_their_own_stage():
    assert fm.solve(vans([[0, 0, 0, 8]], max_wait=1, unit_cost=10)).plan == {"van": 4}
    policy = fm.solve(vans([[0, 8, 0, 0]], max_wait=1, reviews=[3])).policy
    assert [node["plan"]["van"] for node in policy] == [4, 0]


def test_only_the_sets_that_can_matter_are_states():
    def count(*waits):
        sets = Sets.of(np.array([waits]))
        return sets and len(sets.holds)

    assert [count(24, 8, 1), count(1, 8, 24), count(8, 1, 4), count(*range(9))] == [4, 8, 5, None]


def test_many_levels_with_rising_waits():
    levels = [
        fm.Level(
            name=f"l{k}", unit_cost=3 + k, jobs_per_unit=1, external_cost=20, penalty=30, max_wait=k
        )
        for k in range(8)
    ]
    case = drawn(0)
    case.levels, case.reviews, case.shifts = levels, (), ()
    case.demand = np.random.default_rng(0).integers(0, 5, (2, 8, 8)).astype(float)
    assert fm.solve(case.instance(), method="cuts").objective == pytest.approx(case.optimum())


@pytest.mark.parametrize(
    ("demand", "when", "need"),
    [
        ([1, 9, 8, 0, 0, 0], "periods 2 to 4", 17),
        ([8, 0, 0, 0, 1, 9], "period 6 and periods 1 to 2", 17),
    ],
)
def test_an_infeasible_instance_names_the_stretch_that_is_short(demand, when, need):
    hard = {"service_level": 1, "max_external": 1, "max_units": 4, "max_wait": 1}
    with pytest.raises(fm.InfeasibleError) as raised:
        fm.solve(vans([[0] * 6, demand], **hard))
    values = raised.value.values
    assert (values["level"], values["when"], values["scenario"]) == ("van", when, "2")
    assert (values["need"], values["shortfall"], values["failing"]) == (need, need - 15, 1)
    assert "max_wait" in values["cure"]


def test_where_shifts_compete_for_units_a_stretch_is_named_too():
    shifts = [{"name": "a", "on": [1, 1, 0, 0]}, {"name": "b", "on": [0, 0, 1, 1]}]
    hard = {"service_level": 1, "max_external": 0, "max_units": 5, "max_wait": 1}
    with pytest.raises(fm.InfeasibleError) as raised:
        fm.solve(vans([[9, 0, 4, 0]], shifts=shifts, **hard))
    assert raised.value.code == "limits-conflict"
    assert "3 jobs short in periods 1 to 4" in raised.value.values["cure"]  # 13, less 2 × 5


def test_the_highest_level_that_is_as_short_is_named():
    keys = {"unit_cost": 1, "jobs_per_unit": 1, "external_cost": 5, "penalty": 5, "max_external": 0}
    keys |= {"service_level": 1, "max_wait": 1}
    levels = [fm.Level(name=name, max_units=most, **keys) for name, most in (("a", 0), ("b", 2))]
    for jobs, named in (([0, 5], "b"), ([1, 5], "a")):
        with pytest.raises(fm.InfeasibleError) as raised:
            fm.solve(fm.build_instance(levels, [[jobs, [0, 0], [0, 0]]]))
        assert raised.value.values["level"] == named
        assert math.isclose(raised.value.values["shortfall"], sum(jobs) - 4)
