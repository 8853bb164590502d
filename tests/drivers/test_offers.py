"""What is offered or advised can be acted on. The instances are made up, and solved by hand."""

import re
from fractions import Fraction

import numpy as np
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.present import findings
from fleetmix_sppy.present.words import Horizon
from fleetmix_sppy.support import text
from fleetmix_sppy.support.result import plain
from tests.fleets import vans
from tests.planning import van_table

PRICES = {"unit_cost": 100, "external_cost": 250, "penalty": 300}
HARD = {"service_level": 1, "max_external": 0}


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setattr("fleetmix_sppy.present.page.as_svg", lambda _: "")
    return lambda result: fm.write_report(result, tmp_path / "out").read_text("utf-8")


def offer(words, after):
    figure = re.search(rf"{after} \D*(\d[\d,]*(\.\d+)?)", " ".join(words.split()))[1]
    return Fraction(figure.replace(",", ""))


@pytest.mark.parametrize(
    ("needed", "limit", "printed"),
    [
        (10 * 100.04, 900, "1,000.4"),
        (0.1 + 0.2, 0, "0.3"),
        (3100 / 3, 900, "1,033.34"),
        (123_456_789_012.341, 1e11, "123,456,789,012.35"),
        (1e-5 / 3, 0, "0.00000333334"),
        (2e15, 1, "2,000,000,000,000,000"),
        (2 / 3, 1, "0.666666"),
        (-1 / 3, 0, "-0.333334"),
        (0.3 - 0.1 - 0.2, 1, "0"),
    ],
)
def test_an_offer_is_rounded_away_from_the_limit(needed, limit, printed):
    assert text.offered(needed, limit) == printed


@pytest.mark.parametrize("price", ["100.04", "0.000123456789", "12345678901.2341"])
def test_an_offered_budget_buys_its_fleet(price, page):
    cost = float(price)
    prices = {"unit_cost": cost, "external_cost": 2.5 * cost, "penalty": 3 * cost}
    instance = vans([[10]], budget=9.5 * cost, **prices).replace(currency="EUR")
    found = fm.solve(instance, method="cuts")
    with pytest.raises(fm.InfeasibleError) as refusal:
        fm.solve(instance, set=HARD)
    offered = offer(str(found), r"Raising the budget from \D*\S+ to")
    (budget,) = {offered, offer(str(refusal.value), "would do is")}
    on_page = offer(page(found), "Raising the budget from .*? to")
    assert on_page == budget
    assert 1 <= budget / (10 * Fraction(price)) < 1.00001
    for enough in (float(budget), found.binding[0].enough):
        assert fm.solve(instance, method="cuts", set={"budget": enough}).plan == {"van": 10}


def test_a_limit_on_change_binds_untouched():
    def level(name, cost, jobs, **keys):
        return fm.Level(name=name, jobs_per_unit=jobs, **PRICES | {"unit_cost": cost}, **keys)

    levels = [level("van", 10, 1, current_units=0, max_hire=2), level("truck", 50, 3)]
    found = fm.solve(fm.build_instance(levels, [[[3, 0]]]), method="cuts")
    assert found.plan == {"van": 0, "truck": 1}
    assert [tuple(plain(limit).values()) for limit in found.binding] == [
        ("max_hire of 'van'", 2, 3, 20, {"van": 3, "truck": 0})
    ]


def test_no_one_value_is_offered_for_a_rule_that_binds_at_both_ends():
    band = {"name": "yard", "units": {"van": 1}, "at_least": 4, "at_most": 6}
    (limit,) = fm.solve(vans([[1, 9]], reviews=[2], rules=[band]), method="cuts").binding
    assert (limit.enough, limit.saving) == (None, 3 * 40 + 3 * 60)


def test_a_budget_is_offered_for_the_cheapest_of_the_safest_plans():
    # CVaR sees only the boom. Its 9 vans cost 400 with the first period's one.
    instance = vans([[0, 2], [1, 9]], reviews=[2], budget=300)
    (limit,) = fm.solve(instance, method="cuts", alpha=0.5).binding
    assert (limit.enough, limit.saving, limit.plan) == (400, 180, {"van": 1})


@pytest.mark.parametrize(
    ("keys", "test", "kept"),
    [
        ({"budget": 800}, None, False),
        ({"max_units": 8}, None, False),
        ({"budget": 800, "service_level": 1, "max_external": 4}, [13] * 9 + [5], False),
        ({}, [10] * 9, True),
        ({"service_level": 1, "max_external": 0}, [10] * 9, False),  # 12 must be served
    ],
)
def test_only_a_fleet_that_is_allowed_is_advised_to_stay(keys, test, kept, tmp_path):
    instance = vans([[10], [11], [12]], current_units=10, **PRICES | keys)
    found = fm.analyze(instance, method="cuts", test_demand=test and van_table(tmp_path, test))
    said = findings.of_advice(found.advice, Horizon.of(found))
    assert any("keeping" in one.sentence for one in said if one.code == "keep-today") == kept


def test_the_page_says_which_fleet_breaks_a_limit(page):
    instance = vans([[10], [11], [12]], current_units=10, budget=800, **PRICES)
    assert "s fleet breaks the budget (1,000" in (shown := page(fm.solve(instance, method="cuts")))
    assert "The fleet breaks" not in shown
    reviewed = vans([[1, 9]], reviews=[2])
    plan = fm.solve(reviewed, method="cuts")
    for budget, urged in ((400, True), (399, False)):
        assert (
            "What to do now" in page(fm.evaluate(reviewed, plan, set={"budget": budget}))
        ) == urged


def test_a_step_from_a_fleet_that_breaks_another_level_s_limit_is_not_within_limits():
    levels = [fm.Level(name=name, jobs_per_unit=1, max_units=2, **PRICES) for name in "ab"]
    steps = fm.evaluate(fm.build_instance(levels, [[[2, 2]]]), [1, 3]).marginals()
    assert list(steps.index[steps["within_limits"]]) == [("b", -1)]


def test_a_sample_for_evpi_keeps_the_tree():
    demand = np.repeat([[1, 10, 2], [2, 2, 10]], 10, axis=0)  # the budget pays for one peak
    instance = vans(demand, reviews=[2, 3], branches=2, budget=1500, **PRICES, **HARD)
    exact, sampled = (fm.analyze(instance, method="cuts", evpi_scens=n) for n in (20, 10))
    assert (exact.evpi, sampled.models["TS"].objective) == (50, 1400)
    assert 0 < sampled.evpi < 100


def test_sensitivity_uses_the_first_tree_where_a_new_one_has_no_plan():
    # With 20% less, 3 jobs round to 2, and the five early peaks are too few for a new branch.
    demand = np.repeat([[2, 1, 10], [3, 1, 1], [5, 10, 1]], [10, 5, 5], axis=0)
    instance = vans(demand, reviews=[2, 3], branches=2, budget=1600, **PRICES, **HARD)
    less, more = fm.sensitivity(instance).cases[:2]
    assert (less.objective, less.regret) == pytest.approx((100 * (4 + 8 + 1), 300))
    assert more.plan is None
