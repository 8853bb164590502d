"""A day with no row is closed, quiet or missing. The made-up demand says which."""

import numpy as np
import pytest

from fleetmix_sppy import backtest
from tests.forecasts import FORMS, hourly, office, recorded
from tests.samples import by_period, days, load_history, warned

TUESDAYS = [57, 78]


def skipped_days(instance):
    series = instance.demand.series
    return sorted(set(np.flatnonzero(~series.usable) // series.calendar.period.per_day))


def codes(instance):
    return [getattr(line, "code", None) for line in instance.demand.account.lines]


@pytest.mark.parametrize("period", ["day", "1h"])
@pytest.mark.parametrize("form", FORMS)
def test_busy_days_with_no_row_are_missing_and_weekends_are_not(tmp_path, form, period):
    true = np.outer(office(hourly(96)), [10, 2])
    whole = recorded(tmp_path, true, form, period)
    assert skipped_days(whole) == []
    assert "periods-missing" not in codes(whole)
    gapped = recorded(tmp_path, true, form, period, lost=TUESDAYS)
    assert skipped_days(gapped) == TUESDAYS
    assert "periods-missing" in codes(gapped)
    paths = gapped.demand.training(200, 0).demand
    tuesday = paths.reshape(200, 7, -1)[:, 3].sum(axis=1)  # the paths begin on a Saturday
    assert tuesday.mean() == pytest.approx(120, rel=0.06)


def test_the_account_names_the_closed_weekdays(tmp_path):
    instance = recorded(tmp_path, np.outer(office(hourly(19)), [3, 1]), "log", "1h")
    (line,) = (line for line in instance.demand.account.lines if "closed" in line)
    assert ("Saturday" in line, "Sunday" in line, "Friday" in line) == (True, True, False)


@pytest.mark.parametrize(
    ("length", "lost"), [(10, [2]), (19, [1, 8]), (96, [1]), (96, [94]), (96, range(42, 63))]
)
def test_a_missing_day_may_lie_anywhere(tmp_path, length, lost):
    true = np.outer(office(hourly(length)), [3, 1])
    assert skipped_days(recorded(tmp_path, true, "log", "day", lost=lost)) == list(lost)


@pytest.mark.parametrize(("form", "rate"), [("log", 0.3), ("log", 4), ("counts", 1.5)])
def test_an_empty_day_of_a_quiet_service_is_a_true_zero(tmp_path, form, rate):
    instance = recorded(tmp_path, np.full((24 * 400, 2), rate / 48), form, "day")
    assert skipped_days(instance) == []
    assert (instance.demand.series.demand.sum(axis=1) == 0).sum() >= 3


@pytest.mark.parametrize(("weekends", "skipped"), [(False, []), (True, [360])])
def test_the_day_after_christmas_is_closed_where_weekends_are(tmp_path, weekends, skipped):
    true = np.outer(office(hourly(376)) | weekends, [2, 1])
    assert skipped_days(recorded(tmp_path, true, "counts", "day", lost=[360])) == skipped


def test_every_other_saturday_is_no_gap(tmp_path):
    times = hourly(180)
    saturdays = np.arange(len(times)) // 24 % 14 == 5
    true = np.outer(office(times) | saturdays, [3, 1])
    assert skipped_days(recorded(tmp_path, true, "log", "day")) == []


def test_the_key_overrides_the_judgement(tmp_path):
    true = np.outer(office(hourly(96)), [3, 1])

    def skipped(keys):
        return skipped_days(recorded(tmp_path, true, "log", "day", keys, TUESDAYS, periods=1))

    assert skipped('missing = "zero"') == []
    assert skipped('missing = "skip"') == [n for n in range(96) if n % 7 > 4 or n in TUESDAYS]
    assert skipped('missing = "skip"\nforecast = true') == TUESDAYS


def test_a_lost_date_takes_both_days_that_share_it(tmp_path):
    keys = 'day_starts = "06:00"'
    instance = recorded(tmp_path, np.ones((24 * 40, 2)), "log", "day", keys, [20])
    assert skipped_days(instance) == [19, 20]


def test_a_week_is_lost_with_a_day_and_a_month_is_not(tmp_path):
    true = np.outer(office(hourly(96)), [3, 1])
    assert skipped_days(recorded(tmp_path, true, "log", "week", "", [57], periods=1)) == [8]
    assert skipped_days(recorded(tmp_path, true, "log", "month", "", [57], periods=1)) == []


@pytest.mark.parametrize("form", FORMS)
def test_runs_and_backtests_keep_closed_days_and_leave_out_missing_ones(tmp_path, form):
    instance = recorded(tmp_path, np.outer(office(hourly(96)), [3, 1]), form, "day", "", TUESDAYS)
    runs = instance.demand.training(None, 0).demand
    assert len(runs) == 13 - 2
    assert runs[:, :5].sum(axis=2).all() and not runs[:, 5:].any()
    found = backtest(instance, first="2024-02-19", num_scens=10, workers=1)
    assert (len(found.origins), list(found.skipped)) == (4, ["2024-02-26", "2024-03-18"])


def test_counts_replayed_for_a_working_week_hold_no_closed_day(tmp_path):
    true = np.outer(office(hourly(26)), [3, 1])
    runs = recorded(tmp_path, true, "counts", "day", "", periods=5).demand.training(None, 0)
    assert list(runs.labels) == [str(day) for day in days(26)[::7]]


@pytest.mark.parametrize("a", [5, ""])
def test_a_category_that_is_blank_every_weekend_is_closed_then(tmp_path, a):
    rows = [[day, 5, 3] if day.weekday() < 5 else [day, a, ""] for day in days(21)]
    rows[9][2] = ""
    instance = load_history(tmp_path, [["date", "a", "b"], *rows], periods=7)
    assert skipped_days(instance) == [9]
    assert by_period(instance)["2024-01-06"] == [a or 0, 0]


def test_a_log_with_many_missing_days_gets_a_warning(tmp_path):
    instance = recorded(tmp_path, np.ones((24 * 60, 2)), "log", "day", lost=range(20, 30))
    assert warned(instance, "periods-missing", "10 days")
