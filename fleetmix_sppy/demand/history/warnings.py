"""Where a history would mislead: records that thin out, and demand that drifts."""

import math
from collections.abc import Sequence

import numpy as np

from fleetmix_sppy.demand.history.series import Series
from fleetmix_sppy.demand.table.scenario_table import rounded
from fleetmix_sppy.reading.dates import iso
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.text import counted

_WEEK = 7
_THIN = 0.25  # of the usual demand
_FEWEST_JOBS = 30  # in a usual week: with fewer, a quiet week may be chance
_DRIFT = 0.1  # a relative change in the mean that matters to a fleet
_STANDARD_ERRORS = 3  # and one that chance does not explain


def series_warnings(
    series: Series, names: Sequence[str], training: Ints, testing: Ints
) -> list[str]:
    """`training` and `testing` are the days in each kind of scenario."""
    thin, drift = _thinning(series), _drift(series, names, training, testing)
    # Where records thin out, the latest days are no guide to today's demand.
    advice = "" if thin else " Set a later start to plan for today's demand."
    return thin + ([drift + advice] if drift else [])


def _thinning(series: Series) -> list[str]:
    """Stretches of whole weeks far below the usual: at the end, at the start or in between."""
    days = np.flatnonzero(series.usable)
    totals = series.demand[days].sum(axis=1)
    if len(days) < 2 * _WEEK or not totals.any():
        return []
    weekly = np.convolve(totals, np.full(_WEEK, 1 / _WEEK), mode="valid")
    # The week of the median job, not the median week: most weeks may be the thin ones.
    ranked = np.sort(weekly)
    usual = ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)]
    if usual * _WEEK < _FEWEST_JOBS:
        return []
    in_thin_week = np.convolve(weekly < _THIN * usual, np.ones(_WEEK)) > 0
    full = np.flatnonzero(~in_thin_week | (totals >= _THIN * usual))
    first, last = int(full[0]), int(full[-1])

    def date(index: int) -> str:
        return iso(series.first_day + int(days[index]))

    def contrast(thin: Floats) -> str:
        return (
            f"{counted(len(thin), 'day')} average {rounded(thin.mean())} jobs, against "
            f"{rounded(totals[full].mean())} on the other days, so the mean is too low"
        )

    warnings = []
    if first >= _WEEK:
        warnings.append(
            f"The history is thin before {date(first)}: {contrast(totals[:first])}. "
            f"If the records are incomplete there, set start = {date(first)}."
        )
    if len(days) - last > _WEEK:
        warnings.append(
            f"The history thins out after {date(last)}: {contrast(totals[last + 1 :])}. "
            f"If the records are incomplete there, set end = {date(last)}."
        )
    steps = np.diff(full)
    if len(steps) and steps.max() > _WEEK:
        before, after = full[steps.argmax() : steps.argmax() + 2].tolist()
        warnings.append(
            f"The history is thin from {date(before + 1)} to {date(after - 1)}: "
            f"{contrast(totals[before + 1 : after])}. If the records are incomplete there, "
            'remove those days and set missing = "skip", or set start or end.'
        )
    return warnings


def _drift(series: Series, names: Sequence[str], training: Ints, testing: Ints) -> str:
    """Compare the training days with the test days, or else the first third with the last."""
    if changes := _changes(series.demand[training], series.demand[testing], names):
        return f"Demand drifts between the training and the test days: {changes}."
    days = np.concatenate([training, testing])
    third = len(days) // 3
    early, late = series.demand[days[:third]], series.demand[days[len(days) - third :]]
    if changes := _changes(early, late, names):
        return f"Demand drifts between the first and the last third of the history: {changes}."
    return ""


def _changes(before: Floats, after: Floats, names: Sequence[str]) -> str:
    if min(len(before), len(after)) < 2:
        return ""
    changes = []
    for level, name in enumerate(names):
        old, new = before[:, level], after[:, level]
        change = new.mean() - old.mean()
        noise = math.hypot(_standard_error(old), _standard_error(new))
        if abs(change) > max(_DRIFT * old.mean(), _STANDARD_ERRORS * noise):
            share = f" ({change / old.mean():+.0%})" if old.any() else ""
            changes.append(
                f"{name} goes from {rounded(old.mean())} to {rounded(new.mean())} a day{share}"
            )
    return "; ".join(changes)


def _standard_error(values: Floats) -> float:
    """Of the mean; from whole weeks where there are enough, as days of one week move together."""
    weeks = len(values) // _WEEK
    if weeks >= 3:
        values = values[: weeks * _WEEK].reshape(weeks, _WEEK).mean(axis=1)
    return float(values.std(ddof=1)) / math.sqrt(len(values))
