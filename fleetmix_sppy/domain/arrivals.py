"""When a history's jobs came: one by one, and by the time of the week."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetmix_sppy.domain.calendar import MINUTES_A_DAY, MINUTES_A_WEEK, Calendar
from fleetmix_sppy.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Log:
    """The jobs of a history as they came, in any order.

    A `time` is in periods from the history's first. The job came within `resolution` after it.
    """

    time: Floats
    level: Ints
    resolution: float

    def between(self, first: int, end: int) -> Log:
        """Those of periods `first` to `end` − 1, timed from `first`."""
        its = (first <= self.time) & (self.time < end)
        return Log(self.time[its] - first, self.level[its], self.resolution)


@dataclass(frozen=True, eq=False)
class Recurring:
    """Moments that come back in every `cycle`, in minutes from a Monday's midnight.

    They are numbered on through the cycles, so those of any stretch of time are a range.
    """

    minutes: Floats  # of one cycle, rising
    cycle: int

    @classmethod
    def of(cls, minutes: Floats | Ints, cycle: int) -> Recurring:
        return cls(np.sort(minutes % cycle).astype(np.float64), cycle)

    def first_from(self, times: Ints) -> Ints:
        """The number of the first that is not before each time."""
        cycles, minutes = np.divmod(times, self.cycle)
        return cycles * len(self.minutes) + np.searchsorted(self.minutes, minutes)

    def at(self, numbers: Ints) -> Floats:
        cycles, position = np.divmod(numbers, len(self.minutes))
        return cycles * self.cycle + self.minutes[position]


@dataclass(frozen=True, eq=False)
class Arrivals:
    """A log as the times at which a scenario's jobs come. `calendar` is the log's."""

    log: Log
    calendar: Calendar

    @property
    def resolution(self) -> float:
        """In minutes."""
        return self.log.resolution * self.calendar.period.seconds / 60

    def before(self, period: int) -> Arrivals:
        return Arrivals(self.log.between(0, period), self.calendar)

    def of_level(self, level: int, calendar: Calendar) -> Recurring:
        """By the week, if the scenarios' `calendar` knows their weekdays."""
        cycle = MINUTES_A_WEEK if calendar.knows_weekday else MINUTES_A_DAY
        return Recurring.of(self._minutes[self.log.level == level], cycle)

    @cached_property
    def of_any_day(self) -> Recurring:
        """Of all levels, for a period in which one has never had a job."""
        return Recurring.of(self._minutes, MINUTES_A_DAY)

    @cached_property
    def _minutes(self) -> Floats:
        edges = self.calendar.minutes(int(self.log.time.max(initial=0)) + 1)
        return np.interp(self.log.time, np.arange(len(edges)), edges).round(4)
