"""Where a history would mislead: records that thin out, and demand that drifts."""

import math
from collections.abc import Sequence
from datetime import date

import numpy as np

from fleetmix_sppy.domain.calendar import Period
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.table.scenario_table import rounded
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.diagnostics import Diagnostic, warning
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
