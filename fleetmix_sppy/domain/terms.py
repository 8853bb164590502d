"""The terms on which a fleet is kept, as the user gives them: shifts, rules, budget, reviews."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from itertools import pairwise
from typing import Annotated, Any

import numpy as np

from fleetmix_sppy.domain import durations
from fleetmix_sppy.domain.blocks import PerPeriod, checked_value
from fleetmix_sppy.domain.calendar import MINUTES_A_DAY, WEEKDAYS, Calendar, Period
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.checks import Key, as_given
from fleetmix_sppy.support.errors import bad_input, wrong_kind

Review = int | date  # the period at whose start it is, or that moment


def checked_review(value: object, place: str) -> Review:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[s]").item()
    if isinstance(value, str):
        with suppress(ValueError):
            value = (date if len(value) == len("2027-04-01") else datetime).fromisoformat(value)
    if isinstance(value, str) or getattr(value, "tzinfo", None):
        raise wrong_kind(place, str(value), "a period or a local date", "14 or 2027-04-01")
    return value if isinstance(value, date) else checks.whole(value, place, least=1)


def review_periods(reviews: Sequence[Review], calendar: Calendar | None, periods: int) -> list[int]:
    """Counted from 1."""
    numbers = [
        _period_of(review, calendar, periods) if isinstance(review, date) else review
        for review in reviews
    ]
    if any(later <= earlier for earlier, later in pairwise((1, *numbers))):
        raise bad_input(
            "reviews", "limits-crossed.reviews", periods=f"[{', '.join(map(str, reviews))}]"
        )
    if numbers and numbers[-1] > periods:
        raise bad_input("reviews", "out-of-range.review", review=numbers[-1], periods=periods)
    return numbers


def _period_of(review: date, calendar: Calendar | None, periods: int) -> int:
    if calendar is None or calendar.known != "date":
        raise bad_input("reviews", "needs-another.dates", review=str(review))
    moment = np.datetime64(review, "m")
    if not isinstance(review, datetime):
        moment += calendar.day_starts
    number = int(calendar.numbers(np.array([moment]))[0])
    if not 0 < number < periods:
        span = calendar.span(0, periods)
        raise bad_input("reviews", "out-of-range.review-date", review=str(review), span=span)
    if calendar.starts(1, number)[0] not in (moment, np.datetime64(review, "m")):
        before, after = (_as_toml(start) for start in calendar.starts(2, number))
        noun, choices = calendar.period.noun, f"{before} or {after}"
        raise bad_input("reviews", "off-period.start", day=str(review), noun=noun, choices=choices)
    return number + 1


def _as_toml(moment: np.datetime64) -> str:
    return f"{moment}:00".removesuffix("T00:00:00")


def notice_periods(notice: int | str, period: Period) -> int:
    """A duration is rounded up, since the demand of a period is known only when it has ended."""
    if not isinstance(notice, str):
        return checks.whole(notice, "notice")
    return math.ceil(durations.periods_of(notice, period, "notice") - 1e-9)


_DAYS = tuple(day.lower() for day in WEEKDAYS)
_SPAN = re.compile(r"\s*(\d\d?)(?::([0-5]\d))?\s*[-–]\s*(\d\d?)(?::([0-5]\d))?\s*")
_signed = partial(checks.number, least=-checks.LARGEST_NUMBER)


def _list(value: Any, place: str, example: str) -> Sequence[Any]:
    items = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(items, str) or not isinstance(items, Sequence):
        raise wrong_kind(place, value, "a list", example)
    return items


def _hours(value: object, place: str) -> tuple[int, int]:
    """The first minute and the length. An end that is not after the start is on the next day."""
    if found := isinstance(value, str) and _SPAN.fullmatch(value):
        hour, minute, last_hour, last_minute = (int(part or 0) for part in found.groups())
        start, end = 60 * hour + minute, 60 * last_hour + last_minute
        if start < MINUTES_A_DAY and end <= MINUTES_A_DAY:
            return start, (end - start) % MINUTES_A_DAY or MINUTES_A_DAY
    raise wrong_kind(place, value, "a span of the day", '"22:00-06:00"')


def _days(value: object, place: str) -> frozenset[int]:
    short = [day[:3] for day in _DAYS]
    named = [str(day).strip().lower() for day in _list(value, place, '["sat", "sun"]')]
    return frozenset(
        short.index(checks.choice(day[:3] if day in _DAYS else day, place, short)) for day in named
    )


def _minutes(value: object, place: str) -> int:
    minutes = round(durations.seconds_of(value, place) / 60, 9)
    if not (minutes.is_integer() and 0 < minutes <= MINUTES_A_DAY):
        raise wrong_kind(place, value, "whole minutes of up to a day", '"8h" or "7h30min"')
    return int(minutes)


def _lengths(value: object, place: str) -> tuple[int, ...]:
    each = value if isinstance(value, list | tuple) and value else [value]
    return tuple(sorted({_minutes(one, place) for one in each}))


def hour_names(hours: tuple[int, int]) -> str:
    ends = (divmod(end % MINUTES_A_DAY, 60) for end in (hours[0], sum(hours)))
    return "-".join(f"{hour:02}:{minute:02}" for hour, minute in ends)


def first_day(days: Collection[int]) -> int:
    """Of a run, which may go round the week."""
    return min((day for day in days if (day - 1) % 7 not in days), default=0)


def day_names(days: Collection[int]) -> str:
    """Such as "Mon-Fri", "Sat-Wed" or "Mon+Thu"."""
    run = [(first_day(days) + n) % 7 for n in range(len(days))]
    is_run = set(run) == set(days)
    names = [WEEKDAYS[day][:3] for day in (run if is_run else sorted(days))]
    return f"{names[0]}-{names[-1]}" if is_run and len(days) > 2 else "+".join(names)


def _weights(value: object, place: str) -> dict[str, float]:
    if not isinstance(value, Mapping) or not any(value.values()):
        raise wrong_kind(place, value, "a table that counts a level", "{ crane = 4, van = -1 }")
    return {name: _signed(weight, f"{place}, {name}") for name, weight in value.items()}


def _reviews(value: object, place: str) -> tuple[Review, ...]:
    return tuple(checked_review(one, place) for one in _list(value, place, "[14, 27, 40]"))


def _shift_names(value: object, place: str) -> tuple[str, ...]:
    if not (names := _list(value, place, '["night"]')):
        raise bad_input(place, "counts-nothing.rule")
    return tuple(dict.fromkeys(checks.text(name, place) for name in names))


_ON = Key(checks.share, "the share of each period on duty", "[0, 0, 1]", by_period=True)


@dataclass(frozen=True)
class Shift:
    """When some units are on duty, as a `[[shift]]` block gives it."""

    name: Annotated[str, Key(as_given, "any text")]
    on: Annotated[PerPeriod | None, Key(as_given, _ON.help)] = None
    hours: Annotated[tuple[int, int] | None, Key(_hours, "those within which it lies")] = None
    days: Annotated[frozenset[int] | None, Key(_days, "those on which it starts")] = None
    cost_factor: Annotated[float, Key(checks.number, "on unit_cost", "1.25")] = 1
    length: Annotated[tuple[int, ...], Key(_lengths, 'of a shift; or several: ["8h", "10h"]')] = ()
    every: Annotated[int | None, Key(_minutes, "between starts")] = None
    days_in_a_row: Annotated[
        int | None,
        Key(partial(checks.whole, least=1, most=7), "with 5, a unit is a person's working week"),
    ] = None
    family: "Shift | None" = None  # the block that it was written out from

    def is_named(self, names: Collection[str]) -> bool:
        return self.name in names or bool(self.family and self.family.name in names)

    @property
    def is_by_clock(self) -> bool:
        return self.hours is not None or self.days is not None

    def duty(
        self, periods: int, period: Period, calendar: Calendar | None, place: str | None = None
    ) -> Floats:
        """The share of each period on duty."""
        place = place or f"shift {self.name!r}"
        if not self.is_by_clock:
            share = 1 if self.on is None else self.on
            return np.asarray(checked_value(share, _ON, f"{place}, on", periods))
        if self.on is not None:
            raise bad_input(place, "keys-clash", one="on", other="hours" if self.hours else "days")
        calendar = calendar or Calendar.undated(period)
        if not (calendar.knows_clock and (self.days is None or calendar.knows_weekday)):
            raise bad_input(
                f"{place}, {'hours' if self.hours else 'days'}", "needs-another.calendar"
            )
        return calendar.shares(calendar.minutes(periods), self.days, self.hours)


@dataclass(frozen=True)
class Rule:
    """A limit on a weighted sum of units, as a `[[rule]]` block gives it."""

    name: Annotated[str, Key(as_given, "any text")]
    units: Annotated[Mapping[str, float], Key(_weights, "what a unit of each level counts for")]
    at_least: Annotated[float, Key(_signed, "the least that they may come to")] = -np.inf
    at_most: Annotated[float, Key(_signed, "the most")] = np.inf
    shifts: Annotated[tuple[str, ...], Key(_shift_names, "those that count; default: all")] = ()


@dataclass(frozen=True)
class FleetTerms:
    """The keys that concern the whole fleet.

    With no `branches`, scenarios share a fleet while their demand has been equal.
    """

    budget: Annotated[
        float,
        Key(
            partial(checks.number, most=np.inf), "the most for units and changes, in all", "2500000"
        ),
    ] = np.inf
    payback: Annotated[
        str | None, Key(as_given, "hire_cost and release_cost are spread over this time", '"52w"')
    ] = None
    reviews: Annotated[
        tuple[Review, ...], Key(_reviews, "periods or dates at which the fleet may change", "[4]")
    ] = ()
    branches: Annotated[
        int | None, Key(partial(checks.whole, least=1, most=1000), "choices at each review")
    ] = None
    notice: Annotated[
        int | str, Key(as_given, 'how long before a review its fleet is chosen, such as "8 weeks"')
    ] = 0
    shifts: tuple[Shift, ...] = ()
    rules: tuple[Rule, ...] = ()
    calendar: Calendar | None = None  # where period 1 lies


NO_TERMS = FleetTerms()
