"""A forecast as a source of demand, and the keys that ask for one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from fleetmix_sppy.domain.calendar import WEEKDAYS, Calendar
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.distribution import DEFAULT_TEST_SCENARIOS, default_count
from fleetmix_sppy.inputs.demand.forecast.account import forecast_account
from fleetmix_sppy.inputs.demand.forecast.steps import YEAR
from fleetmix_sppy.inputs.demand.history.empty_days import checked_region, public_holidays
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys
from fleetmix_sppy.inputs.demand.history.runs import History
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.samplers import Stream
from fleetmix_sppy.inputs.demand.source import Account, TestSet
from fleetmix_sppy.support import checks, limits
from fleetmix_sppy.support.checks import Key, checked, declared
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import bad_input, wrong_kind


def checked_date(value: object, place: str) -> date:
    """A date, or its ISO text. A time of day would be dropped, so it is refused."""
    try:
        return date.fromisoformat(str(value).strip())
    except ValueError:
        raise wrong_kind(
            place, str(value), "a date with the year first", "2027-01-31, with no time of day"
        ) from None


@dataclass(frozen=True)
class ForecastKeys:
    """The keys of `[demand]` that ask for a forecast."""

    forecast: Annotated[
        bool, Key(checks.true_or_false, "plan for coming demand; false replays the past", "true")
    ] = False
    plan_from: Annotated[
        date | None, Key(checked_date, "the first day planned for; default: the next", "2027-01-01")
    ] = None
    holidays: Annotated[
        str | None, Key(checked_region, "a country or a region, for the forecast", '"DE-BE"')
    ] = None


def forecast_keys(block: Mapping[str, Any]) -> ForecastKeys:
    """From the `[demand]` block."""
    keys = checked(ForecastKeys, block)
    for key in declared(ForecastKeys):
        if key in block and key != "forecast" and not keys.forecast:
            raise bad_input(key, "needs-another", value=block[key], other="forecast = true")
    return keys


_MOST_YEARS = 10  # from the last period seen to the last that is forecast


class Forecast:
    """A source of demand that forecasts a history.

    Paths from period `start` of the series' calendar; by default, as the keys have it. With a
    holdout, the forecast sees only the periods before it, and plans are tested on its runs.
    """

    def __init__(
        self,
        service: Service,
        series: Series,
        keys: HistoryKeys,
        own_keys: ForecastKeys,
        start: int | None = None,
    ) -> None:
        self.service, self.series, self.keys, self.own_keys = service, series, keys, own_keys
        self._held_out = History(service, series, keys) if keys.holdout else None
        known = len(series.usable) if self._held_out is None else self._held_out.first_held_out
        self.known = part_of(series, 0, known)
        self.start = _start(self.known, keys, own_keys.plan_from) if start is None else start
        self.calendar: Calendar | None = series.calendar.shifted(self.start)
        end, latest = self.start + service.periods, int(np.flatnonzero(self.known.usable)[-1])
        if (end - latest - 1) * series.calendar.period.days > _MOST_YEARS * YEAR + 1:
            raise bad_input(
                "plan_from" if own_keys.plan_from else "forecast",
                "out-of-range.plan-ends",
                end=series.calendar.stamp(end - 1),
                most_years=_MOST_YEARS,
                latest=series.calendar.stamp(latest),
            )
        first, last = (series.calendar.days(1, at)[0].item().year for at in (0, end))
        holidays = public_holidays(own_keys.holidays, range(first, last + 1))
        from fleetmix_sppy.inputs.demand.forecast.paths import Paths  # it loads statsmodels

        self.paths = Paths(self.known, self.start - known, service.periods, holidays)

    @cached_property
    def account(self) -> Account:
        held = len(self.series.usable) - len(self.known.usable)
        account = forecast_account(
            self.service, self.known, self.paths, self.own_keys.holidays, held
        )
        if (weekday := self.weekday_to_set) is None:
            return account
        found = warning("tested-on-other-weekdays", weekday=weekday, setting=weekday.lower())
        return Account(account.lines, (*account.warnings, found))

    @property
    def weekday_to_set(self) -> str | None:
        """That of period 1, if some held-out runs start on another."""
        if self._held_out is None or self.series.calendar.period.days > 1:
            return None
        own = self.series.calendar.weekday(self.start)
        return None if self._held_out.weekday == own else own

    def training(self, count: int | None, seed: int) -> Scenarios:
        count = self._count(count, default_count(self.service), "--num-scens")
        return self.independent(count, seed, Stream.TRAINING)

    def testing(self, count: int | None, seed: int) -> TestSet | None:
        if self._held_out is not None:
            return self._held_out.testing(count, seed)
        count = self._count(count, DEFAULT_TEST_SCENARIOS, "--test-scens")
        return TestSet(self.independent(count, seed, Stream.TESTING), "simulated")

    def independent(self, count: int, seed: int, stream: Stream, first: int = 0) -> Scenarios:
        demand = self.paths.draw(count, seed, stream, first)
        return Scenarios.equally_likely(demand, self.service.required(demand))

    def _count(self, given: int | None, default: int, flag: str) -> int:
        """A year of hours has room for fewer paths than the default."""
        periods, levels = self.service.periods, len(self.service.names)
        count = min(default, limits.MAX_CELLS // (periods * levels)) if given is None else given
        limits.check_size(count, periods, levels, flag)
        return count


def part_of(series: Series, first: int, end: int) -> Series:
    """Periods `first` to `end - 1`, and nothing that was worked out from the others."""
    calendar, span = series.calendar.shifted(first), slice(first, end)
    demand, usable = series.demand[span], series.usable[span]
    log = series.log and series.log.between(first, end)
    return replace(series, calendar=calendar, demand=demand, usable=usable, log=log)


def first_period_of(day: date, calendar: Calendar, day_starts: int, place: str) -> int:
    """The number of the period that begins this day, which must begin one."""
    period, midnight = calendar.period, np.datetime64(day, "D")
    clock = calendar.start - calendar.start.astype("datetime64[D]")
    begins = midnight + (np.timedelta64(day_starts, "m") if period.is_part_of_day else clock)
    number = int(calendar.numbers(np.array([begins]))[0])
    if calendar.starts(1, number)[0] != begins:
        choices = " or ".join(map(str, calendar.starts(2, number).astype(midnight.dtype)))
        raise bad_input(place, "off-period.start", day=day, noun=period.noun, choices=choices)
    return number


def _start(series: Series, keys: HistoryKeys, plan_from: date | None) -> int:
    """The number, in the series' calendar, of the first period planned for."""
    calendar, after = series.calendar, len(series.usable)
    if plan_from is None and (keys.first_weekday is None or calendar.period.days > 1):
        return after
    if plan_from is None:
        day = calendar.days(1, after)[0].item()
        day += timedelta((keys.first_weekday - day.weekday()) % 7)
        start = first_period_of(day, calendar, keys.day_starts, "first_weekday")
        return start + calendar.period.per_week * (start < after)
    start = first_period_of(plan_from, calendar, keys.day_starts, "plan_from")
    if start < after:
        raise bad_input(
            "plan_from",
            "out-of-range.plan-starts",
            plan_from=plan_from,
            last=calendar.stamp(after - 1),
            day_before=np.datetime64(plan_from) - 1,
        )
    if keys.first_weekday not in (None, plan_from.weekday()):
        weekday = WEEKDAYS[plan_from.weekday()]
        raise bad_input("plan_from", "keys-clash.weekday", plan_from=plan_from, weekday=weekday)
    return start
