"""A backtest's origins: where they lie, and how each method plans at one of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from fleetmix_sppy.domain.arrivals import Log
from fleetmix_sppy.domain.calendar import MONTH, Calendar, Period
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.drivers.plans import StatedPlan, given_policy
from fleetmix_sppy.inputs.demand.forecast.source import (
    Forecast,
    ForecastKeys,
    first_period_of,
    part_of,
)
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys
from fleetmix_sppy.inputs.demand.history.runs import History
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.methods.dispatch import exact_settings, solve_problem
from fleetmix_sppy.methods.planner import Planner
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.split import with_idle_units_settled
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.errors import InfeasibleError, InputError, bad_input
from fleetmix_sppy.support.text import counted, silent

_FIRST_DAYS = 105 * 7  # two years of history, in whole weeks
_RECENT_DAYS = 13 * 7
# Of the search for targets, which runs for each method at each origin. A tail needs more runs.
_TRIAL_SIZE, _AVERSE_TRIAL_SIZE, _EFFORT = 0.2, 1.0, 0.01
_BY_PERIOD = ("external_cost", "min_external", "max_external", "penalty", "breach_cost")


@dataclass(frozen=True, eq=False)
class Rules:
    """What is the same at every origin. The service has no current fleet: that is of today."""

    service: Service
    keys: HistoryKeys
    holidays: str | None
    methods: Sequence[str]
    caution: Risk
    settings: Settings
    num_scens: int | None
    seed: int
    current: StatedPlan | None


@dataclass(frozen=True, eq=False)
class Moment:
    """One origin: period `start` of the calendar of `known`, which holds the earlier rows alone."""

    rules: Rules
    known: Series
    start: int
    came: Floats
    log: Log | None  # of `came`

    @classmethod
    def at(cls, rules: Rules, series: Series, start: int, lead: int) -> Moment:
        came = part_of(series, start, start + rules.service.periods)
        known = part_of(replace(series, log=None), 0, start - lead)  # the service has its times
        return cls(rules, known, start, came.demand, came.log)

    def __str__(self) -> str:
        return self.known.calendar.stamp(self.start)


def origin_starts(
    rules: Rules, series: Series, plan: Calendar, first: date | None, every: int, lead: int
) -> range:
    """The first period of each horizon. By default that lies in the week as the `plan`'s does."""
    calendar, period, length = series.calendar, series.calendar.period, len(series.usable)
    periods = rules.service.periods
    earliest, latest = int(np.argmax(series.usable)) + 1 + lead, length - periods
    if latest < earliest:
        need = f"a horizon of {periods:,}" + (f" and a lead of {lead:,}" if lead > 0 else "")
        raise bad_input(
            series.place,
            "history-length.lead" if lead else "history-length.backtest",
            length=counted(length, period.noun),
            need=need,
            lead=lead,
        )
    if first is None:
        start = round(_FIRST_DAYS / period.days)
        start = min(lead + (start if 2 * length >= 3 * start else length // 2), latest)
        start -= (start - int(calendar.numbers(plan.starts(1))[0])) % _cycle(period, periods)
        start = max(start, earliest)
    else:
        start = first_period_of(first, calendar, rules.keys.day_starts, "--first")
    if not earliest <= start <= latest:
        lacking = "no history before it" if start < earliest else "no whole horizon after it"
        raise bad_input(
            "--first",
            "out-of-range.first-origin",
            first=first,
            lacking=lacking,
            earliest=calendar.stamp(earliest),
            latest=calendar.stamp(latest),
        )
    return range(start, latest + 1, every)


def _cycle(period: Period, periods: int) -> int:
    """After so many periods, a horizon lies in the calendar as it did."""
    return 12 if period == MONTH and periods % 12 == 0 else period.per_week


def cycle_of_lists(service: Service) -> tuple[int, str] | None:
    """The day, week or year, in periods and by name, after which all lists by period repeat.

    Lists count from each origin. Shifts by hours and days are no lists: they follow the calendar.
    """
    fleet, period = service.fleet, service.period
    listed = [shift.on is not None for shift in fleet.terms.shifts] or [False]
    open_by_list = service.waits.open[:, [hours.on is not None for hours in service.waits.hours]]
    lists = [getattr(service, key) for key in _BY_PERIOD]
    values = np.hstack([*lists, fleet.availability, fleet.on[:, listed], open_by_list])
    if (values == values[0]).all():
        return None
    for length, name in ((period.per_day, "day"), (period.per_week, "week")):
        if (values[length:] == values[:-length]).all():
            return length, name
    return (12 if period == MONTH else 52 * period.per_week), "year"


def _minds_weekdays(service: Service) -> bool:
    lists = cycle_of_lists(service)
    timed = (*service.fleet.terms.shifts, *service.waits.hours)
    by_days = any(hours.days is not None for hours in timed)
    return by_days or (lists is not None and lists[0] > service.period.per_day)


class AtOrigin:
    """Plans as each method would have. It is never shown what came."""

    def __init__(self, rules: Rules, known: Series, start: int) -> None:
        self.rules, self._known, self._start = rules, known, start
        self._keys = replace(rules.keys, holdout=0)
        calendar = known.calendar.shifted(start)
        service = rules.service.changed(replace(rules.service.fleet.terms, calendar=calendar))
        self.service = service.timed_by(
            service.arrivals and service.arrivals.before(len(known.usable))
        )

    def scenarios(self, method: str) -> Scenarios | None:
        own: dict[str, Callable[[], Scenarios | None]] = {
            "EV": lambda: self._paths.average(),
            "replay": lambda: self._runs,
            "recent": self._recent_runs,
        }
        return own[method]() if method in own else self._paths

    def policy(
        self,
        method: str,
        held: Mapping[str, int] | None,
        scenarios: Scenarios,
        last: Ints | None = None,
    ) -> Policy | None:
        """A change from the fleet `held`; None if no plan is feasible.

        A search for targets starts from the method's `last` plan.
        """
        rules, service = self.rules, self.service
        if held is not None:
            service = service.changed(current_units=list(held.values()))
        if method == "current" and rules.current is not None:
            return given_policy(service, rules.current, lambda: scenarios)
        tree = {"Fixed": Tree(), "Schedule": Tree.chain(service.fleet.stages)}.get(method)
        problem = Problem(service, scenarios, rules.caution if method == "CVaR" else Risk(), tree)
        settings = rules.settings if len(scenarios) > 1 and not tree else exact_settings()
        size = _AVERSE_TRIAL_SIZE if problem.risk.averse else _TRIAL_SIZE
        try:
            limited = Planner.of(service, rules.settings, size).limited(
                problem, silent, last, _EFFORT
            )
            units = solve_problem(limited, settings).fleet.units
        except InfeasibleError:
            return None
        return problem.policy(with_idle_units_settled(problem, units))

    @cached_property
    def _paths(self) -> Scenarios:
        rules = self.rules
        own_keys = ForecastKeys(forecast=True, holidays=rules.holidays)
        forecast = Forecast(rules.service, self._known, self._keys, own_keys, self._start)
        return forecast.training(rules.num_scens, rules.seed)

    @cached_property
    def _runs(self) -> Scenarios | None:
        """They start at the origin's time of day, and on its weekday wherever that matters."""
        service, known, keys = self.service, self._known, self._keys
        weekly = keys.first_weekday is not None or _minds_weekdays(service)
        begins = known.calendar.starts(1, self._start)[0].item()
        keys = replace(
            keys,
            day_starts=60 * begins.hour + begins.minute,
            first_weekday=begins.weekday() if weekly else None,
        )
        whole_cycles = service.periods % (cycle := _cycle(service.period, service.periods)) == 0
        first = self._start % cycle if whole_cycles else 0
        try:
            history = History(service, part_of(known, first, len(known.usable)), keys)
        except InputError:  # there is no complete run yet
            return None
        return history.training(None, self.rules.seed)

    def _recent_runs(self) -> Scenarios | None:
        if (runs := self._runs) is None:
            return None
        calendar = self._known.calendar
        since = calendar.stamp(len(self._known.usable) - round(_RECENT_DAYS / calendar.period.days))
        recent = [number for number in range(len(runs)) if runs.label(number) >= since]
        return runs.subset(recent or [len(runs) - 1])
