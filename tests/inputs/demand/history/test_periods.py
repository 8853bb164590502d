"""Rows of any length, summed into periods of any length. pandas gives the right sums."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.samples import (
    LOG,
    account,
    by_period,
    days,
    load_history,
    poisson,
    read,
    refused,
    warned,
    warnings,
)

START = datetime(2024, 1, 1)


def table(times, jobs=None):
    jobs = poisson([20], len(times))[:, 0] if jobs is None else jobs
    return [["date", "a"], *map(list, zip(times, jobs, strict=True))]


def hours(count, step=1, first=START):
    return [first + timedelta(hours=step * n) for n in range(count)]


@pytest.mark.parametrize(
    ("period", "rule", "starts"),
    [
        ("30min", "30min", "00:00"),
        ("1h", "1h", "06:30"),
        ("8h", "8h", "06:00"),
        ("day", "24h", "00:00"),
        ("day", "24h", "07:00"),
        ("week", "W-MON", "00:00"),
        ("month", "MS", "00:00"),
    ],
)
@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S+01:00", "%d/%m/%Y %I:%M:%S %p", "serial"])
def test_a_log_is_summed_into_whole_periods(tmp_path, period, rule, starts, form):
    seconds = np.random.default_rng(1).integers(0, 75 * 86_400, 1500)
    times = pd.Timestamp("2024-01-10") + pd.to_timedelta(seconds, unit="s")
    serials = (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    texts = [f"{n:.8f}" for n in serials] if form == "serial" else times.strftime(form)
    rows = [["date", "priority"], *([text, "a"] for text in texts)]
    keys = f'{LOG}day_starts = "{starts}"'
    series = load_history(tmp_path, rows, keys, levels="a", period=period).demand.series

    offset = {} if period in ("week", "month") else {"offset": f"{starts}:00"}
    sums = pd.Series(1, times).resample(rule, closed="left", label="left", **offset).sum()
    found = pd.Series(series.demand[:, 0], series.calendar.starts(len(series.demand)))
    assert found.tolist() == sums.reindex(found.index, fill_value=0).tolist()
    before, first = series.calendar.starts(2, -1)
    end, after = series.calendar.starts(2, len(found))
    assert before < np.datetime64("2024-01-10") <= first
    assert end <= np.datetime64("2024-03-25") < after


@pytest.mark.parametrize(
    ("times", "period"),
    [
        (pd.date_range("2024-01-07", periods=9, freq="W").delete(4).date, "week"),
        (pd.date_range("2024-01-01", periods=9, freq="MS").date, "month"),
        (pd.date_range("2024-01-01", periods=9, freq="BME").date, "month"),
        (["2024-01"], "month"),
        (["2024-W01", "2024-W02"], "week"),
    ],
)
def test_coarser_rows_are_refused_with_the_line_to_add(tmp_path, times, period):
    for keys in ("", 'missing = "zero"'):
        with refused("off-period.longer", f'Set period = "{period}"'):
            load_history(tmp_path, table(times), keys, levels="a")
    instance = load_history(tmp_path, table(times, [3] * len(times)), levels="a", period=period)
    assert read(instance) == (period, len(times), 3 * len(times))


@pytest.mark.parametrize(
    ("times", "period", "keys", "parts"),
    [
        (days(70)[::7], "month", "", ['Set period = "week"']),
        (days(70)[::14], "day", "", [("rows-of-different-periods.none", "14")]),
        (
            pd.date_range("2020", periods=9, freq="QS").date,
            "month",
            "",
            ["rows-of-different-periods.none"],
        ),
        (
            days(70)[::7] + days(90)[70:],
            "day",
            "",
            [("rows-of-different-periods", "week"), "rows-of-different-periods"],
        ),
        (days(9), "8h", "", ['Set period = "day"', "column of times"]),
        (days(9), "day", 'day_starts = "06:00"', ["no times"]),
        (days(9), "month", "", ["0 whole months"]),
        (hours(72), "30min", "", ['Set period = "1h"']),
        (hours(72), "90min", "", [("off-period.rows", "1h")]),
        (
            hours(9, 8, START.replace(hour=6)),
            "8h",
            "",
            ["off-period.rows", ("off-period.rows", "06:00")],
        ),
        ([f"{day:%b-%d}" for day in days(40)], "month", "", ["not-a-date.no-year"]),
    ],
)
def test_rows_that_fit_no_period_are_refused(tmp_path, times, period, keys, parts):
    with refused(*parts):
        load_history(tmp_path, table(times), keys, levels="a", period=period)


def test_a_week_is_placed_by_its_name_and_survives_a_holiday(tmp_path):
    rows = table(days(160)[6::7])
    rows[9][0] += timedelta(1)
    rows[0][0] = "week_ending"
    found = by_period(load_history(tmp_path, rows, levels="a", period="week"))
    assert list(found) == [str(day) for day in days(154)[::7]]


def test_a_week_with_a_day_missing_is_skipped(tmp_path):
    rows = table([day for day in days(31)[2:] if day.day != 17], [1] * 28)
    instance = load_history(tmp_path, rows, levels="a", period="week")
    assert by_period(instance) == {"2024-01-08": [7], "2024-01-22": [7]}
    assert "only a part of their week: 8 rows" in account(instance)
    instance = load_history(tmp_path, rows, 'first_weekday="wednesday"', levels="a", period="week")
    assert list(by_period(instance)) == ["2024-01-03", "2024-01-10", "2024-01-24"]


def test_days_that_lack_hours_are_left_out(tmp_path):
    times = [time for time in hours(24 * 10)[13:-5] if (time.day, time.hour // 6) != (5, 2)]
    instance = load_history(tmp_path, table(times, [10] * len(times)), levels="a")
    assert by_period(instance) == {f"2024-01-0{day}": [240] for day in (2, 3, 4, 6, 7, 8, 9)}


def test_closed_hours_and_a_change_of_the_clock_are_no_gaps(tmp_path):
    open_hours = [time for time in hours(24 * 14) if 8 <= time.hour < 16]
    instance = load_history(tmp_path, table(open_hours, [10] * 112), levels="a", period="8h")
    assert list(by_period(instance).values()) == [[0], [80], [0]] * 14
    local = pd.date_range("2024-03-25", "2024-11-03 23:00", freq="h", tz="Europe/Berlin")
    instance = load_history(tmp_path, table(local, [10] * len(local)), levels="a")
    assert read(instance) == ("day", 224, 10 * len(local))


def test_an_hour_that_is_repeated_is_refused(tmp_path):
    with refused("2024-01-01 05:00", "given-twice.time", "row 7"):
        load_history(tmp_path, table([*hours(48), hours(6)[-1]]), levels="a")


@pytest.mark.parametrize(
    ("periods", "keys", "known", "first", "step"),
    [
        (3, "", "clock", "2024-01-03 06:00", 1),
        (21, "", "weekday", "2024-01-03 06:00", 7),
        (6, 'first_weekday = "monday"', "weekday", "2024-01-08 06:00", 7),
    ],
)
def test_runs_start_when_a_day_does(tmp_path, periods, keys, known, first, step):
    times = hours(24 * 30, first=datetime(2024, 1, 2, 14))
    rows, keys = table(times, [t.hour for t in times]), f'{keys}\nday_starts = "06:00"'
    history = load_history(tmp_path, rows, keys, levels="a", period="8h", periods=periods).demand
    runs = history.training(None, 0)
    assert (history.calendar.known, runs.labels[0]) == (known, first)
    assert set(np.diff(np.array(runs.labels, dtype="datetime64[m]")).tolist()) == {timedelta(step)}
    assert (runs.demand[:, :3, 0] == [sum(range(6, 14)), sum(range(14, 22)), 45 + 15]).all()


def test_runs_of_whole_years_start_in_one_month(tmp_path):
    rows = table(pd.date_range("2020-04", periods=40, freq="MS").strftime("%b %Y"))
    history = load_history(tmp_path, rows, levels="a", period="month", periods=12).demand
    assert list(history.training(None, 0).labels) == ["2020-04", "2021-04", "2022-04"]
    assert history.calendar.labels(12)[::11] == ["April", "March"]


def test_an_uneven_day_is_measured_and_named(tmp_path):
    times = hours(24 * 14)
    rows = table(times, [30 * (8 <= time.hour < 16) for time in times])
    instance = load_history(tmp_path, rows, levels="a")
    assert instance.demand.series.by_hour.tolist() == pytest.approx([0] * 8 + [1 / 8] * 8 + [0] * 8)
    assert "reach only 33%" in account(instance)
    assert warnings(instance) == ""
    assert "uneven" not in account(load_history(tmp_path, table(times), levels="a"))
    assert load_history(tmp_path, table(days(9)), levels="a").demand.series.by_hour is None


def test_a_log_that_was_exported_in_the_morning_gets_a_warning(tmp_path):
    rows = [["date", "priority"], *([time, "a"] for time in hours(1000, 0.25))]
    assert warned(
        load_history(tmp_path, rows, LOG, levels="a"), "day-cut-short", "end", "2024-01-10"
    )
    assert warnings(load_history(tmp_path, rows, LOG + "end = 2024-01-10", levels="a")) == ""


def test_a_stray_date_in_a_small_log_gets_a_warning(tmp_path):
    rows = [["date", "priority"], ["1970-01-01", "a"], *([day, "a"] for day in days(50))]
    assert warned(
        load_history(tmp_path, rows, LOG, levels="a"), "stray-date", "start", "2024-01-01"
    )
    assert warnings(load_history(tmp_path, rows, LOG + "start = 2024-01-01", levels="a")) == ""
