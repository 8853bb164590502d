"""Scenarios as runs of consecutive days of a history, with the latest days held out."""

import math

import numpy as np

from fleetmix_sppy.demand.history.keys import HistoryKeys
from fleetmix_sppy.demand.history.series import Series
from fleetmix_sppy.demand.history.warnings import series_warnings
from fleetmix_sppy.demand.source import Account, TestSet
from fleetmix_sppy.demand.table.scenario_table import by_level
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.reading.dates import WEEKDAYS, iso, weekday
from fleetmix_sppy.support import checks, limits
from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.text import counted

_WEEK = 7


class History:
    """A run starts on every day, or on every week's `first_weekday`, so long runs overlap.

    That uses each day in each position of the horizon, and loses least to a missing day.
    """

    def __init__(self, service: Service, series: Series, keys: HistoryKeys) -> None:
        self._service, self._series, self._keys = service, series, keys
        weekly = service.periods % _WEEK == 0 or keys.first_weekday is not None
        self._stride = _WEEK if weekly else 1
        self._offset = 0
        if keys.first_weekday is not None:
            self._offset = (keys.first_weekday - weekday(series.first_day)) % _WEEK
        self._training, self._testing = self._starts(series.usable)
        if not self._enough(self._training, self._testing):
            raise self._too_short()
        self.account = self._account()

    def training(self, count: int | None, seed: int) -> Scenarios:
        """The latest `count` runs before the test days."""
        size = len(self._training)
        count = size if count is None else checks.whole(count, "--num-scens", least=1)
        if count > size:
            raise InputError(
                "--num-scens",
                f"{count:,} is more than the history's {counted(size, 'training scenario')}",
                f"Use at most {size:,}, or leave it out to use them all",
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
        overlap = len(starts) * self._service.periods / len(self._days(starts))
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
            days = (need - 1) * self._stride + self._service.periods
            days = math.ceil(days / (1 - self._keys.holdout))
            cure = f"Give about {days:,} days of history without gaps"
            cure += ", fewer periods" if self._service.periods > 1 else ""
        if have > 1:
            cure += f", or --alpha {math.floor(round(100 - 100 / have, 6)) / 100:g} or less"
        return (
            f"The history is too short for α = {alpha:g}, which needs {need:,} training scenarios: "
            f"with {have:,}, CVaR is just the cost of the worst one. {cure}."
        )

    def _starts(self, usable: Flags) -> tuple[Ints, Ints]:
        """The first days of the training runs and of the test runs."""
        periods = self._service.periods
        starts = np.arange(self._offset, len(usable) - periods + 1, self._stride)
        so_far = np.concatenate([[0], np.cumsum(usable)])
        starts = starts[so_far[starts + periods] - so_far[starts] == periods]
        if not self._keys.holdout or not len(starts):
            return starts, starts[:0]
        days = np.flatnonzero(usable)
        cut = int(days[-max(1, round(self._keys.holdout * len(days)))])
        # Cut where a run starts, so that no week is lost; earlier if no test run would fit.
        beyond = (cut - self._offset) % self._stride
        cut -= beyond
        if 2 * beyond > self._stride and cut + self._stride <= starts[-1]:
            cut += self._stride
        return starts[starts + periods <= cut], starts[starts >= cut]

    def _enough(self, training: Ints, testing: Ints) -> bool:
        return len(training) > 0 and (len(testing) > 0 or not self._keys.holdout)

    def _days(self, starts: Ints) -> Ints:
        """The days that lie in any of these runs."""
        edges = np.zeros(len(self._series.usable) + 1, dtype=np.int64)
        edges[starts] += 1
        edges[starts + self._service.periods] -= 1
        return np.flatnonzero(np.cumsum(edges))

    def _scenarios(self, starts: Ints, flag: str) -> Scenarios:
        periods, series = self._service.periods, self._series
        limits.check_size(len(starts), periods, len(self._service.names), flag)
        days = starts[:, np.newaxis] + np.arange(periods)
        labels = [iso(series.first_day + start) for start in starts.tolist()]
        minimum = self._service.required(series.demand)
        return Scenarios.equally_likely(series.demand[days], minimum[days], labels)

    def _too_short(self) -> InputError:
        periods, holdout, usable = self._service.periods, self._keys.holdout, self._series.usable
        longest = int(np.diff(np.flatnonzero(np.concatenate([[True], ~usable, [True]]))).max()) - 1
        have = counted(int(usable.sum()), "usable day")
        have += "" if usable.all() else f" (at most {longest:,} in a row)"
        run = f"run of {counted(periods, 'day')}{self._from_weekday()}"
        any_run = len(self._training) + len(self._testing) > 0
        problem = f"{have} hold no {run}"
        if any_run:
            side = "testing" if len(self._training) else "training"
            problem = f"{have} with holdout = {holdout:g} leave no {run} for {side}"
        need = self._offset + periods
        if holdout:
            need = math.ceil(max(periods / holdout, (need + self._stride - 1) / (1 - holdout)))
        cures = [f"Give {need:,} days without gaps"]
        cures += ["lower periods"] * (periods > 1)
        cures += ["set holdout = 0 to do without a test"] * (holdout > 0 and longest >= periods)
        cures += ['set missing = "zero" if the missing days had no demand'] * (not usable.all())
        return InputError(
            self._series.place, f"the history is too short: {problem}", ", or ".join(cures)
        )

    def _from_weekday(self) -> str:
        name = WEEKDAYS[weekday(self._series.first_day + self._offset)].title()
        return f" from a {name}" if self._stride == _WEEK else ""

    def _account(self) -> Account:
        series, service, periods = self._series, self._service, self._service.periods
        training, testing = self._days(self._training), self._days(self._testing)

        def part(starts: Ints, days: Ints) -> str:
            first, last = (iso(series.first_day + int(day)) for day in days[[0, -1]])
            return f"{len(starts):,} ({first} to {last})"

        kind = "single days" if periods == 1 else f"runs of {periods:,} days"
        kind = f"overlapping {kind}" if periods > self._stride else kind
        held = f"{part(self._testing, testing)} held out for testing" if len(testing) else ""
        unused = int(series.usable.sum()) - len(training) - len(testing)
        lines = (
            *series.account.lines,
            f"Mean demand a day: {by_level(service, series.demand[series.usable].mean(axis=0))}.",
            f"Scenarios are {kind}{self._from_weekday()}: {part(self._training, training)} for "
            f"training, and {held or 'none held out'}."
            + (f" In no complete run: {counted(unused, 'day')}." if unused else ""),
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
        by_period_too = (service.penalty, service.breach_cost)
        if self._keys.first_weekday is not None or all(
            (values == values[0]).all() for values in by_period + by_period_too
        ):
            return []
        start = self._from_weekday()
        when = f"run{start}, as the history does" if start else "start on any weekday"
        return [
            f"Costs or limits differ by period, and scenarios {when}. "
            "Set first_weekday to the weekday of period 1."
        ]
