"""Shifts, past runs, holidays and the words for a window agree on when a day is. All is made up."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import holidays
import numpy as np
import pytest

from fleetmix_sppy import Level, solve
from fleetmix_sppy.domain.calendar import Calendar, checked_period
from fleetmix_sppy.domain.policy_records import span
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.terms import FleetTerms, Shift
from fleetmix_sppy.inputs.demand.history.empty_days import public_holidays
from fleetmix_sppy.present.words import Horizon, day_span
from tests.samples import COSTS, by_period, load_history, refused, warnings

MONDAY = datetime(2024, 1, 1)
SIX = 'day_starts = "06:00"\n'
WEEK = [
    {"name": "weekday", "days": ["mon", "tue", "wed", "thu", "fri"]},
    {"name": "weekend", "days": ["sat", "sun"]},
]


def history(folder, jobs, days, keys="", hours=6, without=None, **options):
    """A row every so many `hours`. `jobs` is asked about the day, which starts at 06:00."""
    times = (MONDAY + timedelta(hours=hour) for hour in range(0, 24 * days, hours))
    rows = [[t, jobs((t - timedelta(hours=6)).date())] for t in times if t.date() != without]
    return load_history(folder, [["date", "a"], *rows], keys, levels=["a"], **options)


def quiet_weekends(day):
    return 8 if day.weekday() >= 5 else 40


@pytest.mark.parametrize(("period", "periods"), [("day", 7), ("6h", 28), ("day", 5)])
@pytest.mark.parametrize("forecast", [False, True])
def test_a_shifts_days_are_those_of_the_demand(tmp_path, period, periods, forecast):
    keys = SIX + f'first_weekday = "thursday"\nforecast = {str(forecast).lower()}'
    instance = history(tmp_path, quiet_weekends, 60, keys, period=period, periods=periods)
    instance = instance.replace(shifts=WEEK)
    demand = instance.demand.training(None, 0).demand.mean(axis=(0, 2))
    busy = demand > demand.max() / 2
    assert instance.service.fleet.on.tolist() == np.column_stack([busy, ~busy]).tolist()


def test_the_weekends_fleet_by_hand(tmp_path):
    instance = history(tmp_path, quiet_weekends, 30, SIX, periods=7).replace(shifts=WEEK)
    assert solve(instance).objective == 400 * (5 * 20 + 2 * 4)


def test_hours_keep_to_the_clock_whenever_the_day_starts():
    calendar = Calendar(checked_period("6h", ""), np.datetime64("2024-01-01T00:00"), "date", 360)
    early, whole = Shift("s", hours=(180, 360), days={0}), Shift("s", days={0})
    assert early.duty(6, calendar.period, calendar).tolist() == [0.5, 0.5, 0, 0, 0, 0]
    assert whole.duty(6, calendar.period, calendar).tolist() == [0, 1, 1, 1, 1, 0]


def test_a_date_with_no_rows_spoils_both_days_that_share_it(tmp_path):
    instance = history(tmp_path, lambda day: 10, 10, SIX, without=date(2024, 1, 4))
    assert by_period(instance) == {f"2024-01-0{day}": [40] for day in (1, 2, 5, 6, 7, 8, 9)}


def test_the_end_that_is_advised_is_the_last_full_day(tmp_path):
    instance = history(tmp_path, lambda day: 40 if day <= date(2024, 2, 4) else 1, 50, SIX)
    assert "set end = 2024-02-04" in warnings(instance)


@pytest.mark.parametrize(("periods", "keys"), [(3, ""), (7, "plan_from = 2024-03-14")])
def test_shifts_are_not_tested_on_runs_from_other_weekdays(tmp_path, periods, keys):
    keys = f"forecast = true\n{keys}"
    instance = history(tmp_path, quiet_weekends, 60, keys, holdout=0.25, periods=periods)
    assert "first_weekday" in warnings(instance)
    with refused("shift 'weekday', days", "off-period.weekday", "thursday"):
        instance.replace(shifts=WEEK)
    aligned = instance.replace(shifts=WEEK, first_weekday="thursday")
    labels = aligned.demand.testing(None, 0).scenarios.labels
    assert {date.fromisoformat(label).weekday() for label in labels} == {3}
    assert "first_weekday" not in warnings(aligned)


@pytest.mark.parametrize(
    "keys", [{"availability": [1, 1, 0.5]}, {"shifts": [{"name": "s", "on": [1, 1, 0]}]}]
)
def test_units_that_differ_by_period_ask_for_a_weekday(tmp_path, keys):
    instance = history(tmp_path, lambda day: 10, 30, periods=3)
    assert "first_weekday" not in warnings(instance)
    assert "first_weekday" in warnings(instance.replace(holdout=0, **keys))


@pytest.mark.parametrize(
    ("period", "hour", "plain", "worded"),
    [
        (
            "12h",
            0,
            "2024-02-26 12:00 to 2024-02-28 00:00",
            "Monday 26 February 2024, 12:00 to Wednesday 28 February 2024, 00:00",
        ),
        ("day", 0, "2024-02-27 to 2024-02-29", "Tuesday 27 February 2024 to Thursday 29 February"),
        (
            "day",
            6,
            "2024-02-27 06:00 to 2024-03-01 06:00",
            "Tuesday 27 February 2024, 06:00 to Friday 1 March 2024, 06:00",
        ),
        ("week", 0, "2024-03-04 to 2024-03-24", "Monday 4 March 2024 to Sunday 24 March 2024"),
        ("month", 0, "2024-03 to 2024-05", "March 2024 to May 2024"),
    ],
)
def test_a_window_ends_where_its_last_period_does(period, hour, plain, worded):
    length, start = checked_period(period, ""), np.datetime64(f"2024-02-26T0{hour}:00")
    terms = FleetTerms(calendar=Calendar(length, start, day_starts=60 * hour))
    service = Service([Level(name="a", **COSTS)], 8, length, terms)
    assert span(service, 1, 4) == plain
    if period == "month":
        assert " to ".join(map(Horizon(service).name, (1, 3))) == worded
    else:
        assert day_span(*terms.calendar.starts(5)[[1, 4]]).startswith(worded)


def test_a_window_of_one_period_and_one_with_no_dates():
    start = np.datetime64("2024-02-26T00:00")
    assert Calendar(checked_period("week", ""), start).span(0, 1) == "2024-02-26 to 2024-03-03"
    halves = Calendar(checked_period("12h", ""), start)
    assert halves.span(0, 1) == "2024-02-26 00:00 to 2024-02-26 12:00"
    terms = FleetTerms(calendar=replace(halves, known="weekday"))
    service = Service([Level(name="a", **COSTS)], 8, halves.period, terms)
    assert [*map(Horizon(service).name, (1, 4))] == ["Monday 12:00", "Wednesday 00:00"]
    assert span(service, 1, 4) == "periods 2 to 4"


def test_a_holiday_lasts_as_long_as_its_day(tmp_path):
    free = holidays.country_holidays("FR")
    keys = SIX + 'forecast = true\nholidays = "FR"\nplan_from = 2025-07-13'
    instance = history(
        tmp_path, lambda day: 300 if day in free else 100, 550, keys, period="6h", periods=12
    )
    assert instance.demand.paths.centre()[:, 0] == pytest.approx(
        [100] * 4 + [300] * 4 + [100] * 4, rel=0.05
    )


@pytest.mark.parametrize("language", ["C", "en_US", "uk", "th"])
def test_a_holiday_has_one_name_in_all_years_and_on_all_machines(monkeypatch, language):
    monkeypatch.setenv("LANGUAGE", language)
    york = public_holidays("US-NY", range(2015, 2018))
    assert york[date(2015, 7, 3)] == york[date(2017, 7, 4)] == ("Independence Day",)  # observed
    assert york[date(2017, 2, 20)][0] in york[date(2016, 2, 15)]  # one of two on that day
    # Eid al-Fitr, whose later dates are estimated, and is observed after a weekend.
    for region, seen in {"AZ": date(2023, 4, 21), "ID": date(2023, 4, 22)}.items():
        listed = public_holidays(region, range(2023, 2041))
        years = {day.year for day, names in listed.items() if listed[seen][0] in names}
        assert years >= set(range(2023, 2041))
    assert date(2024, 1, 14) not in public_holidays("SE", range(2024, 2025))  # a plain Sunday


def test_a_holiday_keeps_its_own_effect_beside_another(tmp_path):
    """Ascension Day fell on 1 May in 2008."""
    days = np.arange("2003-01-01", "2008-04-25", dtype="datetime64[D]").tolist()
    rows = [[day, 200 if (day.month, day.day) == (5, 1) else 100] for day in days]
    keys = 'forecast = true\nholidays = "DE"\nplan_from = 2008-04-30'
    instance = load_history(tmp_path, [["date", "a"], *rows], keys, levels=["a"], periods=3)
    assert instance.demand.paths.centre()[:, 0] == pytest.approx([100, 200, 100], rel=0.03)
