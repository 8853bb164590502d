"""The paths, against made-up demand whose true mean and spread are known."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetmix_sppy.domain.calendar import DAY, MONTH, WEEK, Calendar, Period
from fleetmix_sppy.inputs.demand.forecast.paths import Paths
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.samplers import Stream
from fleetmix_sppy.inputs.demand.source import Account
from tests.forecasts import weekly

START = date(2021, 2, 1)  # a Monday


def forecast(jobs, periods, period=DAY, usable=None, gap=0, holidays=None, start=START):
    jobs = np.array(jobs, dtype=float).reshape(len(jobs), -1)
    usable = np.ones(len(jobs), dtype=bool) if usable is None else usable
    calendar = Calendar(period, np.datetime64(start, "m"))
    series = Series("made up", calendar, jobs * usable[:, np.newaxis], usable, Account())
    return Paths(series, gap, periods, holidays or {})


def drawn(*arguments, count=400, **options):
    return forecast(*arguments, **options).draw(count, 0, Stream.TESTING)


def counts(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean)


def several(mean):
    """Independent series as levels, where the luck of one is as large as what is tested."""
    return counts(np.outer(mean, np.ones(5)))


def error(paths, true):
    """The mean absolute error of the mean path, as a share of demand."""
    return np.abs(paths.mean(axis=(0, 2)) - true).mean() / np.mean(true)


def width(paths):
    return paths.mean(axis=(1, 2)).std() / paths.mean()


@pytest.mark.parametrize(("years", "within"), [(1, 0.08), (2, 0.04), (4, 0.03)])
def test_a_year_has_the_trend_and_the_patterns_of_the_week_and_the_year(years, within):
    day = np.arange(365 * (years + 1))
    true = weekly(len(day)) * (1 + day / 2000) * (1 + 0.2 * np.sin(2 * np.pi * day / 365.25))
    assert error(drawn(counts(true[:-365]), 365, count=150), true[-365:]) < within


@pytest.mark.parametrize(("minutes", "start"), [(60, "00:00"), (30, "13:30"), (480, "06:00")])
def test_parts_of_a_day_have_the_shape_of_their_weekday(minutes, start):
    period, start = Period(minutes), f"{START}T{start}"
    count = 70 * period.per_day + 2  # so it ends in the middle of a day
    times = Calendar(period, np.datetime64(start)).starts(count + period.per_week).tolist()
    true = np.array([60 if (8 <= t.hour < 20) != (t.weekday() == 5) else 15 for t in times])
    paths = drawn(counts(true[:count]), period.per_week, period, start=start, count=100)
    assert error(paths, true[count:]) < 0.07


def test_months_have_their_lengths_and_weeks_their_season():
    lengths = np.diff(Calendar(MONTH, np.datetime64(START, "m")).starts(49)) / np.timedelta64(
        1, "D"
    )
    assert error(drawn(counts(1000 * lengths[:36]), 12, MONTH), 1000 * lengths[36:]) < 0.01
    true = 1000 * (1 + 0.2 * np.cos(2 * np.pi * np.arange(208) / 52.18))
    assert error(drawn(counts(true[:156]), 52, WEEK), true[156:]) < 0.03


def test_a_holiday_that_moves_is_foreseen_on_its_next_date():
    numbers = [50, 140, 430, 490, 745]
    holidays = {START + timedelta(number): ("Made-up day",) for number in numbers}
    true = weekly(758, 300)
    true[numbers] *= 0.4
    jobs = several(true[:730])
    assert drawn(jobs, 28, holidays=holidays)[:, 15].mean() == pytest.approx(true[745], rel=0.1)
    assert drawn(jobs, 28)[:, 15].mean() > 2 * true[745]


def test_new_year_needs_no_list_of_holidays():
    true = weekly(1071)
    true[[334, 699, 1064]] *= 4
    paths = drawn(counts(true[:1057]), 14)
    assert paths[:, 7].mean() == pytest.approx(true[1064], rel=0.15)


def test_a_gap_moves_the_paths_on_and_widens_them():
    true = weekly(700, 500) * (1 + np.arange(700) / 1000)
    near, far = (drawn(several(true[:500]), 7, gap=gap) for gap in (0, 193))
    assert error(far, true[693:]) < 0.04
    assert width(far) > 1.5 * width(near)


@pytest.mark.parametrize("rate", [0.03, 0.3, 2])
def test_counts_near_zero_are_whole_and_keep_their_mean_and_spread(rate):
    jobs = counts(np.full((500, 12), rate))
    paths = drawn(jobs, 28, count=200)
    assert paths.min() == 0
    assert (paths == np.rint(paths)).all()
    assert paths.mean() == pytest.approx(jobs.mean(), rel=0.12)
    assert paths.var() == pytest.approx(paths.mean(), rel=0.25)


def test_no_demand_stays_none_and_fractions_stay_fractions():
    hours = np.random.default_rng(0).normal(0.25, 0.02, 100)
    closed = counts(100 * (np.arange(100) % 7 < 5))
    paths = drawn(np.column_stack([np.zeros(100), hours, closed]), 7)
    assert not paths[:, :, 0].any()
    assert paths[:, :, 1].mean() == pytest.approx(0.25, rel=0.04)
    assert paths[:, :, 1].max() < 0.5
    assert not paths[:, 3:5, 2].any()  # Saturday and Sunday


def test_missing_days_are_not_days_without_demand():
    true, usable = weekly(758), np.random.default_rng(1).random(730) > 0.3
    usable[500:600] = usable[-10:] = False
    assert error(drawn(counts(true[:730]), 28, usable=usable), true[730:]) < 0.04


@pytest.mark.parametrize("factor", [0, 50])
@pytest.mark.parametrize("length", [70, 730])
def test_outliers_do_not_move_the_forecast(length, factor):
    true = weekly(length + 28)
    jobs = several(true[:length])
    jobs[[20, -9, -1]] *= factor
    paths = drawn(jobs, 28)
    assert paths.mean() == pytest.approx(100, rel=0.06)
    assert paths.max() < 400


def test_storms_that_keep_coming_stay_in_the_paths():
    jobs = counts(weekly(730))
    jobs[10::29] *= 3
    assert (drawn(jobs, 28) > 200).mean() == pytest.approx(1 / 29, rel=0.3)


@pytest.mark.parametrize(("factor", "ago"), [(1.5, 5), (0.5, 21), (10, 14), (2, 200)])
def test_a_sudden_shift_is_followed(factor, ago):
    true = weekly(758) * np.where(np.arange(758) >= 730 - ago, factor, 1)
    assert error(drawn(counts(true[:730]), 28), true[730:]) < 0.08


def test_a_category_that_was_recorded_late_is_forecast_from_then():
    true = weekly(758) * (np.arange(758) >= 650)
    paths = drawn(counts(true[:730]), 28)
    assert error(paths, true[730:]) < 0.06
    assert paths.std(axis=0).mean() == pytest.approx(10, rel=0.3)


def test_a_category_may_begin_in_the_last_part_of_a_day():
    assert 0 < drawn([0] * 60 + [50], 3, Period(480)).mean() < 150


def test_a_level_that_has_died_out_has_one_shift_and_next_to_no_demand():
    fitted = forecast(counts(weekly(400, 8) * (np.arange(400) < 90)), 28)
    assert len(fitted.levels[0].underlying.shifts) <= 2
    assert fitted.draw(200, 0, Stream.TESTING).mean() < 0.1


def test_a_shorter_history_gives_wider_paths():
    jobs = counts(weekly(1099))
    widths = [width(drawn(jobs[-length:], 28)) for length in (7, 70, 1099)]
    assert widths[0] > 1.2 * widths[1] > 1.2**2 * widths[2]


def test_levels_and_days_move_together_as_they_did():
    rng, wave = np.random.default_rng(0), np.zeros(1000)
    for day in range(1, 1000):
        wave[day] = 0.8 * wave[day - 1] + rng.normal(0, 0.06)
    jobs = counts(1000 * np.exp(np.outer(wave, [1, 1, -1])))
    paths = drawn(jobs, 14, count=1000)
    between = np.corrcoef(paths[:, 10].T)[0]
    assert between[1] == pytest.approx(np.corrcoef(jobs.T)[0, 1], abs=0.08)
    assert between[2] < -0.6
    assert np.corrcoef(paths[:, 10:12, 0].T)[0, 1] == pytest.approx(0.73, abs=0.1)


def test_the_sum_over_a_horizon_falls_in_its_interval_as_often_as_promised():
    rng = np.random.default_rng(0)
    walks = np.exp(rng.normal(0, 0.01, (528, 50)).cumsum(axis=0))
    jobs = rng.poisson(weekly(528, 300)[:, np.newaxis] * walks)
    low, high = np.quantile(drawn(jobs[:500], 28, count=200).sum(axis=1), [0.1, 0.9], axis=0)
    came = jobs[500:].sum(axis=0)
    assert 0.68 <= ((low <= came) & (came <= high)).mean() <= 0.92  # 80%, within two deviations


def test_a_path_depends_on_its_seed_stream_and_number_alone():
    paths = forecast(counts(np.full((60, 2), 50)), 30)
    for stream in Stream:
        whole = paths.draw(20, 3, stream)
        assert (paths.draw(5, 3, stream, first=11) == whole[11:16]).all()
        assert (paths.draw(20, 4, stream) != whole).mean() > 0.5
    assert (paths.draw(20, 3, Stream.TRAINING) != whole).mean() > 0.5


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from([None, 0, 0, 1, 0.5, 7, 1000]), min_size=1, max_size=60),
    st.sampled_from([DAY, WEEK, MONTH, Period(60), Period(720)]),
    st.sampled_from([1e-3, 1, 1e6]),
    st.integers(1, 30),
)
def test_any_history_gives_sound_paths(values, period, scale, periods):
    jobs = scale * np.array([value or 0 for value in [3, *values]])
    usable = np.array([value is not None for value in [3, *values]])
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        paths = drawn(jobs, periods, period, usable, count=50)
    assert paths.shape == (50, periods, 1)
    assert paths.min() >= 0
    assert paths.mean() <= 5 * jobs.max() + 1
