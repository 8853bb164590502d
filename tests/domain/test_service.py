import math

import numpy as np
import pandas as pd
import pytest

from tests.samples import refused, service


def test_values_are_spread_over_periods_and_read_only():
    made = service(periods=2, external_cost=np.array([1, 2]), penalty=np.array(3.0))
    assert made.external_cost.tolist() == [[1, 1], [2, 2]]
    assert made.penalty.tolist() == [[3, 3], [3, 3]]
    assert made.horizon_cost.tolist() == [800, 800]
    assert made.max_units.tolist() == made.breach_cost[0].tolist() == [math.inf, math.inf]
    with pytest.raises(ValueError, match="read-only"):
        made.penalty[0, 0] = 0


def test_required_jobs_are_exact_for_every_percentage():
    jobs = np.arange(1001)
    for percent in range(101):
        required = service("a", service_level=percent / 100).required(jobs[:, None] * 1.0)
        assert required.ravel().tolist() == (-(-percent * jobs // 100)).tolist()


def test_required_jobs_are_exact_among_fractions_and_for_long_shares():
    assert service("a", service_level=0.55).required(np.array([[100], [2.5]]))[0] == 55
    assert service("a", service_level=1 / 3).required(np.array([[3.0], [3e9]])).tolist() == [
        [1],
        [1e9],
    ]


def test_required_jobs_never_exceed_fractional_demand():
    assert service(service_level=0.9).required(np.array([[0.5, 2.5]])).tolist() == [[0.5, 2.5]]


@pytest.mark.parametrize(
    ("keys", "parts"),
    [
        ({"unit_cost": "400"}, ["unit_cost", "'400'"]),
        ({"jobs_per_unit": 0}, ["jobs_per_unit", "out-of-range.zero"]),
        ({"service_level": 90}, ["service_level", "90", ("out-of-range.above", "0", "1")]),
        ({"min_units": 1.5}, ["min_units", "wrong-kind.whole"]),
        (
            {"min_units": 3, "max_units": 2},
            ["max_units", ("limits-crossed", "2", "min_units", "3")],
        ),
        ({"min_external": [0, 5], "max_external": 4}, ["max_external", "period 2"]),
        ({"breach_cost": 100}, ["breach_cost", ("limits-crossed", "penalty")]),
        ({"penalty": [1, math.nan]}, ["penalty, period 2", "nan"]),
        ({"penalty": math.inf}, ["penalty", "inf"]),
        ({"penalty": {1, 2}}, ["penalty", ("wrong-kind", "a number")]),
        (
            {"penalty": [1, 2, 3]},
            [("wrong-length.periods", "3"), ("wrong-length.periods", "2")],
        ),
    ],
)
def test_a_bad_level_is_refused(keys, parts):
    with refused("level 'a'", *parts):
        service(periods=2, **keys)


@pytest.mark.parametrize(
    ("names", "part"),
    [
        ([], ("wrong-length.blocks", "0")),
        ([f"n{n}" for n in range(51)], ("wrong-length.blocks", "51")),
        (["Van", " van"], "given-twice.name"),
        (["=a", "'=a"], "given-twice.name"),
        (["\u200b"], ("wrong-kind", "a name")),
        ([3], ("wrong-kind", "a name")),
        (["a\nb"], "wrong-kind.control"),
    ],
)
def test_names_must_be_told_apart_in_a_table(names, part):
    with refused(part):
        service(names)


@pytest.mark.parametrize(
    "plan", [[1, 2], np.array([1.0, 2.0]), {"b": 2, "a": 1}, pd.Series({"b": 2, "a": 1})]
)
def test_a_plan_by_order_or_by_name(plan):
    assert service().plan(service().units(plan)) == {"a": 1, "b": 2}


@pytest.mark.parametrize("plan", [[1], [1, -2], [1, 2.5], {"a": 1}, {"a": 1, "c": 2}, 5, {1, 2}])
def test_a_bad_plan_is_refused(plan):
    with refused("plan"):
        service().units(plan)
