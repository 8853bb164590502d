"""A backtest's origins: where they lie, and how each method plans at one of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.core.risk import Risk, value_at_risk
from fleetmix_sppy.demand.forecast.keys import ForecastKeys
from fleetmix_sppy.demand.forecast.source import Forecast, first_period_of, part_of
from fleetmix_sppy.demand.history.keys import HistoryKeys
from fleetmix_sppy.demand.history.runs import History
from fleetmix_sppy.demand.history.series import Series
from fleetmix_sppy.demand.source import TestSet
from fleetmix_sppy.domain.calendar import MONTH, Calendar, Period
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.measures.costing import Costing, feasible_part
from fleetmix_sppy.measures.hindsight import Hindsight, Origin, Outcome
from fleetmix_sppy.methods.dispatch import exact_settings, solve_problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import InfeasibleError, InputError
from fleetmix_sppy.support.text import counted

_FIRST_DAYS = 105 * 7  # two years of history, in whole weeks
_RECENT_DAYS = 13 * 7


@dataclass(frozen=True, eq=False)
class Rules:
    """What is the same at every origin."""

    service: Service
    keys: HistoryKeys
    holidays: str | None
    methods: Sequence[str]
    caution: Risk
    settings: Settings
    num_scens: int | None
    seed: int
    current: Policy | None


@dataclass(frozen=True, eq=False)
class Moment:
    """One origin: period `start` of the calendar of `known`, which holds the earlier rows alone."""

    rules: Rules
    known: Series
    start: int
    came: Floats

    @classmethod
    def at(cls, rules: Rules, series: Series, start: int, lead: int) -> Moment:
        came = series.demand[start : start + rules.service.periods]
        return cls(rules, part_of(series, 0, start - lead), start, came)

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
        need = f"a horizon of {periods:,}" + f" and a lead of {lead:,}" * (lead > 0)
        raise InputError(
            series.place,
            f"{counted(length, period.noun)} leave nothing to plan from, before {need}",
            "Give a longer history, or lower periods" + " or --lead" * (lead > 0),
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
        raise InputError(
            "--first",
            f"{first} has {lacking}",
            f"Use a date from {calendar.stamp(earliest)} to {calendar.stamp(latest)}",
        )
    return range(start, latest + 1, every)


def _cycle(period: Period, periods: int) -> int:
    """After so many periods, a horizon lies in the calendar as it did."""
    return 12 if period == MONTH and periods % 12 == 0 else period.per_week


Held = Mapping[str, Sequence[int]]  # by method: the units of each level that it starts from


def judge(moment: Moment) -> Origin:
    return _judged(moment, {}, 1)[0]


def judge_in_turn(moments: Sequence[Moment]) -> Iterator[tuple[Moment, Origin]]:
    """Where change has a cost or a limit, each method starts from its own last fleet."""
    held: Held = {}
    for moment, following in zip(moments, [*moments[1:], moments[-1]], strict=True):
        origin, held = _judged(moment, held, following.start - moment.start)
        yield moment, origin


def _judged(moment: Moment, held: Held, lasts: int) -> tuple[Origin, Held]:
    """Plan by each method, and only then look at what came. The next origin is `lasts` later."""
    rules, handed_on = moment.rules, dict(held)
    calendar = moment.known.calendar.shifted(moment.start)
    service = rules.service.changed(replace(rules.service.fleet.terms, calendar=calendar))
    demand = moment.came[np.newaxis]
    came = Scenarios.equally_likely(demand, service.required(demand))
    planner = _Planner(rules, moment.known, moment.start)

    def starting(method: str) -> Service:
        return service.changed(current_units=held[method]) if method in held else service

    def followed(method: str, policy: Policy) -> list[dict[str, int]]:
        stages = [service.plan(fleet) for fleet in policy.at_work(came)[0]]
        last = service.fleet.stage_of[min(lasts, service.periods) - 1]
        handed_on[method] = list(stages[last].values())
        return stages

    def outcome(method: str) -> Outcome | None:
        if (own := planner.scenarios(method)) is None:
            return None
        if (policy := planner.policy(method, starting(method), own)) is None:
            return None
        costs, probability = feasible_part(_costs(policy, own), TestSet(own, "in-sample"))
        stages = followed(method, policy)
        return Outcome(
            plan=policy.plan,
            forecast=float(probability @ costs) if len(costs) else math.inf,
            var=value_at_risk(costs, probability, rules.caution.alpha) if len(costs) else math.inf,
            cost=float(_costs(policy, came)[0]),
            shifts=policy.shifts(),
            stages=stages if len(stages) > 1 else None,
        )

    methods = {method: outcome(method) for method in rules.methods}
    hindsight = Hindsight(None, math.inf)
    if (best := _solved(Problem(starting("hindsight"), came))) is not None:
        followed("hindsight", best)
        hindsight = Hindsight(best.plan, float(_costs(best, came)[0]))
    return Origin(str(moment), hindsight, methods), handed_on


def _solved(problem: Problem, settings: Settings | None = None) -> Policy | None:
    try:
        return solve_problem(problem, settings or exact_settings(problem))._policy
    except InfeasibleError:
        return None


def _costs(policy: Policy, scenarios: Scenarios) -> Floats:
    return Costing(policy.service, TestSet(scenarios, "in-sample"), many_plans=False).costs(policy)


class _Planner:
    """It is never shown what came."""

    def __init__(self, rules: Rules, known: Series, start: int) -> None:
        self._rules, self._known, self._start = rules, known, start
        self._keys = replace(rules.keys, holdout=0)

    def scenarios(self, method: str) -> Scenarios | None:
        own: dict[str, Callable[[], Scenarios | None]] = {
            "EV": lambda: self._paths.average(),
            "replay": lambda: self._runs,
            "recent": self._recent_runs,
        }
        return own[method]() if method in own else self._paths

    def policy(self, method: str, service: Service, scenarios: Scenarios) -> Policy | None:
        rules = self._rules
        if method == "current" and rules.current is not None:
            return Policy.of(service, rules.current)
        tree = {"Fixed": Tree(), "Schedule": Tree.chain(service.fleet.stages)}.get(method)
        problem = Problem(service, scenarios, rules.caution if method == "CVaR" else Risk(), tree)
        return _solved(problem, rules.settings if len(scenarios) > 1 and not tree else None)

    @cached_property
    def _paths(self) -> Scenarios:
        rules = self._rules
        own_keys = ForecastKeys(forecast=True, holidays=rules.holidays)
        forecast = Forecast(rules.service, self._known, self._keys, own_keys, self._start)
        return forecast.training(rules.num_scens, rules.seed)

    @cached_property
    def _runs(self) -> Scenarios | None:
        """They start at the origin's time of day, and whole weeks or years as it does."""
        service, known, keys = self._rules.service, self._known, self._keys
        begins = known.calendar.starts(1, self._start)[0].item()
        keys = replace(
            keys,
            day_starts=60 * begins.hour + begins.minute,
            first_weekday=None if keys.first_weekday is None else begins.weekday(),
        )
        whole_cycles = service.periods % (cycle := _cycle(service.period, service.periods)) == 0
        first = self._start % cycle if whole_cycles else 0
        try:
            history = History(service, part_of(known, first, len(known.usable)), keys)
        except InputError:  # there is no complete run yet
            return None
        return history.training(None, self._rules.seed)

    def _recent_runs(self) -> Scenarios | None:
        if (runs := self._runs) is None:
            return None
        calendar = self._known.calendar
        since = calendar.stamp(len(self._known.usable) - round(_RECENT_DAYS / calendar.period.days))
        recent = [number for number in range(len(runs)) if runs.label(number) >= since]
        return runs.subset(recent or [len(runs) - 1])
