import numpy as np
import pytest

from fleetmix_sppy.domain.calendar import Calendar, checked_period
from tests.samples import refused


@pytest.mark.parametrize("text", ["day", "week", "month", "8h", "1h", "30min", "90min"])
def test_a_period_prints_as_it_is_written(text):
    assert str(checked_period(text, "period")) == text


@pytest.mark.parametrize("value", ["7h", "0min", "48h", "fortnight", 7, True, ["day"]])
def test_other_periods_are_refused(value):
    with refused("period", repr(value)):
        checked_period(value, "period")


@pytest.mark.parametrize(
    ("period", "known", "count", "last"),
    [
        ("8h", "weekday", 4, "Sat 06:00"),
        ("8h", "weekday", 22, "Fri 06:00, week 2"),
        ("8h", "clock", 3, "22:00"),
        ("8h", "date", 2, "Fri 2024-03-01 14:00"),
        ("day", "weekday", 2, "Sat"),
        ("day", "clock", 2, "day 2"),
        ("week", "date", 2, "week of 2024-03-08"),
        ("month", "month", 2, "April"),
        ("month", "date", 11, "January 2025"),
    ],
)
def test_labels_say_only_what_is_known(period, known, count, last):
    calendar = Calendar(checked_period(period, ""), np.datetime64("2024-03-01T06:00"), known)
    labels = calendar.labels(count)
    assert (labels[-1], len(set(labels))) == (last, count)
    assert calendar.numbers(calendar.starts(count) + 59).tolist() == list(range(count))
