"""The length of a period, and where periods lie in wall-clock time."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.datetime64]  # to the minute

MINUTES_A_DAY = 24 * 60


@dataclass(frozen=True)
class Period:
    minutes: int | None  # None for a month, whose length varies


DAY, WEEK, MONTH = Period(MINUTES_A_DAY), Period(7 * MINUTES_A_DAY), Period(None)


@dataclass(frozen=True)
class Calendar:
    """Consecutive periods, the first of which begins at `start`.

    Scenarios that replay the past start on many dates. `known` says what all of those share with
    `start`: the time of day, that and the weekday, the month, or all of it.
    """

    period: Period
    start: np.datetime64
    known: Literal["clock", "weekday", "month", "date"] = "date"

    def starts(self, count: int, first: int = 0) -> Times:
        """When each of `count` periods begins, counting from 0."""
        numbers = np.arange(first, first + count)
        if self.period.minutes is None:
            return (self.start.astype("datetime64[M]") + numbers).astype("datetime64[m]")
        return self.start.astype("datetime64[m]") + numbers * self.period.minutes

    def shifted(self, periods: int) -> Self:
        return replace(self, start=self.starts(1, periods)[0])
