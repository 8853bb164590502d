import numpy as np
import pytest

from fleetmix_sppy import Level
from fleetmix_sppy.domain.calendar import Calendar, checked_period
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.terms import FleetTerms
from fleetmix_sppy.present.words import Horizon

VAN = Level(name="van", unit_cost=35, jobs_per_unit=1, external_cost=100, penalty=150)


def horizon(periods, period="day", start=None, known="date", **more):
    length = checked_period(period, "period")
    calendar = start and Calendar(length, np.datetime64(start, "m"), known)
    return Horizon(Service([VAN], periods, length, FleetTerms(calendar=calendar)), **more)


@pytest.mark.parametrize(
    ("periods", "period", "length", "in_a_year"),
    [
        (7, "day", "a week", 365.25 / 7),
        (10, "day", "10 days", 36.525),
        (84, "8h", "4 weeks", 365.25 / 28),
        (2, "30min", "an hour", None),
        (52, "week", "52 weeks", 1),
        (3, "month", "3 months", 4),
        (24, "month", "2 years", 0.5),
    ],
)
def test_lengths(periods, period, length, in_a_year):
    one = horizon(periods, period, stated=True)
    assert (one.length, one.in_a_year) == (length, pytest.approx(in_a_year))


def test_a_period_that_was_never_stated_is_no_day():
    one = horizon(7)
    assert (one.dates, one.in_a_year, one.name(0)) == ("7 periods", None, "period 1")


def test_only_what_is_known_of_the_dates_is_said():
    dated = horizon(21, "8h", "2019-08-01")
    assert dated.dates == "A week: Thursday 1 August 2019 to Wednesday 7 August 2019"
    assert dated.name(4) == "Friday 2 August 2019, 08:00"
    weekly = horizon(14, "day", "2019-08-01", "weekday")
    assert (weekly.dates, weekly.name(8)) == ("2 weeks from a Thursday", "Friday of week 2")
    assert horizon(3, "day", "2019-08-01", "clock").dates == "3 days"


def test_money():
    assert horizon(1, currency="£").money(1234.5678) == "£1,235"
    assert horizon(1, currency="EUR").money(12.5) == "EUR\N{NO-BREAK SPACE}12.50"
    assert horizon(1).money(0.25, like=1e6) == "0.2500"


@pytest.mark.parametrize(
    ("amount", "like", "shown"),
    [
        (999_999, None, "999,999"),
        (124_812_345, None, "124.8 million"),
        (-4_540_123, 124_812_345, "-4.54 million"),
        (124_812_345, 124_838_000, "124.81 million"),
        (100_000_000, None, "100 million"),
        (2_345_600_000, None, "2.346 billion"),
        (12_345.6, 124_812_345, "12,346"),
    ],
)
def test_large_amounts_are_in_words_and_can_be_told_apart(amount, like, shown):
    assert horizon(7, "day").money(amount, like) == shown
