"""A holiday season passes, and a shift lasts. All demand here is made up."""

from datetime import date

import numpy as np
import pytest

from tests.forecasts import instance_of
from tests.inputs.demand.forecast.test_paths import counts, forecast
from tests.samples import account, warned


def dipped(start, last, *dips, level=20, share=0.3):
    """Mean demand by day. Each dip is a first and a last day."""
    day = np.arange(start, np.datetime64(last) + 1, dtype="M8[D]")
    low = np.any([(day >= np.datetime64(a)) & (day <= np.datetime64(b)) for a, b in dips], axis=0)
    return np.where(low, share * level, level)


def ahead(mean, start, seed):
    """The forecast for the four weeks that begin twelve days after the history."""
    return forecast(counts(mean, seed), 28, gap=11, start=date.fromisoformat(start)).centre().mean()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("start", "last", "dip", "share"),
    [
        ("2025-08-04", "2025-12-31", "2025-12-22", 0.3),
        ("2025-08-04", "2026-01-09", "2025-12-22", 0.3),
        ("2025-08-04", "2026-01-04", "2025-12-20", 0.3),
        ("2025-08-04", "2025-12-31", "2025-12-18", 2),
        ("2025-01-13", "2025-04-23", "2025-04-14", 0.3),
        ("2025-03-03", "2025-08-24", "2025-08-04", 0.3),
    ],
)
def test_a_history_that_ends_in_a_holiday_season(start, last, dip, share, seed):
    mean = dipped(start, last, (dip, last), share=share)
    assert ahead(mean, start, seed) == pytest.approx(20, rel=0.15)


def test_a_season_of_the_services_own_is_known_from_the_year_before():
    dips = ("2024-10-07", "2024-10-27"), ("2025-10-06", "2025-10-19")
    mean = dipped("2024-06-03", "2025-10-19", *dips, level=100)
    assert ahead(mean, "2024-06-03", 0) == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize(
    ("start", "last", "drop"),
    [
        ("2025-05-05", "2025-10-19", "2025-10-06"),
        ("2025-08-04", "2026-01-25", "2025-12-22"),
        ("2024-08-05", "2025-12-31", "2025-12-19"),
    ],
    ids=["at no holiday", "that outlasts one", "that the last Christmas did not have"],
)
def test_a_shift_is_still_followed(start, last, drop):
    mean = dipped(start, last, (drop, last), level=100, share=0.5)
    paths = forecast(counts(mean), 28, gap=11, start=date.fromisoformat(start))
    assert paths.levels[0].seasons == []
    assert 45 < paths.centre().mean() < 60  # the dates of the year's end take a part of the drop


def test_a_season_that_only_the_calendar_speaks_for_is_a_warning(tmp_path):
    mean = dipped("2024-01-01", "2024-12-31", ("2024-12-22", "2024-12-31"), level=60)
    instance = instance_of(tmp_path, counts(np.outer(mean, [1, 1])), periods=28)
    assert warned(instance, "season-assumed", "a down from 2024-12-22 (Christmas and New Year)")
    assert "sudden shift" not in account(instance)


def test_a_rise_in_august_is_followed():
    mean = dipped("2025-03-03", "2025-08-31", ("2025-07-28", "2025-08-31"), level=60, share=2)
    assert ahead(mean, "2025-03-03", 0) == pytest.approx(120, rel=0.1)


def test_a_dip_that_outlasts_its_season_is_a_warning(tmp_path):
    mean = dipped("2024-01-01", "2024-04-28", ("2024-03-27", "2024-04-28"), level=60)
    instance = instance_of(tmp_path, counts(np.outer(mean, [1, 1])), periods=28)
    assert warned(instance, "season-outlasted", "down", "2024-03-27", "Easter")
