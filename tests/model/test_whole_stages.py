"""Nothing outside the recourse knows that periods are independent.

Here cost splits only by stage, nothing is written out in pieces, and no row of feasibility is known
in advance. Every method must give what it gives with the package's own recourse.
"""

import math
from dataclasses import replace

import numpy as np
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.drivers.measures.best_run import Leg, best_run
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.model import recourse
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse import TOLERANCE, Recourse, Requirements
from fleetmix_sppy.model.recourse.by_period import PeriodRecourse
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.plugin.workarounds.lshaped_cuts import Subproblem
from fleetmix_sppy.solver.search.wait_and_see import wait_and_see_costs


class StageRecourse(Recourse):
    requirements_suffice = False
    cuts_given = 0

    def __init__(self, service, demand, minimum, *, keep):
        self._periods = PeriodRecourse(service, demand, minimum, keep=keep)
        super().__init__(service, demand, minimum, service.fleet.group_stage, self._periods.values)

    def costs(self, capacity):
        return self._periods.costs(capacity)

    def costs_and_prices(self, capacity):
        costs, prices = self._periods.costs_and_prices(capacity)
        return np.add.reduceat(costs, np.searchsorted(self.block_of, range(self.blocks))), prices

    def requirements(self):
        return self._rows([])

    def feasibility_cuts(self, capacity):
        """Only each level's worst row."""
        covered = capacity[..., ::-1].cumsum(axis=-1)[..., ::-1]
        jobs = self._periods.requirements().jobs.reshape(len(self.demand), *covered.shape[-2:])
        short = (jobs - covered).max(axis=0)  # by group and level
        worst = short.argmax(axis=0) * short.shape[1] + np.arange(short.shape[1])
        broken = worst[short.max(axis=0) > TOLERANCE]
        StageRecourse.cuts_given += len(broken)
        return self._rows(broken) if len(broken) else None

    def _rows(self, chosen):
        stage, level, weights, jobs = self._periods.requirements()
        return Requirements(stage[chosen], level[chosen], weights[chosen], jobs[:, chosen])

    def serves(self, capacity):
        return self._periods.serves(capacity)

    def shortfall(self, capacity):
        return self._periods.shortfall(capacity)

    def check_feasible(self, label):
        self._periods.check_feasible(label)

    def useful_units(self):
        return self._periods.useful_units()

    def assignment(self, capacity):
        return self._periods.assignment(capacity)


@pytest.fixture
def both_ways(monkeypatch):
    """What a function gives by period, and by stage. The second must have needed cuts."""

    def run(function):
        expected = function()
        monkeypatch.setattr(recourse, "PeriodRecourse", StageRecourse)
        monkeypatch.setattr(StageRecourse, "cuts_given", 0)
        found = function()
        assert StageRecourse.cuts_given
        return expected, found

    return run


def instance(reviews=(), **terms):
    """Penalties are low, so the hard service levels set the fleet."""
    keys = {"external_cost": 31, "max_external": 1, "service_level": 0.7, "hire_cost": 3}
    levels = [
        fm.Level(name="low", unit_cost=10.3, jobs_per_unit=2, penalty=6, **keys),
        fm.Level(name="high", unit_cost=17.9, jobs_per_unit=1.5, penalty=14, **keys),
    ]
    shifts = [
        {"name": "early", "on": [1, 1, 0], "cost_factor": 1.07},
        {"name": "late", "on": [0, 1, 1]},
    ]
    demand = np.random.default_rng(1).integers(0, 20, (12, 6, 2))
    demand[:, :3] = demand[:3, :3].repeat(4, axis=0)  # three pasts, for a tree that branches
    return fm.build_instance(levels, demand, shifts=shifts, reviews=reviews, **terms)


def problem(reviews=(), alpha=None):
    made = instance(reviews)
    return Problem(made.service, made.demand.training(None, 0), Risk.from_options(alpha))


@pytest.mark.parametrize("reviews", [(), (4,)])
@pytest.mark.parametrize("alpha", [None, 0.75])
@pytest.mark.parametrize("method", ["cuts", "ef", "ph"])
def test_each_method_finds_the_same_optimum(both_ways, method, alpha, reviews):
    settings = Settings(method, ranks=1, max_iterations=10 if method == "ph" else None)
    expected, found = both_ways(lambda: solve_problem(problem(reviews, alpha), settings))
    assert found.objective == pytest.approx(expected.objective, rel=1e-9)
    assert found.plan == expected.plan
    if method != "ph":
        assert found.bound == pytest.approx(expected.bound, rel=1e-6)


def test_the_cuts_of_an_l_shaped_subproblem(both_ways):
    def cuts():
        model = fm.scenario_creator("scen5", problem(), defer_recourse=True)
        part = Subproblem(model, "fleetmix", {})
        return [part.cut(np.full(4, units)) for units in (0.3, 12.1)]

    for expected, found in zip(*both_ways(cuts), strict=True):
        assert found.feasible == expected.feasible
        assert found.value == pytest.approx(expected.value)


@pytest.mark.parametrize("reviews", [(), (4,)])
def test_wait_and_see(both_ways, reviews):
    expected, found = both_ways(lambda: list(wait_and_see_costs(problem(reviews))))
    assert found == pytest.approx(expected, rel=1e-8)


def test_the_best_run_in_hindsight(both_ways):
    def costs():
        whole = problem((4,))
        alone = [
            replace(whole, scenarios=whole.scenarios.subset([at]), given_tree=Tree.chain(2))
            for at in (0, 7)
        ]
        return sum(one.cost for one in best_run([Leg(0, alone[0]), Leg(6, alone[1])]).values())

    expected, found = both_ways(costs)
    assert found == pytest.approx(expected, rel=1e-8)


def test_a_plan_for_fewer_scenarios_serves_them_all(both_ways):
    settings = Settings("cuts", ranks=1, reduce=8)
    expected, found = both_ways(lambda: solve_problem(problem(), settings))
    assert found.bound == pytest.approx(expected.bound, rel=1e-6)
    assert math.isfinite(found.objective)


def test_limits_that_clash_are_named_alike(both_ways):
    def message():
        with pytest.raises(fm.InfeasibleError) as raised:
            fm.solve(instance(budget=100), method="cuts")
        return sorted(str(raised.value).replace(",", "").split())

    expected, found = both_ways(message)
    assert found == expected


def test_an_analysis_says_the_same(both_ways):
    expected, found = both_ways(lambda: fm.analyze(instance(), method="cuts"))
    assert found.evpi == pytest.approx(expected.evpi)
    for name, model in expected.models.items():
        assert found.models[name].plan == model.plan
        assert found.models[name].test.costs == pytest.approx(model.test.costs)
