"""Closed times get no jobs, and open ones get all of theirs. The true rates are made up."""

import numpy as np
import pytest

from fleetmix_sppy import load_instance
from fleetmix_sppy.domain.calendar import DAY, WEEK, Period
from tests.builders import ROOT
from tests.forecasts import FORMS, hourly, office, recorded
from tests.inputs.demand.forecast.test_paths import counts, drawn, forecast

ON = "forecast = true\n"
BERLIN = np.array(
    [
        *("2024-03-08", "2024-03-29", "2024-04-01", "2024-05-01", "2024-05-09", "2024-05-20"),
        *("2024-10-03", "2024-12-25", "2024-12-26", "2025-01-01", "2025-04-18", "2025-04-21"),
    ],
    dtype="M8[D]",
)


def assert_follows(folder, rates, past, ahead, form, period, keys=ON):
    """The paths of `ahead` days, after `past` days of `rates`, which are by hour and level."""
    per_day = 1 if period == "day" else 24
    instance = recorded(folder, rates[: 24 * past], form, period, keys, periods=ahead * per_day)
    first = (instance.demand.calendar.start - np.datetime64("2024-01-01")) // np.timedelta64(1, "h")
    true = rates[first:][: 24 * ahead].reshape(ahead * per_day, -1, 2).sum(axis=1)
    mean = instance.demand.training(200, 0).demand.mean(axis=0)
    assert ((mean == 0) == (true == 0)).all()
    assert mean.sum(axis=0) == pytest.approx(true.sum(axis=0), rel=0.1)


@pytest.mark.parametrize("period", ["day", "1h"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("past", [14, 91])
def test_weekends_and_nights(tmp_path, past, form, period):
    assert_follows(tmp_path, np.outer(office(hourly(105)), [10, 4]), past, 7, form, period)


@pytest.mark.parametrize("form", FORMS)
def test_a_half_day_and_a_lunch_hour_that_saturday_has_not(tmp_path, form):
    times = hourly(42)
    day, hour = times.day_of_week, times.hour
    is_open = office(times) & (hour != 12) & ~((day == 4) & (hour > 12))
    is_open |= (day == 5) & (hour >= 10) & (hour < 14)
    assert_follows(tmp_path, np.outer(is_open, [8, 3]), 28, 7, form, "1h")


def test_a_stray_job_does_not_open_a_half_day():
    times = hourly(28)
    jobs = counts(20 * (office(times) & ~((times.day_of_week == 4) & (times.hour > 12))))
    jobs[24 * 11 + 15] = 1
    friday = drawn(jobs, 168, Period(60))[:, 24 * 4 + 13 : 24 * 5]
    assert friday.sum(axis=1).mean() < 1  # the history has a quarter of a job


@pytest.mark.parametrize("period", ["day", "1h"])
def test_one_level_alone(tmp_path, period):
    times = hourly(56)
    rates = np.column_stack([np.full(len(times), 3), 2 * office(times)])
    assert_follows(tmp_path, rates, 42, 7, "log", period)


def test_a_weekend_that_begins_when_the_day_does(tmp_path):
    rates = np.outer(np.roll(hourly(56).day_of_week < 5, 6), [4, 2])
    assert_follows(tmp_path, rates, 42, 7, "log", "1h", ON + 'day_starts = "06:00"')


def test_saturdays_that_were_open_until_lately(tmp_path):
    times = hourly(210)
    is_open = office(times) | ((times.day_of_week == 5) & (times < "2024-05-20"))
    assert_follows(tmp_path, np.outer(is_open, [3, 1]), 196, 7, "log", "day")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("past", [112, 462])  # before any 1 May, and before a second Easter
def test_public_holidays(tmp_path, past, form):
    times = hourly(500)
    is_open = office(times) & ~np.isin(times.to_numpy().astype("M8[D]"), BERLIN)
    keys = ON + 'holidays = "DE-BE"'
    assert_follows(tmp_path, np.outer(is_open, [3, 1]), past, 21, form, "day", keys)


@pytest.mark.parametrize("form", FORMS)
def test_a_yearly_break_needs_no_list(tmp_path, form):
    times = hourly(980)
    is_open = office(times) & ~((times.month == 8) & (times.day >= 5) & (times.day <= 20))
    assert_follows(tmp_path, np.outer(is_open, [3, 1]), 938, 28, form, "day")


def test_an_outage_does_not_close_the_holidays_in_it(tmp_path):
    keys = ON + 'holidays = "DE-BE"'
    lost = range(80, 105)
    instance = recorded(tmp_path, np.ones((24 * 462, 2)), "log", "day", keys, lost, periods=21)
    assert instance.demand.paths.centre().min() > 20


def test_a_new_category_is_not_closed_on_the_weekdays_that_it_has_not_had():
    jobs = counts(np.outer(np.arange(24 * 60) >= 24 * 56, [0, 5]) + np.array([5, 0]))
    assert forecast(jobs, 168, Period(60)).centre() == pytest.approx(5, rel=0.7)


def test_a_stop_of_all_demand_closes_no_weekday():
    jobs = counts(100 * (np.arange(200) < 167))
    assert forecast(jobs, 7).levels[0].pattern.future.all()


@pytest.mark.parametrize("rate", [0.05, 0.5, 3])
def test_chance_closes_no_weekday(rate):
    fitted = forecast(counts(np.full((70, 30), rate)), 7)
    assert all(fit.pattern.future.all() for fit in fitted.levels if fit)


def test_a_few_jobs_close_no_hour():
    rare = np.isin(np.arange(84 * 24), [9, 24 * 20 + 10, 24 * 41 + 14, 24 * 70 + 19])
    jobs = np.column_stack([counts(np.full(84 * 24, 4)), rare])
    paths = drawn(jobs, 168, count=3000, period=Period(60))
    by_hour = paths[:, :, 1].reshape(-1, 24).mean(axis=0)
    assert by_hour[:8].sum() / by_hour.sum() == pytest.approx(1 / 3, abs=0.06)


def test_a_rare_level_is_closed_when_the_service_is():
    jobs = np.column_stack([counts(50 * (np.arange(70) % 7 < 5)), np.arange(70) == 30])
    paths = drawn(jobs, 7, count=4000)
    assert not paths[:, 5:].any()
    assert paths[:, :, 1].mean() == pytest.approx(1 / 70, rel=0.25)


@pytest.mark.parametrize("period", [DAY, WEEK, Period(360)])
@pytest.mark.parametrize("at", [0, 70, -2, -1])
def test_a_rare_level_stays_rare_wherever_its_job_falls(period, at):
    jobs = np.zeros(140 * period.per_day)
    jobs[at] = 1
    paths = drawn(jobs, 28 * period.per_day, period, count=4000)
    assert paths.mean() == pytest.approx(jobs.mean(), rel=0.3)


@pytest.mark.parametrize("ending", [[1, 1], [1, 0, 0, 1], [5]])
def test_a_few_jobs_at_the_end_are_no_new_category(ending):
    jobs = np.pad(ending, (140 - len(ending), 0))
    assert 0 < drawn(jobs, 28, count=1000).mean() < 1.3 * jobs.mean()


def test_the_support_line_has_no_calls_at_weekends():
    paths = load_instance(ROOT / "scenario_data" / "calls.toml").demand.training(100, 0).demand
    by_day = paths.reshape(100, 7, -1).sum(axis=2)
    assert by_day[:, :5].all() and not by_day[:, 5:].any()
