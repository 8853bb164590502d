"""Where a history would mislead: records that thin out, and demand that drifts."""

import math
from collections.abc import Sequence
from datetime import date

import numpy as np

from fleetmix_sppy.domain.calendar import Period
from fleetmix_sppy.inputs.demand.history.series import Series, Trim
from fleetmix_sppy.inputs.demand.table.scenario_table import rounded
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.text import counted

_THIN = 0.25  # of the usual demand
_FEWEST_JOBS = 30  # in a usual week: with fewer, a quiet week may be chance
_DRIFT = 0.1  # a relative change in the mean that matters to a fleet
_STANDARD_ERRORS = 3  # and one that chance does not explain


def series_warnings(
    series: Series, names: Sequence[str], training: Ints, testing: Ints
) -> list[str]:
    """`training` and `testing` are the periods in each kind of scenario."""
    thin, drift = [*map(str, _thinning(series))], _drift(series, names, training, testing)
    # Where records thin out, the latest days are no guide to today's demand.
    advice = (
        "" if thin else " Set forecast = true to plan for the demand to come, or a later start."
    )
    return thin + ([drift + advice] if drift else [])


def thin_edges(series: Series) -> list[Trim]:
    """None where the history is thin in between too, as a seasonal service is."""
    found = _thinning(series)
    trims = [one for one in found if isinstance(one, Trim)]
    return trims if trims == found else []


def _thinning(series: Series) -> list[Trim | str]:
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
    day = (days - days[0]).astype(np.int64)
    daily = (np.bincount(day, totals) / np.maximum(np.bincount(day), 1))[
        day
    ]  # one job fills an hour
    # A full day counts at the edge of a thin stretch. Deep inside one, it is chance.
    at_an_edge = np.convolve(~in_thin_week, np.ones(2 * week - 1))[week - 1 :][: len(used)] > 0
    is_full = ~in_thin_week | (daily >= _THIN * usual)
    full = np.flatnonzero(is_full & at_an_edge if at_an_edge.any() else is_full)
    first, last = int(full[0]), int(full[-1])

    def dated(index: int, *, end: bool = False) -> date:
        """The first or the last day of a period."""
        if end and period.days > 1:
            return date.fromisoformat(str(series.calendar.days(1, int(used[index]) + 1)[0] - 1))
        return date.fromisoformat(str(days[index]))

    def contrast(thin: Floats) -> str:
        return (
            f"{counted(len(thin), period.noun)} average {rounded(thin.mean())} jobs, against "
            f"{rounded(totals[full].mean())} in the others, so the mean is too low"
        )

    warnings: list[Trim | str] = []
    condition = "If the records are incomplete there"
    if first >= week:
        finding = f"The history is thin before {dated(first)}: {contrast(totals[:first])}."
        warnings.append(Trim("start", dated(first), finding, condition))
    if len(used) - last > week:
        end = dated(last, end=True)
        finding = f"The history thins out after {end}: {contrast(totals[last + 1 :])}."
        warnings.append(Trim("end", end, finding, condition))
    steps = np.diff(full)
    if len(steps) and steps.max() > week:
        before, after = full[steps.argmax() : steps.argmax() + 2].tolist()
        warnings.append(
            f"The history is thin from {dated(before + 1)} to {dated(after - 1, end=True)}: "
            f"{contrast(totals[before + 1 : after])}. {condition}, "
            'remove those days and set missing = "skip", or set start or end.'
        )
    return warnings


def _drift(series: Series, names: Sequence[str], training: Ints, testing: Ints) -> str:
    """Compare the training periods with the test periods, or else the first third with the last."""
    period = series.calendar.period
    if changes := _changes(series.demand[training], series.demand[testing], names, period):
        return f"Demand drifts between the training and the test {period.noun}s: {changes}."
    used = np.concatenate([training, testing])
    third = len(used) // 3 // period.per_day * period.per_day
    early, late = series.demand[used[:third]], series.demand[used[len(used) - third :]]
    if changes := _changes(early, late, names, period):
        return f"Demand drifts between the first and the last third of the history: {changes}."
    return ""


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
