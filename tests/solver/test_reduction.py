import numpy as np
import pytest

from fleetmix_sppy.domain.blocks import Level
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.instance.loading import builtin_instance
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.solver.search import cutting_planes
from fleetmix_sppy.solver.search.reduction import reduced
from fleetmix_sppy.support.errors import InfeasibleError, InputError
from tests.builders import random_problem

CVAR = Risk.from_options(0.95)


def builtin(risk, count=2000, seed=0):
    instance = builtin_instance()
    return Problem(instance.service, instance.demand.training(count, seed), risk)


def best_units(problem, scenarios):
    few = Problem(problem.service, scenarios, problem.risk)
    return problem.service.units(solve_problem(few, Settings("cuts", ranks=1, gap=0)).plan)


def positions(scenarios):
    return [int(scenarios.label(n)) - 1 for n in range(len(scenarios))]


def no_externals(demand, max_units=None):
    costs = {"unit_cost": 1, "jobs_per_unit": 1, "external_cost": 1, "penalty": 1}
    limits = {"max_external": 0, "service_level": 1, "max_units": max_units}
    service = Service([Level(name=name, **costs, **limits) for name in "ab"], 1)
    jobs = np.array(demand, dtype=float)[:, np.newaxis]
    return Problem(service, Scenarios.equally_likely(jobs, service.required(jobs)))


@pytest.mark.parametrize("seed", range(40))
def test_the_kept_scenarios_are_real_ones_and_allow_the_same_fleets(seed):
    small, rng = random_problem(seed), np.random.default_rng(seed)
    service = small.service
    demand = rng.integers(0, 9, (40, *small.scenarios.demand.shape[1:])).astype(float)
    weights = rng.uniform(0.01, 1, 40) ** 3
    scenarios = Scenarios(demand, service.required(demand), weights / weights.sum())
    problem, count = Problem(service, scenarios, small.risk), len(service.names) + seed % 9
    if (problem.floors.missing(np.minimum(service.max_units, 1e9)) > 0).any():
        with pytest.raises(InfeasibleError, match="of 40 scenarios"):
            reduced(problem, count, seed)
        return
    kept = reduced(problem, count, seed)
    assert len(set(positions(kept))) == len(kept) <= count
    assert np.array_equal(kept.demand, demand[positions(kept)])
    assert kept.probability.min() > 0
    assert kept.probability.sum() == pytest.approx(1)
    np.testing.assert_equal(vars(Problem(service, kept).floors), vars(problem.floors))


def test_too_few_for_feasibility_names_the_least_count():
    problem = no_externals([[1, 1], [20, 0], [2, 2], [0, 9], [3, 1]])
    with pytest.raises(InputError, match=r"--reduce: 1 is too few.*Use 2 or more"):
        reduced(problem, 1, 0)
    assert positions(reduced(problem, 2, 0)) == [1, 3]


def test_one_scenario_that_sets_all_floors_is_enough():
    assert positions(reduced(no_externals([[20, 0], [0, 9], [11, 9]]), 1, 0)) == [2]


@pytest.mark.parametrize("count", [0, -1, 2.5, "3"])
def test_a_count_that_is_no_count_is_refused(count):
    with pytest.raises(InputError, match="--reduce"):
        reduced(builtin(Risk(), 10), count, 0)


@pytest.mark.parametrize("count", [10, 11])
def test_room_for_all_keeps_all(count):
    problem = builtin(Risk(), 10)
    assert reduced(problem, count, 0) is problem.scenarios


def test_copies_merge_into_one_scenario_with_their_probability():
    three = builtin(Risk(), 3)
    copies = three.scenarios.subset([0] * 10 + [1] * 30 + [2] * 60)
    kept = reduced(Problem(three.service, copies), 6, 0)
    shares = np.bincount(positions(kept), kept.probability)
    assert shares == pytest.approx([0.1, 0.3, 0.6])


@pytest.mark.parametrize(("risk", "target"), [(Risk(), 0.001), (CVAR, 0.005)])
def test_plans_are_near_the_optimum_and_beat_random_scenarios(risk, target):
    excess = []
    for seed in range(3):
        problem = builtin(risk, 5000, seed)
        drawn = problem.scenarios.subset(np.random.default_rng(seed).choice(5000, 100, False))
        sets = (problem.scenarios, reduced(problem, 100, seed), drawn)
        optimum, *others = (problem.objective(best_units(problem, few)) for few in sets)
        excess.append(np.array(others) / optimum - 1)
    ours, random = np.mean(excess, axis=0)
    assert ours < min(target, random)


def test_cvar_spends_its_scenarios_on_the_tail():
    problem = builtin(CVAR)
    kept = reduced(problem, 100, 0)
    units = best_units(problem, problem.scenarios)
    costs = problem.costs(units)
    assert (costs[positions(kept)] >= np.quantile(costs, 0.9)).mean() > 0.7
    assert Problem(problem.service, kept, CVAR).objective(units) == pytest.approx(
        problem.objective(units), rel=0.005
    )


def test_only_problems_of_the_reduced_size_are_solved(monkeypatch):
    sizes, start = [], cutting_planes.FleetSearch.__init__

    def noting(self, problem):
        sizes.append(len(problem.scenarios))
        start(self, problem)

    monkeypatch.setattr(cutting_planes.FleetSearch, "__init__", noting)
    reduced(builtin(CVAR), 30, 0)
    assert 0 < max(sizes) <= 30


def test_the_same_seed_gives_the_same_choice():
    first, second = (reduced(builtin(CVAR, 300), 20, 7) for _ in range(2))
    assert first.labels == second.labels
    assert np.array_equal(first.probability, second.probability)
