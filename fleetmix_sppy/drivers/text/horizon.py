"""Time and money in a planner's words: "a week", "Thursday 1 August 2019", "EUR 1,200"."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from fleetmix_sppy.domain.calendar import DAY, MONTH, MONTHS, WEEKDAYS, Calendar, named_ends
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.support import text

MILLION = 1e6

_YEAR = 365.25


@dataclass(frozen=True)
class Horizon:
    """`stated` says that the instance gave `period`, where that is the default of a day."""

    service: Service
    stated: bool = False
    currency: str | None = None

    @property
    def calendar(self) -> Calendar | None:
        return self.service.fleet.terms.calendar

    @property
    def timed(self) -> bool:
        """With no dates and no `period`, a period may be anything."""
        return self.stated or self.calendar is not None or self.service.period != DAY

    @property
    def dated(self) -> bool:
        return self.calendar is not None and self.calendar.known == "date"

    @property
    def noun(self) -> str:
        """Of one period."""
        return self.service.period.noun if self.timed else "period"

    @property
    def each(self) -> str:
        """As in "jobs a day"."""
        period = self.service.period
        if period.minutes == 60:
            return "an hour"
        if period.minutes is None or not period.is_part_of_day:
            return f"a {self.noun}"
        return f"in {text.counted(*_measured(period.minutes))}"

    def _measure(self, count: int | None = None) -> tuple[int, str]:
        """Of so many periods, or of the horizon."""
        count, minutes = count or self.service.periods, self.service.period.minutes
        if not self.timed:
            return count, "period"
        if minutes is None:
            return (count, "month") if count % 12 else (count // 12, "year")
        return _measured(count * minutes)

    def duration(self, periods: int) -> str:
        """One period or more: "8 hours", "2 days"."""
        return text.counted(*self._measure(periods))

    def allowed_wait(self, level: int, periods: int) -> str:
        """One period or more on a level's clock. 24 business hours are not a day."""
        period = self.service.period
        if self.service.waits.open[:, level].all():
            return self.duration(periods)
        count, noun = periods, self.noun
        if period.minutes and period.is_part_of_day:
            minutes = periods * period.minutes
            count, noun = (minutes, "minute") if minutes % 60 else (minutes // 60, "hour")
        return text.counted(count, f"business {noun}")

    @property
    def length(self) -> str:
        count, noun = self._measure()
        if count == 1 and self.timed:
            return "an hour" if noun == "hour" else f"a {noun}"
        return text.counted(count, noun)

    @property
    def cases(self) -> str:
        """What a manager calls scenarios."""
        count, noun = self._measure()
        return f"{noun}s" if count == 1 and self.timed else "outcomes"

    @property
    def per(self) -> str:
        """After an amount: "a week", or "over 10 days"."""
        if self.in_a_year == 1:
            return "a year"
        return self.length if self.length.startswith("a") else f"over {self.length}"

    @property
    def in_total(self) -> str:
        """After a total cost. One that holds one-off costs is not that of any length of time."""
        return "in total" if self.service.fleet.prices_change else f"over {self.length}"

    def worst(self, alpha: float) -> str:
        return wording.worst(alpha, self.cases)

    @property
    def in_a_year(self) -> float | None:
        """How many horizons make a year; 1 for 52 weeks too. A part of a day says nothing of it."""
        days = self.service.periods * self.service.period.days
        if not self.timed or days < 1 - 1e-9:
            return None
        if self.calendar is not None and self.dated and self.service.period == MONTH:
            edges = self.calendar.starts(self.service.periods + 1)
            days = float((edges[-1] - edges[0]) / np.timedelta64(1, "D"))
        return 1 if abs(days - _YEAR) < 1.5 else _YEAR / days

    @property
    def dates(self) -> str:
        """The whole horizon, as the start of a sentence."""
        length, calendar = self.length[0].upper() + self.length[1:], self.calendar
        if calendar is None:
            return length
        first = _time(calendar.start)
        if self.dated:
            end = calendar.starts(1, self.service.periods)[0]
            return f"{length}: {day_span(calendar.start, end)}"
        if calendar.known == "month":
            return f"{length} from {MONTHS[first.month - 1]}"
        if calendar.known == "weekday":
            clock = f", {first:%H:%M}" if calendar.day_starts else ""
            return f"{length} from a {calendar.weekday(0)}{clock}"
        return length

    def name(self, number: int) -> str:
        """A period, counted from 0."""
        calendar, period = self.calendar, self.service.period
        if calendar is None:
            return f"{self.noun} {number + 1}"
        start = calendar.starts(1, number)[0]
        if self.dated:
            return self.date(start)
        if calendar.known == "weekday" and period.days <= 1:
            clock = f" {_time(start):%H:%M}" if period.is_part_of_day else ""
            week = f" of week {number // period.per_week + 1}"
            several = max(self.service.periods, number + 1) > period.per_week
            return WEEKDAYS[_time(start).weekday()] + clock + week * several
        return calendar.labels(max(self.service.periods, number + 1))[number]

    def span(self, first: int, last: int) -> str:
        """From the start of period `first` to the end of period `last`."""
        calendar, period = self.calendar, self.service.period
        if calendar is None and first < last:
            return f"{self.noun}s {first + 1} to {last + 1}"
        if calendar is not None and self.dated and period != MONTH:
            return day_span(calendar.starts(1, first)[0], calendar.starts(1, last + 1)[0])
        if calendar is not None and period.is_part_of_day:
            last += 1  # its name is a time, at which the one before it ends
        return " to ".join(dict.fromkeys(map(self.name, (first, last))))

    def date(self, start: np.datetime64) -> str:
        """The period that begins then."""
        time, period = _time(start), self.service.period
        if period == MONTH:
            return f"{MONTHS[time.month - 1]} {time.year}"
        if period.days > 1:
            return f"the week of {_day(time).partition(' ')[2]}"
        return _day(time) + (f", {time:%H:%M}" if period.is_part_of_day else "")

    def money(self, amount: float, like: float | None = None) -> str:
        """With no decimals in the thousands, and never a 0 for something.

        From a million up it is in words, with the digits that tell it from `like`.
        """
        size = abs(amount if like is None or math.isnan(like) else like)
        figure = f"{amount:,.0f}" if 1000 <= size < math.inf else text.money(amount, size)
        if MILLION <= abs(amount) < math.inf:
            figure = _in_millions(amount, size)
        figure = figure if figure.strip("-0.") or not amount else text.money(amount)
        if not self.currency:
            return figure
        return (
            self.currency + ("\N{NO-BREAK SPACE}" if self.currency[-1].isalpha() else "") + figure
        )


def day_span(start: np.datetime64, end: np.datetime64) -> str:
    """From `start` until `end`: the first and the last day, or else the two times."""
    ends = named_ends(start, end)
    if ends[0].dtype == np.dtype("datetime64[D]"):
        return " to ".join(_day(_time(day)) for day in ends)
    return " to ".join(f"{_day(time)}, {time:%H:%M}" for time in map(_time, ends))


def _in_millions(amount: float, other: float) -> str:
    """Four digits, or up to six if it would read as `other` does."""
    unit, word = (1e9, "billion") if abs(amount) >= 1e9 else (MILLION, "million")
    ours, theirs = abs(amount) / unit, other / unit
    least = max(1, 4 - len(str(int(ours))))
    apart = (n for n in range(least, least + 3) if round(ours, n) != round(theirs, n))
    figure = f"{amount / unit:,.{next(apart, least)}f}"
    return f"{figure.rstrip('0').rstrip('.')} {word}"


def _measured(minutes: int) -> tuple[int, str]:
    units = {"week": 7 * 24 * 60, "day": 24 * 60, "hour": 60, "minute": 1}
    return next((minutes // size, noun) for noun, size in units.items() if not minutes % size)


def _time(moment: np.datetime64) -> datetime:
    time: datetime = moment.astype("datetime64[m]").item()
    return time


def _day(time: datetime) -> str:
    weekday, month = WEEKDAYS[time.weekday()], MONTHS[time.month - 1]
    return f"{weekday} {time.day} {month} {time.year}"
