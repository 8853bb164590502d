"""Money paid out, by month, and apart from the value of service."""

import json

import numpy as np
import pytest

import fleetmix_sppy as fm
from tests.fleets import FLEET_CASES, fleet_case, vans
from tests.forecasts import growing, instance_of

WAIT_CASE = fleet_case("../wait-cases/hard")[0]


def test_a_saving_in_penalties_is_not_cash():
    """Today 4 vans do 4 jobs, 2 are bought and 4 or 6 are left. The plan is 10 vans."""
    keys = {"unit_cost": 70, "max_external": 2, "current_units": 4, "hire_cost": 5}
    found = fm.analyze(vans([[10], [12]], **keys), alpha=0.5).to_dict()
    assert found["recommended"]["plan"] == {"van": 10}
    cash = found["recommended"]["cash"]
    parts = [cash[key] for key in ("own_units", "changes", "externals", "service_value")]
    assert (parts, cash["cash"], cash["bad"]) == ([700, 30, 100, 0], 830, 930)
    assert [found["current"]["cash"][key] for key in ("cash", "service_value")] == [480, 750]
    saving = found["cash_saving"]
    assert (saving["cash"]["mean"], saving["service_value"]["mean"]) == (-350, 750)
    assert not saving["own_units_only"]


def test_against_a_fleet_that_fails_only_own_units_are_compared():
    instance = vans([[10], [12]], max_external=2, service_level=1, current_units=4)
    found = json.loads(json.dumps(fm.analyze(instance).to_dict(), allow_nan=False))
    assert found["cash_saving"]["own_units_only"]
    assert found["cash_saving"]["cash"]["mean"] == -40 * (found["recommended"]["plan"]["van"] - 4)
    assert [found["current"]["cash"][key] for key in ("own_units", "cash")] == [160, None]


def test_the_range_of_each_month_and_quarter():
    demand = [[3 + (scenario == month) * 10 for month in range(4)] for scenario in range(4)]
    instance = vans(demand, hours_per_person=1460, hours_a_day=8).replace(period="month")
    found = fm.evaluate(instance, [3], alpha=0.75)
    months, quarters = found.cash(), found.cash("quarter")
    columns = ["cash", "low", "bad", "units: van", "people: van"]
    assert months[columns].to_numpy().tolist() == [[370, 120, 1120, 3, 6]] * 4
    assert list(quarters.index) == ["Months 1 to 3", "Month 4"]
    assert quarters[["cash", "high", "bad"]].to_numpy().tolist()[0] == [1110, 1360, 1360]


@pytest.mark.parametrize("path", [*(fleet_case(name)[0] for name in FLEET_CASES), WAIT_CASE])
def test_cash_and_the_value_of_service_make_the_cost_of_each_scenario(path):
    found = fm.evaluate(path, fm.solve(path, method="cuts", gap=0.01))
    parts = found.payments.parts
    assert sum(part.sum(axis=1) for part in parts.values()) == pytest.approx(found.costs)
    assert found.cash()[["cash", "service_value"]].sum().sum() == pytest.approx(found.mean)


def test_a_week_is_shared_between_the_calendars_months(tmp_path):
    """Eight weeks from 2024-04-08, with a hire of one a on 2024-04-29."""
    weekly = instance_of(tmp_path, growing(98), periods=8).replace(
        period="week", reviews=[4], branches=1, hire_cost=11, unit_cost=70
    )
    nodes = fm.solve(weekly, num_scens=20).to_dict()
    for node, units in zip(nodes["policy"], (1000, 1001), strict=True):
        node["plan"] = {"a": units, "b": 0}
    table = fm.evaluate(weekly, nodes, test_scens=20).cash()
    assert list(table.index) == ["April 2024, 23 days", "May 2024", "June 2024, 2 days"]
    unit_days = np.array([23 * 1000 + 2, 31 * 1001, 2 * 1001])
    assert table["own_units"].tolist() == pytest.approx(10 * unit_days)
    assert table["units: a"].tolist() == pytest.approx(unit_days / [23, 31, 2])
    assert table["changes"].tolist() == [11, 0, 0]
    quarter = fm.evaluate(weekly, nodes, test_scens=20).cash("quarter")
    assert list(quarter.index) == ["April to June 2024, 56 days"]
