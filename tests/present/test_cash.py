"""Cash beside the value of service, by hand.

A van costs 35 and does a job. Five jobs can be bought at 100, and the rest go undone at 150.

| Vans | Jobs      | Cash                           | Value of service lost |
| 10   | 10 20 30  | 350, 850, 850: 683.33          | 0, 750, 2250: 1000    |
| 25   | 10 20 30  | 875, 875, 1375: 1041.67        | 0                     |
"""

import pytest

import fleetmix_sppy as fm
from tests.present.reading import terminal

PRICES = {"unit_cost": 35, "jobs_per_unit": 1, "external_cost": 100, "penalty": 150}
PEOPLE = {"hours_per_person": 1600, "hours_a_day": 24, "crew": 2}  # 10.95 for a van


def instance(**keys):
    van = fm.Level(name="van", max_external=5, **PRICES, **keys)
    return fm.build_instance([van], [[[10]], [[20]], [[30]]], probability=[1 / 3] * 3)


@pytest.fixture(scope="module")
def analysis():
    return fm.analyze(instance(max_units=25, **PEOPLE), alpha=2 / 3, method="cuts", current=[10])


def test_a_rise_in_cash_is_not_netted_against_better_service(analysis):
    told = terminal(analysis)
    assert analysis.recommended.plan == {"van": 25}
    assert analysis.savings["TS"].mean.value == pytest.approx(1000 - 358.33, abs=0.01)
    assert told["against-today"].figure == "358 more"
    assert told.numbers("against-today") == [358, 1, 683]
    assert told.numbers("service") == [0, 1, -1000]
    assert told.row("Cash")[2] == "-358"
    assert told.row("Value of service")[2] == "1,000"


def test_the_outlook_is_cash_with_the_service_beside_it():
    told = terminal(fm.evaluate(instance(), [10], alpha=2 / 3))
    assert told.numbers("cash") == pytest.approx([683.33, 1, 850, 33.3333], abs=0.005)
    assert told.numbers("service") == [1000, 1]
    assert told.row("van")[:5] == ["350", "333", "683", "1,000", "0"]


def test_people_are_rounded_up_before_they_are_compared(analysis):
    # 25 vans take 273.75 people, and 10 take 109.5.
    assert terminal(analysis).row("People") == ["274"]
    assert terminal(analysis).row("to hire (+) or release (-)") == ["+164"]
    assert terminal(analysis).numbers("people") == [24]
    solution = fm.solve(instance(max_units=25, **PEOPLE), method="cuts")
    assert terminal(solution).row("People") == ["274"]
    assert terminal(fm.evaluate(instance(**PEOPLE), [10])).row("People") == ["110"]


def test_only_own_units_are_compared_with_a_fleet_that_often_fails():
    found = fm.analyze(instance(service_level=1, max_units=25), method="cuts", current=[10])
    assert terminal(found).numbers("against-today") == [525, 1]
    assert "own units" in terminal(found)["against-today"].sentence


def test_busy_units_and_breaches_are_in_the_answer(analysis):
    # 10 vans never idle, and 15 jobs at most are done: 20 of 60 are short. 25 do 55 of 75.
    short = fm.analyze(instance(max_units=10, service_level=1, breach_cost=200), method="cuts")
    assert terminal(short.advice, verbose=False).stops == {"breached": [33.3], "overworked": [100]}
    assert not terminal(analysis).stops
