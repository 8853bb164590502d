"""Cash beside the value of service, by hand.

A van costs 35 and does a job. Five jobs can be bought at 100, and the rest go undone at 150.

| Vans | Jobs      | Cash                           | Value of service lost |
| 10   | 10 20 30  | 350, 850, 850: 683.33          | 0, 750, 2250: 1000    |
| 25   | 10 20 30  | 875, 875, 1375: 1041.67        | 0                     |
"""

import re

import pytest

import fleetmix_sppy as fm

PRICES = {"unit_cost": 35, "jobs_per_unit": 1, "external_cost": 100, "penalty": 150}
PEOPLE = {"hours_per_person": 1600, "hours_a_day": 24, "crew": 2}  # 10.95 for a van


def instance(**keys):
    van = fm.Level(name="van", max_external=5, **PRICES, **keys)
    return fm.build_instance([van], [[[10]], [[20]], [[30]]], probability=[1 / 3] * 3)


def figures(sentence):
    return [float(one.replace(",", "")) for one in re.findall(r"\d[\d,]*(?:\.\d+)?", sentence)]


def row(result, label):
    line = next(line for line in str(result).splitlines() if line.strip().startswith(label))
    return line.strip().removeprefix(label).split()


@pytest.fixture(scope="module")
def analysis():
    return fm.analyze(instance(max_units=25, **PEOPLE), alpha=2 / 3, method="cuts", current=[10])


def test_a_rise_in_cash_is_not_netted_against_better_service(analysis):
    words = analysis.advice.against_today
    assert analysis.recommended.plan == {"van": 25}
    assert analysis.savings["TS"].mean.value == pytest.approx(1000 - 358.33, abs=0.01)
    assert figures(words) == [10, 358, 1, 1000]
    assert "358 more" in words
    assert "loses 1,000 less" in words
    assert row(analysis.details(), "Cash")[2] == "-358.33"
    assert row(analysis.details(), "Value of service")[2] == "1,000.00"


def test_the_outlook_is_cash_with_the_service_beside_it():
    result = fm.evaluate(instance(), [10], alpha=2 / 3)
    assert figures(result._story()["outlook"]) == [683, 1, 850, 33.3333, 1000]
    assert row(result, "van")[:5] == ["350.00", "333.33", "683.33", "1,000.00", "0.00"]


def test_people_are_rounded_up_before_they_are_compared(analysis):
    # 25 vans take 273.75 people, and 10 take 109.5.
    assert row(analysis, "People, for 24-hour duty") == ["274"]
    assert row(analysis, "to hire (+) or release (-)") == ["+164"]
    assert row(
        fm.solve(instance(max_units=25, **PEOPLE), method="cuts"), "People, for 24-hour duty"
    ) == ["274"]
    assert row(fm.evaluate(instance(**PEOPLE), [10]), "People, for 24-hour duty") == ["110"]


def test_only_own_units_are_compared_with_a_fleet_that_often_fails():
    found = fm.analyze(instance(service_level=1, max_units=25), method="cuts", current=[10])
    assert "525 more over 1 period for own units" in found.advice.against_today


def test_busy_units_and_breaches_are_in_the_answer(analysis):
    # 10 vans never idle, and 15 jobs at most are done: 20 of 60 are short. 25 do 55 of 75.
    short = instance(max_units=10, service_level=1, breach_cost=200)
    answer = str(fm.analyze(short, method="cuts")).partition("EV0")[0]
    assert "33.3% of the jobs of van" in answer
    assert "van 100.0%" in answer
    assert "Utilisation" not in str(analysis)
