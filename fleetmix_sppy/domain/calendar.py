"""The length of a period, and where periods lie in wall-clock time."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.errors import bad_input

Times = NDArray[np.datetime64]  # to the minute

MINUTES_A_DAY = 24 * 60
MINUTES_A_WEEK = 7 * MINUTES_A_DAY

_NAMES = {MINUTES_A_DAY: "day", MINUTES_A_WEEK: "week", None: "month"}
# Not strftime's, which follow the locale.
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
A_MONDAY = np.datetime64("2024-01-01T00:00")


@dataclass(frozen=True)
class Period:
    """The length of a period: a part of a day, a day, a week or a month."""

    minutes: int | None  # None for a month, whose length varies

    def __str__(self) -> str:
        """As the key `period` has it."""
        if self.minutes is None or self.minutes in _NAMES:
            return _NAMES[self.minutes]
        return f"{self.minutes}min" if self.minutes % 60 else f"{self.minutes // 60}h"

    @property
    def noun(self) -> str:
        """For messages: it follows "a" or "each", and takes an s."""
        return _NAMES.get(self.minutes, "period")

    @property
    def days(self) -> float:
        """The mean length."""
        return 365.25 / 12 if self.minutes is None else self.minutes / MINUTES_A_DAY

    @property
    def seconds(self) -> float:
        """The mean length."""
        return 60 * (self.minutes or self.days * MINUTES_A_DAY)

    @property
    def is_part_of_day(self) -> bool:
        return self.days < 1

    @property
    def per_day(self) -> int:
        """How many make a day; 1 for longer periods."""
        return max(1, round(1 / self.days))

    @property
    def per_week(self) -> int:
        """How many make a week; 1 for longer periods."""
        return max(1, round(7 / self.days))


DAY, WEEK, MONTH = Period(MINUTES_A_DAY), Period(MINUTES_A_WEEK), Period(None)


def checked_period(value: object, place: str) -> Period:
    text = value.strip().lower() if isinstance(value, str) else ""
    for minutes, name in (*_NAMES.items(), (60, "hour")):
        if text == name:
            return Period(minutes)
    found = re.fullmatch(r"([0-9]{1,4}) ?(?:(h|hours?)|min|minutes?)", text)
    if not found:
        raise bad_input(place, "wrong-kind.period", value=value)
    length = int(found[1]) * (60 if found[2] else 1)
    if not length or MINUTES_A_DAY % length:
        raise bad_input(place, "off-period.day", value=value)
    return Period(length)


@dataclass(frozen=True)
class Calendar:
    """Consecutive periods, the first of which begins at `start`.

    Scenarios that replay the past start on many dates. `known` says what all of those share with
    `start`: nothing, the time of day, that and the weekday, the month, or all of it.

    A day runs from `day_starts`, in minutes after midnight, until then on the next date.
    """

    period: Period
    start: np.datetime64
    known: Literal["nothing", "clock", "weekday", "month", "date"] = "date"
    day_starts: int = 0

    @classmethod
    def undated(cls, period: Period) -> Self:
        """For demand with no dates. Every day has the same hours, and every week the same days."""
        return cls(period, A_MONDAY, "nothing")

    @property
    def knows_clock(self) -> bool:
        return self.known != "nothing" or not self.period.is_part_of_day

    @property
    def knows_weekday(self) -> bool:
        return self.known in ("weekday", "date") or self.period.days > 1

    def starts(self, count: int, first: int = 0) -> Times:
        """When each of `count` periods begins, counting from 0."""
        numbers = np.arange(first, first + count)
        if self.period.minutes is None:
            return (self.start.astype("datetime64[M]") + numbers).astype("datetime64[m]")
        return self.start.astype("datetime64[m]") + numbers * self.period.minutes

    def days(self, count: int, first: int = 0) -> Times:
        """The day in which each of `count` periods begins."""
        return (self.starts(count, first) - self.day_starts).astype("datetime64[D]")

    def weekday(self, number: int) -> str:
        """That of the day in which a period begins."""
        return WEEKDAYS[weekdays(self.days(1, number))[0]]

    def place_in_day(self, number: int) -> int:
        """How many periods of its day come before this one."""
        since = (self.starts(1, number) - self.days(1, number)).astype(np.int64) - self.day_starts
        return int(since[0]) * self.period.per_day // MINUTES_A_DAY

    def minutes(self, count: int) -> Ints:
        """Where `count` periods begin, and the last ends, in minutes from a Monday's midnight."""
        return (self.starts(count + 1) - A_MONDAY).astype(np.int64)

    def week(self, days: Iterable[int] | None, hours: tuple[int, int] | None) -> Flags:
        """Which minutes from Monday on lie in these weekdays, or in `hours` that start on them.

        `hours` are the first minute by the clock, and the length.
        """
        start, length = hours or (self.day_starts, MINUTES_A_DAY)
        week = np.zeros(MINUTES_A_WEEK, dtype=bool)
        for day in range(7) if days is None else days:
            week[(day * MINUTES_A_DAY + start + np.arange(length)) % len(week)] = True
        return week

    def shares(
        self, edges: Ints, days: Iterable[int] | None, hours: tuple[int, int] | None
    ) -> Floats:
        """How much of the time between each two `edges`, in `minutes`, lies in that `week`."""
        week = self.week(days, hours)
        weeks, minutes = np.divmod(edges, len(week))
        so_far = weeks * week.sum() + np.append(0, np.cumsum(week))[minutes]
        return np.diff(so_far) / np.diff(edges)

    def shifted(self, periods: int) -> Self:
        return replace(self, start=self.starts(1, periods)[0])

    def numbers(self, times: Times) -> Ints:
        """The period that each time lies in, counting from 0."""
        unit = "datetime64[M]" if self.period.minutes is None else "datetime64[m]"
        since = (times.astype(unit) - self.start.astype(unit)).astype(np.int64)
        return since // (self.period.minutes or 1)

    def stamp(self, number: int) -> str:
        """A period by its start: 2024-03, 2024-03-25 or 2024-03-25 06:00."""
        length = 7 if self.period == MONTH else 16 if self.period.is_part_of_day else 10
        return str(self.starts(1, number)[0])[:length].replace("T", " ")

    def span(self, first: int, end: int) -> str:
        """Periods `first` to `end` − 1, from the start of the one to the end of the other.

        That is the first and the last month or day, or else the two times by the clock.
        """
        if self.period == MONTH:
            return " to ".join(dict.fromkeys(map(self.stamp, (first, end - 1))))
        start, stop = self.starts(1, first)[0], self.starts(1, end)[0]
        ends = (start, stop) if self.period.is_part_of_day else named_ends(start, stop)
        return " to ".join(str(one).replace("T", " ") for one in ends)

    def labels(self, count: int) -> list[str]:
        """The periods as a planner names them, by what is known. No two are the same."""
        times: list[datetime] = self.starts(count).tolist()
        if self.period == MONTH and self.known in ("month", "date"):
            names = [MONTHS[time.month - 1] for time in times]
            if self.known == "date":
                return [f"{name} {time.year}" for name, time in zip(names, times, strict=True)]
            return _told_apart(names, 12, "year")
        if self.period == WEEK and self.known == "date":
            return [f"week of {time:%Y-%m-%d}" for time in times]
        clocks = [f" {time:%H:%M}" if self.period.is_part_of_day else "" for time in times]
        if self.period.days <= 1 and self.known in ("weekday", "date"):
            dates = [f" {time:%Y-%m-%d}" if self.known == "date" else "" for time in times]
            names = [
                WEEKDAYS[time.weekday()][:3] + day + clock
                for time, day, clock in zip(times, dates, clocks, strict=True)
            ]
            return _told_apart(names, self.period.per_week, "week")
        if self.period.is_part_of_day:
            return _told_apart([clock.strip() for clock in clocks], self.period.per_day, "day")
        return [f"{self.period.noun} {number}" for number in range(1, count + 1)]


def named_ends(start: np.datetime64, stop: np.datetime64) -> tuple[np.datetime64, ...]:
    """The first and the last date of a stretch from midnight to midnight; else its two times."""
    first, after = start.astype("datetime64[D]"), stop.astype("datetime64[D]")
    if first != start or after != stop:
        return start, stop
    return tuple(dict.fromkeys((first, after - 1)))


def weekdays(dates: Times) -> Ints:
    """0 for a Monday."""
    return (dates.astype("datetime64[D]").astype(np.int64) + 3) % 7


def _told_apart(names: list[str], cycle: int, noun: str) -> list[str]:
    if len(set(names)) == len(names):
        return names
    return [f"{name}, {noun} {number // cycle + 1}" for number, name in enumerate(names)]
