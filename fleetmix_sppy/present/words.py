"""Time, money and fleets in a planner's words: "a week", "Thursday 1 August 2019", "EUR 1,200"."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import PurePath
from typing import Any

import numpy as np

from fleetmix_sppy.domain import durations
from fleetmix_sppy.domain.calendar import DAY, MONTH, MONTHS, WEEKDAYS, Calendar, named_ends
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.terms import Shift, day_names, hour_names
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats

_LONGEST_NAMED_FLEET = 90  # letters
_TEST_WORDS = {
    "independent": "out of sample, on {count} drawn independently",
    "simulated": "out of sample, on {count} simulated from the forecast",
    "holdout": "out of sample, on {count} from the latest days, which training did not see",
    "table": "out of sample, on the {count} of the test table",
    "in-sample": "in-sample, on the {count} that plans are made from",
}
_LIMITS = {
    "min_units": "least size",
    "max_units": "greatest size",
    "max_hire": "limit on hiring",
    "max_release": "limit on releases",
}
MILLION = 1e6
_YEAR = 365.25


@dataclass(frozen=True)
class Horizon:
    """`stated` says that the instance gave `period`, where that is the default of a day."""

    service: Service
    stated: bool = False
    currency: str | None = None

    @classmethod
    def of(cls, result: Any) -> Horizon:
        """A result that no driver gave knows only its service."""
        if (run := result.run) is None:
            return cls(result.fleet.service)
        document = run.instance.document
        return cls(run.service, bool(document and "period" in document.keys), run.instance.currency)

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
    def has_rota(self) -> bool:
        return self.service.fleet.shape[1] > 1

    @property
    def unit(self) -> str:
        """What a plan counts. A total over several shifts is not what is on duty at one time."""
        return "unit-shift" if self.has_rota else "unit"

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

    def worst(self, alpha: float) -> str:
        return worst(alpha, self.cases)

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

    def date(self, start: np.datetime64) -> str:
        """The period that begins then."""
        time, period = _time(start), self.service.period
        if period == MONTH:
            return f"{MONTHS[time.month - 1]} {time.year}"
        if period.days > 1:
            return f"the week of {_day(time).partition(' ')[2]}"
        return _day(time) + (f", {time:%H:%M}" if period.is_part_of_day else "")

    def span(self, first: int, last: int) -> str:
        """Periods from 1, as results count them. Within a week, its days need no dates."""
        period, calendar = self.service.period, self.calendar
        if calendar and self.dated and period.days <= 1 and self.service.periods <= period.per_week:
            names = replace(calendar, known="weekday").labels(self.service.periods).__getitem__
            return " to ".join(dict.fromkeys(names(at - 1) for at in (first, last)))
        return " to ".join(dict.fromkeys(self.name(at - 1) for at in (first, last)))

    def allowed_wait(self, level: int) -> str:
        """After "within": "5min", "2 days", "its day". 24 business hours are not a day."""
        service, period = self.service, self.service.period
        stated, count = service.jobs[level].max_wait, int(service.waits.periods[level])
        always = service.waits.open[:, level].all()
        if isinstance(stated, str):
            return stated if always else f"{stated} of business time"
        if not count:
            return f"the {self.noun}"
        if always:
            return self.duration(count)
        if period.minutes and period.is_part_of_day:
            return f"{durations.written(count * period.seconds)} of business time"
        return text.counted(count, f"business {self.noun}")

    def money(self, amount: float, like: float | None = None) -> str:
        """For a sentence: with the currency, and in words from a million up."""
        size = abs(amount if like is None or math.isnan(like) else like)
        written = _in_millions if MILLION <= abs(amount) < math.inf else text.money
        return text.in_currency(written(amount, size), self.currency)

    def more_or_less(self, saved: float, like: float) -> str:
        if not saved:
            return "the same"
        return f"{self.money(abs(saved), like)} {'less' if saved > 0 else 'more'}"

    def fleet(self, plan: Mapping[str, int]) -> str:
        """In a sentence."""
        if self.has_rota and len(plan) == 1:
            return text.counted(sum(plan.values()), self.unit)
        if len(named := text.fleet(plan)) > _LONGEST_NAMED_FLEET:
            return f"{short_fleet(plan)} {self.unit}s"
        return f"{named} {self.unit}s" if self.has_rota else named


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


def duty_words(shift: Shift, duty: Floats) -> str:
    parts = [day_names(shift.days or ()), hour_names(shift.hours) if shift.hours else ""]
    if any(parts) or shift.length:
        return " ".join(filter(None, parts)) or "any time"
    return f"{np.count_nonzero(duty):,} of {text.counted(len(duty), 'period')}"


def test_words(test: TestSet) -> str:
    return _TEST_WORDS[test.kind].format(count=text.counted(len(test.scenarios), "scenario"))


def worst(alpha: float, cases: str = "outcomes") -> str:
    return f"the worst {given_share(1 - alpha)} of {cases}"


def short_fleet(plan: Mapping[str, int]) -> str:
    """A plan in a table's cell: "17 / 53 / 104"."""
    return " / ".join(map(str, plan.values()))


def plain_limit(name: str) -> str:
    """A limit's name without its key. What is in quotes is the user's, and stays."""
    pattern = rf"""'[^']*'|"[^"]*"|{"|".join(_LIMITS)}"""
    return re.sub(pattern, lambda found: _LIMITS.get(found[0], found[0]), name)


def given_share(share: float) -> str:
    """One that the user gave, such as a target, with all its digits."""
    return text.NONE if math.isnan(share) else f"{100 * share:.8g}%"


def people(count: int) -> str:
    return f"{count:,} {'person' if count == 1 else 'people'}"


def hiring(*counts: int) -> str:
    """The range of these numbers of people hired. Negative is released."""
    least, most = min(counts), max(counts)
    if least < 0 < most:
        return f"release up to {-least:,} or hire up to {people(most)}"
    low, high = sorted((abs(least), abs(most)))
    if not high:
        return "the same people"
    start = "" if low == high else f"{low:,} to " if low else "up to "
    return f"{'hire' if most > 0 else 'release'} {start}{people(high)}"


def wait_words(minutes: float | None) -> str:
    if minutes is None:
        return text.NONE
    if minutes < 1:
        return f"{60 * minutes:.0f}s"
    size, unit = (1, "min") if minutes < 120 else (60, "h") if minutes < 72 * 60 else (1440, "d")
    return f"{minutes / size:,.1f}{unit}"


def source_name(run: Run) -> str:
    """The instance's name and its what-ifs, without the folders."""
    name, what_if, changes = run.instance.name.partition(" with ")
    return PurePath(name).name + what_if + changes
