"""Scenarios as runs of consecutive periods of a history, and where those would mislead."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Literal

import numpy as np

from fleetmix_sppy.domain.calendar import A_MONDAY, MINUTES_A_DAY, MONTH, Calendar, Period
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.source import Account, TestSet
from fleetmix_sppy.inputs.demand.table.scenario_table import by_level, rounded
from fleetmix_sppy.support import checks, limits
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.diagnostics import Diagnostic, warning
from fleetmix_sppy.support.errors import InputError, bad_input
from fleetmix_sppy.support.text import counted

_TRIMS = ("stray-date", "day-cut-short", "thin-start", "thin-end")
_THIN = 0.25  # of the usual demand
_FEWEST_JOBS = 30  # in a usual week: with fewer, a quiet week may be chance
_DRIFT = 0.1  # a relative change in the mean that matters to a fleet
_STANDARD_ERRORS = 3  # and one that chance does not explain


def series_warnings(
    series: Series, names: Sequence[str], training: Ints, testing: Ints
) -> list[str]:
    """`training` and `testing` are the periods in each kind of scenario."""
    thin = _thinning(series)
    # Where records thin out, the latest days are no guide to today's demand.
    advice = (
        "" if thin else " Set forecast = true to plan for the demand to come, or a later start."
    )
    return [*thin, *_drift(series, names, training, testing, advice)]


def trims(series: Series) -> list[Diagnostic]:
    """The warnings that ask for a `start` or an `end`, with that `key` and its `day` as values.

    A history that is thin in between too, as a seasonal service is, keeps its thin ends.
    """
    thin = _thinning(series)
    found = [*series.account.warnings, *([] if thin and thin[-1].code == "thin-stretch" else thin)]
    return [one for one in found if isinstance(one, Diagnostic) and one.code in _TRIMS]


def _thinning(series: Series) -> list[Diagnostic]:
    """Stretches of whole weeks far below the usual: at the end, at the start or in between."""
    period = series.calendar.period
    used, week = np.flatnonzero(series.usable), period.per_week
    totals = series.demand[used].sum(axis=1)
    if len(used) < 2 * week or not totals.any():
        return []
    weekly = np.convolve(totals, np.full(week, 1 / week), mode="valid")
    # The week of the median job, not the median week: most weeks may be the thin ones.
    ranked = np.sort(weekly)
    usual = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)]
    if usual * week < _FEWEST_JOBS:
        return []
    in_thin_week = np.convolve(weekly < _THIN * usual, np.ones(week)) > 0
    days = series.calendar.days(len(series.usable))[used]
    nth = (days - days[0]).astype(np.int64)
    # By day, since one job fills an hour.
    daily = (np.bincount(nth, totals) / np.maximum(np.bincount(nth), 1))[nth]
    # A full day counts at the edge of a thin stretch. Deep inside one, it is chance.
    at_an_edge = np.convolve(~in_thin_week, np.ones(2 * week - 1))[week - 1 :][: len(used)] > 0
    is_full = ~in_thin_week | (daily >= _THIN * usual)
    full = np.flatnonzero(is_full & at_an_edge if at_an_edge.any() else is_full)
    first, last = int(full[0]), int(full[-1])

    def dated(number: int, *, end: bool = False) -> date:
        """The first or the last day of a period."""
        later = int(end and period.days > 1)
        return date.fromisoformat(str(series.calendar.days(1, number + later)[0] - later))

    def contrast(thin: Floats) -> str:
        return (
            f"{counted(len(thin), period.noun)} average {rounded(thin.mean())} jobs, against "
            f"{rounded(totals[full].mean())} in the others, so the mean is too low"
        )

    warnings = []
    if first >= week:
        day, thin = dated(used[first]), totals[:first]
        warnings.append(warning("thin-start", key="start", day=day, contrast=contrast(thin)))
    if len(used) - last > week:
        day, thin = dated(used[last], end=True), totals[last + 1 :]
        warnings.append(warning("thin-end", key="end", day=day, contrast=contrast(thin)))
    steps = np.diff(full)
    if len(steps) and steps.max() > week:
        before, after = full[steps.argmax() : steps.argmax() + 2].tolist()
        day, end = dated(used[before] + 1), dated(used[after] - 1, end=True)
        thin = totals[before + 1 : after]
        warnings.append(warning("thin-stretch", first=day, last=end, contrast=contrast(thin)))
    return warnings


def _drift(
    series: Series, names: Sequence[str], training: Ints, testing: Ints, advice: str
) -> list[str]:
    """Compare the training periods with the test periods, or else the first third with the last."""
    period = series.calendar.period
    if changes := _changes(series.demand[training], series.demand[testing], names, period):
        return [warning("drift-to-test", noun=period.noun, changes=changes, advice=advice)]
    used = np.concatenate([training, testing])
    third = len(used) // 3 // period.per_day * period.per_day
    early, late = series.demand[used[:third]], series.demand[used[len(used) - third :]]
    if changes := _changes(early, late, names, period):
        return [warning("drift", changes=changes, advice=advice)]
    return []


def _changes(before: Floats, after: Floats, names: Sequence[str], period: Period) -> str:
    if min(len(before), len(after)) < 2 * period.per_day:
        return ""
    changes = []
    for level, name in enumerate(names):
        old, new = before[:, level], after[:, level]
        change = new.mean() - old.mean()
        noise = math.hypot(_standard_error(old, period), _standard_error(new, period))
        if abs(change) > max(_DRIFT * old.mean(), _STANDARD_ERRORS * noise):
            share = f" ({change / old.mean():+.0%})" if old.any() else ""
            means = f"{rounded(old.mean())} to {rounded(new.mean())}"
            changes.append(f"{name} goes from {means} a {period.noun}{share}")
    return "; ".join(changes)


def _standard_error(values: Floats, period: Period) -> float:
    """Of the mean; from whole weeks where there are enough, as days of one week move together."""
    size = period.per_week if len(values) >= 3 * period.per_week else period.per_day
    values = values[: len(values) // size * size].reshape(-1, size).mean(axis=1)
    return float(values.std(ddof=1)) / math.sqrt(len(values))


def _rhythm(
    calendar: Calendar, periods: int, keys: HistoryKeys
) -> tuple[int, int, Literal["clock", "weekday", "month"]]:
    """The period in which the first run starts, the step to the next, and what all runs share."""
    period = calendar.period
    if period == MONTH:
        return (0, 1, "clock") if periods % 12 else (0, 12, "month")
    if period.days > 1:
        return 0, 1, "weekday"
    weekly = periods % period.per_week == 0 or keys.first_weekday is not None
    first = A_MONDAY + (keys.first_weekday or 0) * MINUTES_A_DAY + keys.day_starts
    offset = int(calendar.numbers(np.array([first]))[0])
    offset %= period.per_day if keys.first_weekday is None else period.per_week
    return (offset, period.per_week, "weekday") if weekly else (offset, period.per_day, "clock")


class History:
    """A source of demand that replays runs of past periods.

    A run starts on every day, week or month, so long runs overlap. That uses each in every position
    of the horizon, and loses least to a gap. Runs of whole weeks start on one weekday, and runs of
    whole years in one month. `calendar` places their period 1.
    """

    def __init__(self, service: Service, series: Series, keys: HistoryKeys) -> None:
        self._service, self.series, self.keys = service, series, keys
        self._noun = series.calendar.period.noun
        self._offset, self._stride, known = _rhythm(series.calendar, service.periods, keys)
        self.calendar: Calendar | None = replace(series.calendar.shifted(self._offset), known=known)
        self._training, self._testing = self._starts(series.usable)
        if not self._enough(self._training, self._testing):
            raise self._too_short()
        self.account = self._account()

    @property
    def first_held_out(self) -> int:
        return int(self._testing[0]) if len(self._testing) else len(self.series.usable)

    @property
    def weekday(self) -> str | None:
        """That on which all runs start, if they share one."""
        calendar = self.calendar
        return calendar.weekday(0) if calendar and calendar.known == "weekday" else None

    def training(self, count: int | None, seed: int) -> Scenarios:
        """The latest `count` runs before the test periods."""
        size = len(self._training)
        count = size if count is None else checks.whole(count, "--num-scens", least=1)
        if count > size:
            raise bad_input(
                "--num-scens", "out-of-range.scenarios", count=count, size=size, source="history"
            )
        return self._scenarios(self._training[-count:], "--num-scens")

    def testing(self, count: int | None, seed: int) -> TestSet | None:
        """The held-out runs, or the latest `count` of them."""
        if not len(self._testing):
            return None
        count = (
            len(self._testing) if count is None else checks.whole(count, "--test-scens", least=1)
        )
        starts = self._testing[-count:]
        overlap = len(starts) * self._service.periods / len(self._covered(starts))
        return TestSet(self._scenarios(starts, "--test-scens"), "holdout", overlap)

    def alpha_warning(self, alpha: float, count: int | None) -> str | None:
        """What would do, where the tail beyond `alpha` is less than one training scenario."""
        have = len(self._training) if count is None else count
        need = math.ceil(round(1 / (1 - alpha), 6))
        if have >= need:
            return None
        if need <= len(self._training):
            cure = f"Use --num-scens {need:,} or more"
        else:
            length = (need - 1) * self._stride + self._service.periods
            length = math.ceil(length / (1 - self.keys.holdout))
            cure = f"Give about {counted(length, self._noun)} of history without gaps"
            cure += ", fewer periods" if self._service.periods > 1 else ""
        if have > 1:
            cure += f", or --alpha {math.floor(round(100 - 100 / have, 6)) / 100:g} or less"
        return warning(
            "history-too-short-for-alpha", alpha=alpha, need=need, have=have, remedy=cure
        )

    def _starts(self, usable: Flags) -> tuple[Ints, Ints]:
        """The first periods of the training runs and of the test runs."""
        periods = self._service.periods
        starts = np.arange(self._offset, len(usable) - periods + 1, self._stride)
        so_far = np.concatenate([[0], np.cumsum(usable)])
        starts = starts[so_far[starts + periods] - so_far[starts] == periods]
        if not self.keys.holdout or not len(starts):
            return starts, starts[:0]
        used = np.flatnonzero(usable)
        cut = int(used[-max(1, round(self.keys.holdout * len(used)))])
        # Cut where a run starts, so that no week is lost; earlier if no test run would fit.
        beyond = (cut - self._offset) % self._stride
        cut -= beyond
        if 2 * beyond > self._stride and cut + self._stride <= starts[-1]:
            cut += self._stride
        return starts[starts + periods <= cut], starts[starts >= cut]

    def _enough(self, training: Ints, testing: Ints) -> bool:
        return len(training) > 0 and (len(testing) > 0 or not self.keys.holdout)

    def _covered(self, starts: Ints) -> Ints:
        """The periods that lie in any of these runs."""
        edges = np.zeros(len(self.series.usable) + 1, dtype=np.int64)
        edges[starts] += 1
        edges[starts + self._service.periods] -= 1
        return np.flatnonzero(np.cumsum(edges))

    def _scenarios(self, starts: Ints, flag: str) -> Scenarios:
        periods, series = self._service.periods, self.series
        limits.check_size(len(starts), periods, len(self._service.names), flag)
        runs = starts[:, np.newaxis] + np.arange(periods)
        labels = [series.calendar.stamp(start) for start in starts.tolist()]
        minimum = self._service.required(series.demand)
        return Scenarios.equally_likely(series.demand[runs], minimum[runs], labels)

    def _too_short(self) -> InputError:
        periods, holdout, usable = self._service.periods, self.keys.holdout, self.series.usable
        longest = int(np.diff(np.flatnonzero(np.concatenate([[True], ~usable, [True]]))).max()) - 1
        have = counted(int(usable.sum()), f"usable {self._noun}")
        have += "" if usable.all() else f" (at most {longest:,} in a row)"
        run = f"run of {counted(periods, self._noun)}{self._from()}"
        any_run = len(self._training) + len(self._testing) > 0
        problem = f"{have} hold no {run}"
        if any_run:
            side = "testing" if len(self._training) else "training"
            problem = f"{have} with holdout = {holdout:g} leave no {run} for {side}"
        need = self._offset + periods
        if holdout:
            need = math.ceil(max(periods / holdout, (need + self._stride - 1) / (1 - holdout)))
        cures = [f"Give {counted(need, self._noun)} without gaps"]
        cures += ["lower periods"] if periods > 1 else []
        cures += (
            ["set holdout = 0 to do without a test"] if holdout > 0 and longest >= periods else []
        )
        cures += (
            ['set missing = "zero" if the missing days had no demand'] if not usable.all() else []
        )
        return bad_input(
            self.series.place, "history-length.short", problem=problem, cures=", or ".join(cures)
        )

    def _from(self) -> str:
        """What the starts of all runs share."""
        calendar = self.calendar
        if calendar is None or self._stride == 1:
            return ""
        start = calendar.starts(1)[0].item()
        if calendar.known == "month":
            return f" from {calendar.labels(1)[0]}"
        day = f" a {self.weekday}" if self.weekday else ""
        timed = calendar.period.is_part_of_day or calendar.day_starts
        return f" from{day}" + (f" {start:%H:%M}" if timed else "")

    def _account(self) -> Account:
        series, service, periods = self.series, self._service, self._service.periods
        training, testing = self._covered(self._training), self._covered(self._testing)

        def part(starts: Ints, covered: Ints) -> str:
            return f"{len(starts):,} ({series.calendar.span(covered[0], covered[-1] + 1)})"

        noun, mean = self._noun, series.demand[series.usable].mean(axis=0)
        kind = f"single {noun}s" if periods == 1 else f"runs of {periods:,} {noun}s"
        kind = f"overlapping {kind}" if periods > self._stride else kind
        held = f"{part(self._testing, testing)} held out for testing" if len(testing) else ""
        unused = int(series.usable.sum()) - len(training) - len(testing)
        lines = (
            *series.account.lines,
            f"Mean demand a {noun}: {by_level(service, mean)}.",
            f"Scenarios are {kind}{self._from()}: {part(self._training, training)} for "
            f"training, and {held or 'none held out'}."
            + (f" In no complete run: {counted(unused, noun)}." if unused else ""),
        )
        warnings = (
            *series.account.warnings,
            *series_warnings(series, service.names, training, testing),
            *self._unanchored_costs(),
        )
        return Account(lines, warnings)

    def _unanchored_costs(self) -> list[str]:
        service = self._service
        by_period = (service.external_cost, service.min_external, service.max_external)
        by_period_too = (service.penalty, service.breach_cost, service.fleet.availability)
        period = service.period
        rows = (*by_period, *by_period_too, service.fleet.on, service.waits.open)
        # What repeats each day needs no weekday.
        daily = all(
            (values[period.per_day :] == values[: -period.per_day]).all() for values in rows
        )
        if daily or self.keys.first_weekday is not None:
            return []
        start = self._from()
        if period.days > 1:
            when = f"run{start}, as the history does" if start else f"start in any {period.noun}"
            cure = "Set start to the month of period 1" if start else "Use costs that fit them all"
        else:
            weekly = self._stride == period.per_week
            when = f"run{start}, as the history does" if weekly else "start on any weekday"
            cure = "Set first_weekday to the weekday of period 1"
        return [warning("costs-by-period-unanchored", when=when, remedy=cure)]
