"""A forecast as a source of demand."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from fleetmix_sppy.demand.distribution import DEFAULT_SCENARIOS, DEFAULT_TEST_SCENARIOS
from fleetmix_sppy.demand.forecast.account import forecast_account
from fleetmix_sppy.demand.forecast.keys import ForecastKeys, public_holidays
from fleetmix_sppy.demand.forecast.paths import Paths
from fleetmix_sppy.demand.forecast.steps import YEAR, weekdays
from fleetmix_sppy.demand.history.keys import HistoryKeys
from fleetmix_sppy.demand.history.runs import History
from fleetmix_sppy.demand.history.series import Series
from fleetmix_sppy.demand.samplers import Stream
from fleetmix_sppy.demand.source import Account, TestSet
from fleetmix_sppy.domain.calendar import Calendar
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.reading.dates import WEEKDAYS
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.errors import InputError

_MOST_YEARS = 10  # from the last period seen to the last that is forecast


class Forecast:
    """Paths from period `start` of the series' calendar; by default, as the keys have it.

    With a holdout, the forecast sees only the periods before it, and plans are tested on its runs.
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
        known = len(series.usable) if self._held_out is None else int(self._held_out._testing[0])
        self.known = part_of(series, 0, known)
        self.start = _start(self.known, keys, own_keys) if start is None else start
        self.calendar: Calendar | None = series.calendar.shifted(self.start)
        end, latest = self.start + service.periods, int(np.flatnonzero(self.known.usable)[-1])
        if (end - latest - 1) * series.calendar.period.days > _MOST_YEARS * YEAR + 1:
            raise InputError(
                "plan_from" if own_keys.plan_from else "forecast",
                f"the plan ends on {series.calendar.stamp(end - 1)}, more than {_MOST_YEARS} "
                f"years after the history does ({series.calendar.stamp(latest)})",
                "Plan for an earlier time or fewer periods, or give a later history",
            )
        first, last = (series.calendar.starts(1, at)[0].item().year for at in (0, end))
        holidays = public_holidays(own_keys.holidays, range(first, last + 1))
        self.paths = Paths(self.known, self.start - known, service.periods, holidays)

    @cached_property
    def account(self) -> Account:
        held = len(self.series.usable) - len(self.known.usable)
        return forecast_account(self.service, self.known, self.paths, self.own_keys.holidays, held)

    def training(self, count: int | None, seed: int) -> Scenarios:
        count = self._count(count, DEFAULT_SCENARIOS, "--num-scens")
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
    return replace(
        series, calendar=calendar, demand=series.demand[span], usable=series.usable[span]
    )


def _start(series: Series, keys: HistoryKeys, own_keys: ForecastKeys) -> int:
    """The number, in the series' calendar, of the first period planned for."""
    calendar, after, period = series.calendar, len(series.usable), series.calendar.period
    if own_keys.plan_from is None and (keys.first_weekday is None or period.days > 1):
        return after
    if own_keys.plan_from is None:
        coming = calendar.starts(period.per_week, after) - keys.day_starts
        days = coming.astype("datetime64[D]")
        day = days[(weekdays(days) == keys.first_weekday)][-1]
        day += 7 * int(day + np.timedelta64(0, "m") < coming[0])
    else:
        day = np.datetime64(own_keys.plan_from)
    clock = np.timedelta64(keys.day_starts if period.is_part_of_day else 0, "m")
    if not period.is_part_of_day:  # a day, too, may begin at a time of its own
        clock = calendar.start - calendar.start.astype("datetime64[D]")
    start = int(calendar.numbers(np.array([day + clock]))[0])
    if start < after:
        raise InputError(
            "plan_from",
            f"{day} lies in the history, or before it: that ends on {calendar.stamp(after - 1)}",
            f"Give a later date, or set end = {day - 1} to plan as if it were then",
        )
    if calendar.starts(1, start)[0] != day + clock:
        earlier, later = calendar.starts(2, start).astype("datetime64[D]")
        raise InputError(
            "plan_from",
            f"{day} is not the first day of a {period.noun} of this history",
            f"Use {earlier} or {later}",
        )
    weekday = int(weekdays(np.array([day]))[0])
    if keys.first_weekday not in (None, weekday):
        raise InputError(
            "plan_from",
            f"{day} is a {WEEKDAYS[weekday].title()}, which first_weekday contradicts",
            "Remove first_weekday: the date says it already",
        )
    return start
