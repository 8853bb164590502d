"""Where an axis of dates has its ticks: at the starts of years, months, weeks or days."""

import math
from datetime import datetime

import numpy as np

from fleetmix_sppy.domain.calendar import MONTH, MONTHS, Calendar, Times, weekdays
from fleetmix_sppy.support.arrays import Floats

_FEWEST_MONTHS = 3  # that make a scale; a shorter stretch is named by its days


def of_periods(calendar: Calendar, count: int, most: int) -> tuple[Floats, list[str]]:
    """On an axis where the period numbered n from 1 reaches from n − ½ to n + ½."""
    edges = calendar.starts(count + 1).astype("datetime64[m]")
    if calendar.period == MONTH:
        at, names = _months(edges[:-1].astype("datetime64[M]"), most)
    else:
        at, names = between(edges[0], edges[-1] - 1, most)
    minutes = at.astype("datetime64[m]").astype(float)
    places = np.interp(minutes, edges.astype(float), np.arange(count + 1) + 0.5)
    # A name stands under its period where that is all it names, and else where it begins.
    return places + (0.5 if calendar.period == MONTH else 0), names


def between(first: np.datetime64, last: np.datetime64, most: int) -> tuple[Times, list[str]]:
    """At `most` so many times from `first` to `last`, and their names."""
    months, days = _starts(first, last, "M"), _starts(first, last, "D")
    if len(months) >= _FEWEST_MONTHS:
        return _months(months, most)
    most = math.ceil(0.7 * most)  # the name of a day is longer
    if len(days) < 2:
        hours = _starts(first, last, "h")
        hours = hours[:: max(1, math.ceil(len(hours) / most))]
        return hours, [f"{time:%H:%M}" for time in _datetimes(hours)]
    if len(days) > 2 * most:
        days = days[weekdays(days) == 0]
    days = days[:: math.ceil(len(days) / most)]
    return days, days_named(days)


def days_named(days: Times) -> list[str]:
    times = _datetimes(days)
    return _with_years([f"{time.day} {MONTHS[time.month - 1][:3]}" for time in times], times)


def _months(months: Times, most: int) -> tuple[Times, list[str]]:
    """Steps divide a year, so that January is always named."""
    steps = (1, 2, 3, 6, 12 * math.ceil(len(months) / (12 * most)))
    step = next(one for one in steps if len(months) <= one * most)
    months = months[months.astype(np.int64) % step == 0]
    times = _datetimes(months)
    if step >= 12:
        return months, [str(time.year) for time in times]
    return months, _with_years([MONTHS[time.month - 1][:3] for time in times], times)


def _with_years(names: list[str], times: list[datetime]) -> list[str]:
    """Under the first name of each year."""
    return [
        name if at and time.year == times[at - 1].year else f"{name}\n{time.year}"
        for at, (name, time) in enumerate(zip(names, times, strict=True))
    ]


def _starts(first: np.datetime64, last: np.datetime64, unit: str) -> Times:
    kind = f"datetime64[{unit}]"
    starts = np.arange(first.astype(kind), last.astype(kind) + 1)
    return starts[starts >= first]


def _datetimes(times: Times) -> list[datetime]:
    return list(times.astype("datetime64[m]").tolist())
