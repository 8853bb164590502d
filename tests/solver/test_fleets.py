"""Shifts, limits and trees in the search, held to enumeration and to hand calculation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fleetmix_sppy import InfeasibleError, Level, build_instance, evaluate, load_instance, solve
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.solver.search import branch_and_cut, branching, cutting_planes, relaxation
from tests.builders import risk_by_definition, thorough
from tests.fleets import all_policies, fleet_case, tiny, vans

ROOT = Path(__file__).parents[2]


@pytest.mark.quick(9)
@pytest.mark.parametrize("seed", range(90))
def test_both_searches_agree_with_enumeration(seed, monkeypatch):
    given = tiny(seed)
    instance, chance, outcomes = (
        build_instance(**given),
        given["probability"],
        [*all_policies(**given)],
    )
    monkeypatch.setattr(branch_and_cut, "_JOINT_TERMS", -1)
    # With a short first turn, HiGHS takes over.
    ways = [(99, 1e9, False), (0, 1e9, False), (0, 1, False), (0, 1e9, True), (0, 1, True)]
    for few_integers, first_turn, apart in ways:
        monkeypatch.setattr(cutting_planes, "kept_apart", lambda *_, apart=apart: apart)
        for module in (branch_and_cut, cutting_planes):
            monkeypatch.setattr(module, "FEW_INTEGERS", few_integers)
        monkeypatch.setattr(branching, "_FIRST_TURN", first_turn)
        if not outcomes:
            with pytest.raises(InfeasibleError):
                solve(instance, method="cuts")
            continue
        for alpha, weight in ((None, None), (0.7, 0.4), (0.7, 1)):
            risk = Risk.from_options(alpha, weight)
            values = np.array([risk_by_definition(costs, chance, risk) for costs in outcomes])
            found = solve(instance, alpha=alpha, risk_weight=weight, method="cuts")
            assert found.status == "optimal"
            assert (found.objective, found.bound) == pytest.approx((values.min(),) * 2, rel=1e-8)
        if given["reviews"]:  # of the policies of least CVaR, one of least mean cost
            best = np.array(outcomes)[values <= values.min() + 1e-9]
            assert evaluate(instance, found).mean == pytest.approx((best @ chance).min(), rel=1e-8)


@pytest.mark.quick(3)
@pytest.mark.parametrize("seed", [seed for seed in range(24) if tiny(seed)["reviews"]])
def test_the_ways_of_large_trees_agree_with_enumeration(seed, monkeypatch):
    for module in (relaxation, cutting_planes):
        monkeypatch.setattr(module, "MANY_INTEGERS", 0)
    monkeypatch.setattr(branch_and_cut, "FEW_INTEGERS", 0)
    monkeypatch.setattr(cutting_planes, "kept_apart", lambda *_: False)
    given = tiny(seed)
    instance, outcomes = build_instance(**given), [*all_policies(**given)]
    if not outcomes:
        with pytest.raises(InfeasibleError):
            solve(instance, method="cuts")
        return
    for alpha, gap in ((None, 0), (0.7, 0), (0.7, 0.05)):
        risk = Risk.from_options(alpha)
        least = min(risk_by_definition(costs, given["probability"], risk) for costs in outcomes)
        found = solve(instance, alpha=alpha, gap=gap, method="cuts")
        assert found.status == "optimal"
        assert least * (1 - 1e-8) <= found.objective <= least / (1 - gap) * (1 + 1e-8)
        assert max(bound for _, bound, _ in found.trace) <= least * (1 + 1e-8)
        assert min(objective for _, _, objective in found.trace) >= least * (1 - 1e-8)


def test_a_large_tree_has_the_answer_of_the_plain_search(monkeypatch):
    instance = load_instance(ROOT / "scenario_data" / "reviews.toml")
    asked = {"num_scens": 200, "alpha": 0.9, "gap": 1e-3, "method": "cuts"}
    plain = solve(instance, **asked)
    for module in (relaxation, cutting_planes):
        monkeypatch.setattr(module, "MANY_INTEGERS", 20)
    large = solve(instance, **asked)
    assert large.status == "optimal"
    assert max(bound for _, bound, _ in large.trace) <= plain.objective
    assert large.objective >= plain.bound
    means = [evaluate(instance, found, num_scens=200).mean for found in (plain, large)]
    assert means[1] == pytest.approx(
        means[0], rel=5e-3
    )  # the cheap branches are not left to chance


def test_the_tiny_cases_are_mostly_feasible():
    feasible = sum(next(all_policies(**tiny(seed)), None) is not None for seed in range(18))
    assert 9 <= feasible < 18


def test_a_service_level_binds_in_each_period_by_its_own_availability():
    hard = {"service_level": 1, "max_external": 0, "availability": [1, 0.5]}
    assert solve(vans([[10, 6]], **hard), method="cuts").plan == {"van": 12}


def test_a_rule_can_ask_for_more_units_than_have_work():
    rule = {"name": "reserve", "units": {"van": 1}, "at_least": 500}
    found = solve(vans([[3]], rules=[rule]), method="cuts")
    assert (found.plan, found.objective) == ({"van": 500}, 20_000)


def test_units_that_may_not_be_released_wait_on_the_cheapest_shift():
    shifts = [{"name": "day", "on": [1, 0]}, {"name": "night", "on": [0, 1], "cost_factor": 2}]
    instance = vans([[2, 1]], shifts=shifts, current_units=30, max_release=1)
    assert solve(instance, method="cuts").shifts == {"van": {"day": 28, "night": 1}}


HARD = {"service_level": 1, "max_external": 0}
GARAGE = {"name": "garage", "units": {"van": 1}, "at_most": 7}


@pytest.mark.parametrize(
    ("keys", "said", "unsaid"),
    [
        (
            HARD | {"budget": 500, "current_units": 4, "hire_cost": 25, "max_release": 1},
            "service_level of 'van' and budget cannot both hold. The budget is 500, and the "
            "least that would do is 950.",
            "max_release",
        ),
        (
            HARD | {"rules": [GARAGE], "budget": 100},
            "service_level of 'van' and rule 'garage' cannot both hold. Loosen one of them. No "
            "budget would do.",
            "least",
        ),
        (
            {"rules": [GARAGE], "current_units": 12, "max_release": 2, "max_hire": 1},
            "max_release of 'van' and rule 'garage' cannot both hold",
            "max_hire",
        ),
        (
            {"rules": [{"name": "odd", "units": {"van": 2}, "at_least": 3, "at_most": 3}]},
            "no whole number of units keeps rule 'odd'",
            "budget",
        ),
        (
            HARD | {"shifts": [{"name": "day", "on": [1, 0]}]},
            "period 2 of scenario '1'. It is 6 jobs short",
            "max_units",
        ),
    ],
)
def test_limits_that_clash_are_named(keys, said, unsaid):
    with pytest.raises(InfeasibleError) as raised:
        solve(vans([[10, 6]], **keys), method="cuts")
    assert said in str(raised.value)
    assert unsaid not in str(raised.value)


def test_the_least_budget_does():
    instance = vans([[10, 6]], **HARD, budget=950, current_units=4, hire_cost=25)
    assert solve(instance, method="cuts").objective == 950


@pytest.mark.parametrize("money", [1e-3, 1, 1e8])
def test_a_budget_is_kept_to_the_unit_in_any_currency(money):
    level = Level(
        name="van",
        unit_cost=40 * money,
        jobs_per_unit=1,
        external_cost=100 * money,
        penalty=1e3 * money,
    )
    for budget, units in ((280, 7), (279.99, 6)):
        instance = build_instance([level], [[[10]]], budget=budget * money)
        assert solve(instance, method="cuts").plan == {"van": units}


@pytest.mark.quick(2)
@pytest.mark.parametrize("money", [1e7, 1e-4])
@pytest.mark.parametrize(
    "name", ["even-tree", "rules", "boom-or-bust", "uneven-tree", thorough("everything")]
)
def test_the_answer_does_not_depend_on_the_currency(name, money):
    path, expected = fleet_case(name)
    instance = load_instance(path)
    costs = ["unit_cost", "external_cost", "penalty", "breach_cost", "hire_cost", "release_cost"]
    scaled = [
        replace(level, **{k: money * v for k in costs if (v := getattr(level, k)) is not None})
        for level in instance.levels
    ]
    instance = instance.replace(levels=scaled, budget=money * instance.service.fleet.budget)
    for alpha, key in ((None, "ts"), (expected["alpha"], "cvar")):
        found = solve(instance, alpha=alpha, method="cuts")
        assert (found.objective, found.bound) == pytest.approx(
            (money * expected[key],) * 2, rel=1e-8
        )


def test_an_optimum_that_costs_nothing():
    keys = {"unit_cost": 0, "hire_cost": 5, "release_cost": 5, "current_units": 10}
    level = Level(name="van", jobs_per_unit=1, external_cost=100, penalty=150, **keys)
    demand = [[[7], [1]], [[2], [2]], [[2], [7]]]
    instance = build_instance([level], demand, reviews=[2], probability=[0.7, 0.2, 0.1])
    assert solve(instance, alpha=0.9, method="cuts").objective == 0


def test_overlapping_shifts_that_can_be_swapped_for_nothing_are_solved_exactly():
    """Shifts 0, 2 and 4 cover what 1, 3 and 5 do. Even demand is then best met in any mix."""
    shifts = [{"name": str(n), "on": np.roll([1, 1, 0, 0, 0, 0], n)} for n in range(6)]
    costs = {"jobs_per_unit": 2, "external_cost": 100, "penalty": 150}
    levels = [Level(name=str(n), unit_cost=40 + 9 * n, **costs) for n in range(3)]
    found = solve(build_instance(levels, np.full((1, 6, 3), 21), shifts=shifts), method="cuts")
    # On duty: 11 of the top level, whose spare job leaves 20 for the next, and 11 of the lowest.
    assert (found.objective, found.status) == (6 * (11 * 58 + 10 * 49 + 11 * 40), "optimal")
