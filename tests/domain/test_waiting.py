"""The keys `max_wait` and `business_hours`, and the deadlines that they give."""

import pandas as pd
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.domain import durations
from tests.samples import refused, warned

VAN = {"name": "van", "unit_cost": 40, "jobs_per_unit": 1, "external_cost": 100, "penalty": 150}


def instance(periods=6, top=None, **keys):
    return fm.build_instance([fm.Level(**VAN | keys)], [[[1]] * periods], **top or {})


def reach(made):
    return made.service.waits.reach.ravel().tolist()


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("20s", 20), ("5min", 300), (" 1.5 Hours", 5400), ("2d", 172_800), ("1h 30min", 5400)],
)
def test_durations(text, seconds):
    assert durations.seconds_of(text, "here") == seconds
    assert durations.seconds_of(durations.written(seconds), "here") == seconds


@pytest.mark.parametrize(
    ("wait", "period", "whole"),
    [
        ("5min", "1h", 0),
        ("119min", "1h", 1),
        ("2h", "1h", 2),
        ("0.3h", "6min", 3),
        ("2d", "day", 2),
    ],
)
def test_a_duration_gives_the_whole_periods_that_fit(wait, period, whole):
    assert reach(instance(top={"period": period}, max_wait=wait)) == [whole] * 6


def test_the_clock_stops_outside_business_hours():
    hours = {"on": [0, 1, 1]}
    assert reach(instance(business_hours=hours)) == [1, 0, 0] * 2
    assert reach(instance(business_hours=hours, max_wait=1)) == [2, 1, 2] * 2


def test_business_hours_follow_the_calendar():
    days = pd.date_range("2024-01-01", periods=70)
    hours = {"days": ["mon", "tue", "wed", "thu", "fri"]}
    made = fm.build_instance(
        [fm.Level(**VAN, max_wait=1, business_hours=hours)],
        pd.DataFrame({"date": days, "van": 3}),
        periods=7,
        first_weekday="wednesday",
    )
    assert reach(made) == [1, 1, 3, 3, 2, 1, 1]


def test_a_wait_is_cut_to_its_stage():
    made = instance(top={"reviews": [3]}, max_wait=2)
    assert reach(made) == [1, 1, 2, 2, 2, 2]
    assert warned(made, "wait-cut", "van")
    assert not instance(max_wait=5).warnings


def test_days_on_a_business_clock_are_pointed_out():
    keys = {"periods": 144, "top": {"period": "1h"}, "business_hours": {"on": [0, 1]}}
    assert warned(instance(**keys, max_wait="2d"), "wait-in-business-days")
    assert not instance(**keys, max_wait="48h").warnings
    daily = instance(periods=14, business_hours={"hours": "08:00-18:00"}, max_wait="2d")
    assert warned(daily, "wait-in-business-days")


def test_a_wait_that_holds_no_whole_period_is_pointed_out():
    assert warned(instance(max_wait="8h"), "wait-below-period", "8h")
    assert not instance(max_wait="8h", target=0.9).warnings


@pytest.mark.parametrize(("jobs", "found"), [([4, 5, 6, 7, 8, 9], True), ([4, 9] * 3, False)])
def test_a_backlog_that_goes_round_a_growing_demand_is_pointed_out(jobs, found):
    made = fm.build_instance([fm.Level(**VAN, max_wait=1)], [[[n] for n in jobs]], period="month")
    assert warned(fm.solve(made, method="cuts"), "backlog-round-growth", "89%") == found


def test_availability_that_the_horizon_cuts_is_pointed_out():
    made = instance(5, availability=[1, 0.5])
    assert made.service.fleet.availability.ravel().tolist() == [1, 0.5, 1, 0.5, 1]
    assert warned(made, "availability-cut", "van")


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"max_wait": "soon"}, "wrong-kind.duration"),
        ({"max_wait": "5m"}, "wrong-kind.duration"),
        ({"max_wait": "2"}, "wrong-kind.duration"),
        ({"max_wait": "1,5h"}, "wrong-kind.duration"),
        ({"max_wait": "-2h"}, "out-of-range.negative"),
        ({"max_wait": -1}, "out-of-range.below"),
        ({"max_wait": 1.5}, "wrong-kind.whole-periods"),
        ({"max_wait": True}, ("wrong-kind", "a number")),
        ({"max_wait": 9999, "periods": 10_000}, "too-large.waits"),
        ({"business_hours": "9-17"}, "wrong-kind.business-hours"),
        ({"business_hours": {}}, "wrong-kind.business-hours"),
        ({"business_hours": {"hour": "9-17"}}, "not-a-choice"),
        ({"business_hours": {"hours": "late"}}, ("wrong-kind", "a span of the day")),
        ({"business_hours": {"days": ["mon"]}}, "needs-another.calendar"),
        ({"business_hours": {"on": [0, 0]}}, "counts-nothing.hours"),
        ({"availability": [1] * 7}, "wrong-length.periods"),
    ],
)
def test_bad_keys_are_refused(keys, code):
    with refused(code, f"level 'van', {next(iter(keys))}"):
        instance(**keys)


@pytest.mark.parametrize("keys", [{"max_wait": "5min"}, {"business_hours": {"on": [1]}}])
def test_the_papers_form_refuses_them(keys):
    with refused("does-not-apply.waits", next(iter(keys))):
        fm.solve(instance(**keys), literal=True)
