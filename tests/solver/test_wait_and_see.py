import math

import numpy as np
import pytest

from fleetmix_sppy import InfeasibleError, Level, build_instance, load_instance
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.solver.search import wait_and_see
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch
from fleetmix_sppy.solver.search.effort import Stop
from fleetmix_sppy.solver.search.wait_and_see import wait_and_see_costs
from tests.fleets import FLEET_CASES, all_policies, fleet_case, tiny, vans


def problem_of(instance, count=None):
    return Problem(instance.service, instance.demand.training(count, 0))


def costs(problem):
    return list(wait_and_see_costs(problem))


def one_by_one(problem):
    """By cutting planes and HiGHS, which share only the closed form with the batches."""
    chain = Tree.chain(problem.service.fleet.stages)
    for scenario in range(len(problem.scenarios)):
        alone = Problem(problem.service, problem.scenarios.subset([scenario]), given_tree=chain)
        yield alone.objective(FleetSearch(alone).solve(1, 0, Stop(0))[0])


def busy(seed):
    """Too large to enumerate, with any mix of the fleet's keys and prices of any size."""
    rng = np.random.default_rng(seed)
    forms = [(3, 0, 1), (6, 0, 1), (2, 3, 1), (2, 0, 4), (2, 2, 2), (1, 3, 3)]
    (count, shifts, stages), periods = forms[seed % 6], 24
    money, jobs = 10.0 ** rng.integers(-2, 7), 10 ** rng.uniform(0.7, 4)

    def sometimes(value, otherwise=None):
        return value if rng.random() < 0.4 else otherwise

    def price(low, high, size=None):
        return (money * np.round(rng.uniform(low, high, size), rng.integers(0, 3))).tolist()

    levels = [
        Level(
            name=f"level{number}",
            unit_cost=price(1, 9),
            jobs_per_unit=round(rng.uniform(1, 4), rng.integers(0, 2)),
            external_cost=price(2, 12, 3),
            min_external=sometimes(1, 0),
            max_external=sometimes(1 + int(jobs / 5)),
            penalty=price(0, 12, 2),
            breach_cost=sometimes(money * 10.0 ** rng.integers(2, 6)),
            service_level=float(rng.choice([0, 0.55, 0.9, 1])),
            availability=sometimes(rng.choice([0.7, 0.85, 1], 4).tolist(), 1),
            max_units=sometimes(int(jobs)),
            current_units=sometimes(int(jobs / 3)),
            hire_cost=sometimes(price(0, 20), 0),
            release_cost=sometimes(price(0, 20), 0),
            max_release=sometimes(int(jobs / 10)),
        )
        for number in range(count)
    ]
    duties = [[1, 1, 0], [0, 0.5, 1], [1, 0, 1]][:shifts]
    rule = {"name": "mix", "units": {"level0": 2, f"level{count - 1}": 3}, "at_least": 2 * jobs}
    demand = rng.uniform(0, jobs, (8, periods, count)) * rng.uniform(0.5, 1, (8, 1, 1))
    instance = build_instance(
        levels,
        demand.round(rng.integers(0, 2)),
        shifts=[{"name": str(on), "on": on} for on in duties],
        rules=sometimes([rule], []),
        budget=sometimes(1.3 * money * jobs * periods * count),
        reviews=list(range(1, periods, periods // stages))[1:],
    )
    return problem_of(instance)


@pytest.mark.parametrize("name", FLEET_CASES)
def test_agrees_with_the_reference_cases(name):
    path, expected = fleet_case(name)
    problem = problem_of(load_instance(path))
    mean = problem.scenarios.probability @ costs(problem)
    assert mean == pytest.approx(expected["wait_and_see"], rel=1e-9)


@pytest.mark.quick(6)
@pytest.mark.parametrize("seed", range(18))
def test_agrees_with_enumeration(seed):
    given = tiny(seed)
    if next(all_policies(**given), None) is None:
        pytest.skip("infeasible")
    alone = [given | {"demand": path[np.newaxis]} for path in given["demand"]]
    expected = [min(all_policies(**one))[0] for one in alone]
    assert costs(problem_of(build_instance(**given))) == pytest.approx(expected, rel=1e-9)


@pytest.mark.quick(6)
@pytest.mark.parametrize("seed", range(20))
def test_batches_agree_with_cutting_planes_however_much_is_folded(seed, monkeypatch):
    problem = busy(seed)
    try:
        problem.check_feasible()
    except InfeasibleError:
        pytest.skip("infeasible")
    expected = list(one_by_one(problem))
    for layers in (0, 1000):
        monkeypatch.setattr(wait_and_see, "_LAYERS_AN_INTEGER", layers)
        assert list(wait_and_see._batched(problem)) == pytest.approx(expected, rel=3e-9)


def test_scenarios_that_a_batch_gives_up_are_solved_alone(monkeypatch):
    problem = problem_of(load_instance(), 12)
    expected = list(one_by_one(problem))
    monkeypatch.setattr(wait_and_see, "_BATCH_EFFORT", 5 * 3**3)
    monkeypatch.setattr(wait_and_see, "_MOST_NODES", 4)
    assert 0 < sum(map(math.isnan, wait_and_see._batched(problem))) < 12
    assert costs(problem) == pytest.approx(expected, rel=1e-9)


def test_a_search_that_is_stopped_says_how_far_off_it_may_be(monkeypatch):
    problem, open_by = problem_of(load_instance(), 3), {}
    exact = list(wait_and_see_costs(problem, open_by.__setitem__))
    assert not open_by
    monkeypatch.setattr(wait_and_see, "_MOST_INTEGERS", 0)
    monkeypatch.setattr(wait_and_see, "Stop", lambda: Stop(deadline=0))
    for scenario, cost in enumerate(wait_and_see_costs(problem, open_by.__setitem__)):
        assert cost - open_by[scenario] <= exact[scenario] < cost


@pytest.mark.parametrize(
    ("demand", "keys", "expected"),
    [
        ([[0, 0], [0, 0]], {}, [0, 0]),
        ([[0, 0], [3, 1]], {}, [0, 240]),
        ([[3], [5]], {"unit_cost": 0}, [0, 0]),
        (
            [[3], [5]],
            {"rules": [{"name": "r", "units": {"van": 2}, "at_least": 999}]},
            [20_000] * 2,
        ),
        ([[3, 9], [3, 1]], {"reviews": [2], "hire_cost": 70}, [2 * 9 * 40, (3 + 1) * 40]),
    ],
)
def test_by_hand(demand, keys, expected):
    assert costs(problem_of(vans(demand, **keys))) == pytest.approx(expected)
