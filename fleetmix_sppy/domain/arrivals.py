"""When a history's jobs came: one by one, and by the time of the week."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.calendar import MINUTES_A_DAY, MINUTES_A_WEEK, Calendar
from fleetmix_sppy.support.arrays import Floats, Ints

_SLIPS = 0.05  # of a unit's even share of a kind of job: so few do not show that it is trained
_FEWEST_WEEKS = 3  # that show new hours
_MOVED = 0.05  # of log likelihood for each job: as if one in twenty had left its hours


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


class Record(NamedTuple):
    """What became of the jobs of a `Log`, in its order. None or NaN where that is not known.

    A report by the interval gives each job its row's share of those `in_time` and that `gave_up`.
    """

    wait: Floats | None = None  # in seconds
    in_time: Floats | None = None
    within: float | None = None  # the seconds of waiting that those count up to
    gave_up: Floats | None = None
    unit: Ints | None = None  # a number for each that did any; -1 for a blank
    agents: tuple[Ints, Ints, Floats] | None = None  # by row of a report: period, level and count


def trained_jobs(unit: Ints, kind: Ints, kinds: int) -> Floats:
    """The jobs that each unit did of each kind, but for those that look like slips."""
    done = np.zeros((unit.max(initial=0) + 1, kinds))
    np.add.at(done, (unit, kind), 1)
    return done * (done * done.sum() > _SLIPS * np.outer(done.sum(axis=1), done.sum(axis=0)))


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

    def pools(self, level: int, calendar: Calendar) -> list[Recurring]:
        """The times that a level's jobs may take, from the most fitting to the most plentiful.

        The first is by the week, if the scenarios' `calendar` knows their weekdays.
        """
        own, everyone = self._lately.get(level, np.empty(0)), self._lately[None]
        cycle = MINUTES_A_WEEK if calendar.knows_weekday else MINUTES_A_DAY
        each = (own, cycle), (own, MINUTES_A_DAY), (everyone, MINUTES_A_DAY)
        return [Recurring.of(*pool) for pool in each]

    @cached_property
    def _lately(self) -> dict[int | None, Floats]:
        """The minutes of each level's jobs, and under None of all."""
        level, everyone = self.log.level, _since_hours_moved(self._minutes)
        recent = self._minutes >= everyone.min(initial=np.inf)
        by_level = {k: self._minutes[recent & (level == k)] for k in np.unique(level).tolist()}
        return {None: everyone} | {k: _since_hours_moved(own) for k, own in by_level.items()}

    @cached_property
    def _minutes(self) -> Floats:
        edges = self.calendar.minutes(int(self.log.time.max(initial=0)) + 1)
        return np.interp(self.log.time, np.arange(len(edges)), edges).round(4)


def _since_hours_moved(minutes: Floats) -> Floats:
    """Those after the latest change in when jobs come, as when opening hours moved.

    A change is the week that best splits the jobs by hour of the week, by the G statistic.
    """
    if not len(minutes):
        return minutes
    day = (minutes // MINUTES_A_DAY).astype(np.int64)
    week = (day.max() - day) // 7  # 0 is the latest
    counts = np.zeros((week.max() + 1, MINUTES_A_WEEK // 60))
    np.add.at(counts, (week, (minutes % MINUTES_A_WEEK // 60).astype(np.int64)), 1)
    counts = counts.clip(max=np.quantile(counts[counts > 0], 0.9))  # a burst is no change

    def fit(jobs: Floats) -> Floats:
        shares = jobs / jobs.sum(axis=-1, keepdims=True)
        return (jobs * np.log(np.where(jobs > 0, shares, 1))).sum(axis=-1)

    whole, after = counts.sum(axis=0), counts.cumsum(axis=0)[_FEWEST_WEEKS - 1 : -1]
    if not len(after):
        return minutes
    gain = fit(after) + fit(whole - after) - fit(whole)
    split = int(gain.argmax())
    fewer = min(after[split].sum(), (whole - after[split]).sum())
    # Chance alone gains about a half for each hour in use.
    if gain[split] < np.count_nonzero(whole) + _MOVED * fewer:
        return minutes
    return _since_hours_moved(minutes[week < split + _FEWEST_WEEKS])
