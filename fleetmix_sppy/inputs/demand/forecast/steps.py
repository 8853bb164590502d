"""The days, weeks or months in which a forecast moves, and what the calendar may do to each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetmix_sppy.domain.calendar import Calendar, Times, weekdays
from fleetmix_sppy.inputs.demand.history.empty_days import Holidays
from fleetmix_sppy.support.arrays import Flags, Floats, Ints

YEAR = 365.25  # days


@dataclass(frozen=True, eq=False)
class Steps:
    """The whole steps that hold `periods` periods of `calendar`."""

    calendar: Calendar
    periods: int

    @property
    def slots(self) -> int:
        return self.calendar.period.per_day

    @property
    def days(self) -> float:
        """The usual length of a step."""
        return max(1, self.calendar.period.days)

    @property
    def noun(self) -> str:
        return "day" if self.slots > 1 else self.calendar.period.noun

    @cached_property
    def before(self) -> int:
        """The slots of the first step that lie before the first period."""
        return self.calendar.place_in_day(0)

    def __len__(self) -> int:
        return -(-(self.before + self.periods) // self.slots)

    @cached_property
    def edges(self) -> Times:
        """The first day of each step, and the day after the last."""
        if self.slots == 1:
            return self.calendar.days(len(self) + 1)
        return self.calendar.days(1)[0] + np.arange(len(self) + 1)

    @property
    def dates(self) -> Times:
        return np.arange(self.edges[0], self.edges[-1])

    @property
    def lengths(self) -> Ints:
        return np.diff(self.edges).astype(np.int64)

    def averaged(self, by_date: Floats) -> Floats:
        """From a row for each of `dates` to their mean over each step."""
        firsts = (self.edges[:-1] - self.edges[0]).astype(np.int64)
        return np.add.reduceat(by_date, firsts) / self.lengths[:, np.newaxis]

    def folded(self, by_period: Floats) -> Floats:
        """By step and slot, with 0 in the slots that are no period."""
        padded = np.zeros(len(self) * self.slots)
        padded[self.before : self.before + self.periods] = by_period
        return padded.reshape(len(self), self.slots)


OF_THE_YEAR = ("year", "dates")  # the groups that bend towards a holiday season
_HARMONICS = 6
_YEAR_END = range(-11, 3)  # days from 1 January; each of these dates has an effect of its own
_LATELY = 180  # days, the half-life of a change in the pattern of the week
_HOLIDAY = 7  # a kind of day, after the weekdays


@dataclass(frozen=True, eq=False)
class Group:
    """Calendar effects of one kind.

    `size` is how large such effects usually are, until the history says otherwise. A group that is
    not `fitted` moves no forecast. It only widens the paths, by its usual size.
    """

    name: str
    past: Floats
    future: Floats
    size: float
    fitted: bool = True


def effects(past: Steps, future: Steps, holidays: Holidays) -> list[Group]:
    """A week or a month has the mean of its days' effects."""
    dates = np.concatenate([past.dates, future.dates])
    split = len(past.dates)

    def group(name: str, columns: Floats | Flags, size: float, needs: float = 0) -> Group:
        used = columns[:, columns.any(axis=0)].astype(float)
        before, after = past.averaged(used[:split]), future.averaged(used[split:])
        return Group(name, before, after, size, split >= needs)

    week = (weekdays(dates)[:, np.newaxis] == np.arange(7)) - 1 / 7
    age = np.maximum((past.dates[-1] - dates).astype(float), 0)[:, np.newaxis]
    order = np.arange(1, _HARMONICS + 1)
    angle = 2 * np.pi * dates.astype(float)[:, np.newaxis] / YEAR * order
    year = np.hstack([np.sin(angle) / order, np.cos(angle) / order])

    free, weekend = _are_holidays(dates, holidays), weekdays(dates) >= 5
    after_one = _are_holidays(dates - 1, holidays) & ~free
    any_holiday = np.column_stack([free & ~weekend, free & weekend, after_one])
    new_year = (dates + 31).astype("datetime64[Y]").astype("datetime64[D]")
    special = (dates - new_year).astype(np.int64)[:, np.newaxis] == np.array(_YEAR_END)
    each = _each_holiday(dates, holidays, special.any(axis=1))
    groups = [
        group("year", year, 0.05, needs=YEAR - 7),
        group("holidays", any_holiday, 0.1),
        group("dates", np.hstack([special, each]), 0.05),
    ]
    if past.days == 1:
        groups.append(group("week", week, 0.15, needs=7))
        groups.append(group("week lately", week * 0.5 ** (age / _LATELY), 0.02))
    return [one for one in groups if one.past.size]


def day_kinds(steps: Steps, holidays: Holidays) -> Ints:
    """For the pattern of the day: each step's weekday, or that it is a holiday."""
    firsts = steps.edges[:-1]
    return np.where(_are_holidays(firsts, holidays), _HOLIDAY, weekdays(firsts))


def _are_holidays(dates: Times, holidays: Holidays) -> Flags:
    return np.array([day in holidays for day in dates.tolist()], dtype=bool)


def _each_holiday(dates: Times, holidays: Holidays, year_end: Flags) -> Flags:
    """By date and holiday. One that always falls on the year's end has those dates' effects."""
    by_date = [holidays.get(day, ()) for day in dates.tolist()]
    names = dict.fromkeys(name for at in np.flatnonzero(~year_end) for name in by_date[at])
    return np.array([[name in own for name in names] for own in by_date], dtype=bool)
