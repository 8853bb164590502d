"""Families of shifts of about eight hours, within the hours in which each weekday's jobs come."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetmix_sppy.domain import durations
from fleetmix_sppy.domain.calendar import A_MONDAY, MINUTES_A_DAY, WEEKDAYS, Period
from fleetmix_sppy.domain.terms import hour_names
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.support.arrays import Flags, Floats

_MORNING = 6 * 60
_STRAYS = 0.002  # of a level's jobs: so few are no reason to open
_SHORTEST_NIGHT = 5 * 60  # minutes
_MANY_JOBS = 100  # fewer do not show when the service is closed
_MISSING_JOBS = 7  # where so many were to be expected, luck brings none once in a thousand times
_QUIET = 0.5  # of the busiest day's jobs


@dataclass(frozen=True)
class Roster:
    """`shifts` have the keys of `[[shift]]` blocks. `uncovered` jobs came outside all of them."""

    shifts: list[dict[str, Any]]
    uncovered: float


def roster(period: Period, day_starts: int, series: Series, *, has_targets: bool) -> Roster:
    """Round the clock, unless the `series` shows otherwise. `day_starts` is in minutes.

    A target is kept hour by hour, so its shifts start at any hour of any day. With none there are
    few, which keeps the proofs of an analysis quick.
    """
    step, per_day = period.minutes or 0, period.per_day
    usual = next(hours * 60 for hours in (8, 12, 6, 24) if not hours * 60 % step) // step
    week = _week(period, day_starts, series)
    first, size = _open_hours(week.sum(axis=0), step)
    if size == per_day:
        first = 0 if has_targets else (_MORNING - day_starts + step // 2) // step
    # From here on a day begins when the service opens, so that a night is not split in two.
    week = np.roll(week.reshape(7 * per_day, -1), -first, axis=0).reshape(week.shape)
    groups, uncovered = defaultdict[tuple[int, int, bool], list[int]](list), float(week.sum())
    for day, jobs in enumerate(week):
        is_open = np.flatnonzero(_is_open(jobs, week, size, step))
        for own in filter(len, np.split(is_open, np.flatnonzero(np.diff(is_open) > 1) + 1)):
            is_quiet = not has_targets and jobs.sum() < _QUIET * week.sum(axis=(1, 2)).max()
            groups[int(own[0]), len(own), bool(is_quiet)].append(day)
            uncovered -= jobs[own].sum()

    shifts = []
    for (start, size, _), days in groups.items():
        later, minute = divmod(day_starts + (first + start) * step, MINUTES_A_DAY)
        length = min(usual, size)
        widest = max(60 // step, 1) if has_targets else length
        # The last shift must end when the service closes.
        every = max(n for n in range(1, widest + 1) if not (size - length) % n)
        keys: dict[str, Any] = {"name": "full"}
        if not (has_targets and size == per_day):
            keys["hours"] = hour_names((minute, size * step))
        if len(days) < 7:
            keys["days"] = [WEEKDAYS[(day + later) % 7][:3].lower() for day in days]
        keys["length"], keys["every"] = (durations.written(60 * step * n) for n in (length, every))
        shifts.append(keys | ({"days_in_a_row": 1} if has_targets else {}))
    return Roster(shifts, round(uncovered, 6))


def _is_open(day: Floats, week: Floats, size: int, step: int) -> Flags:
    """In the service's first `size` periods, unless the day plainly lacks the jobs of some."""
    periods, pooled = np.arange(len(day)), week.sum(axis=(0, 2))
    if (day.sum(axis=0) <= _STRAYS * week.sum(axis=(0, 1))).all():
        return periods < 0
    start, length = _open_hours(day, step)
    usual = periods < size
    if not (own := usual & ((periods - start) % len(day) < length)).any():
        return usual
    expected = pooled[usual & ~own].sum() * day[own].sum() / pooled[own].sum()
    return own if expected >= _MISSING_JOBS else usual


def _week(period: Period, day_starts: int, series: Series) -> Floats:
    """The jobs by weekday, period of the day and level. They are even where too little is known."""
    levels = series.demand.shape[1]
    week = np.zeros((7 * period.per_day, levels))
    if series.demand.sum() < _MANY_JOBS:
        return (week + 1).reshape(7, -1, levels)
    since = (series.calendar.starts(len(series.usable)) - A_MONDAY).astype(np.int64) - day_starts
    place = since // (period.minutes or 1) % len(week)
    np.add.at(week, place, series.demand)
    by_day = week.reshape(7, -1, levels)
    seen = np.bincount(place[series.usable] // period.per_day, minlength=7) > 0
    by_day[~seen] = by_day[seen].mean(axis=0)  # a weekday with no record is not known to be closed
    return by_day


def _open_hours(day: Floats, step: int) -> tuple[int, int]:
    """The first period and the length of what is left by the longest stretch with only strays."""
    count, strays = len(day), _STRAYS * day.sum(axis=0)
    so_far = np.vstack([0 * strays, day, day]).cumsum(axis=0)
    for closed in range(count - 1, math.ceil(_SHORTEST_NIGHT / step) - 1, -1):
        inside = so_far[closed : closed + count] - so_far[:count]
        if (fits := (inside <= strays).all(axis=1)).any():
            start = int(np.where(fits, inside.sum(axis=1), np.inf).argmin())
            return (start + closed) % count, count - closed
    return 0, count
