"""The forecast moves in steps of a day, a week or a month. Parts of a day are slots of a step."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetmix_sppy.domain.calendar import Calendar, Times
from fleetmix_sppy.support.arrays import Floats, Ints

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
