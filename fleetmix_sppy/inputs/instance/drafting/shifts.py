"""Shifts of whole periods and about eight hours, over the hours and days in which jobs come."""

import math
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.domain.calendar import A_MONDAY, MINUTES_A_DAY, WEEKDAYS, Period
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.support.arrays import Floats

_MORNING = 6 * 60
_STRAYS = 0.002  # of a level's jobs: so few are no reason to open
_SHORTEST_NIGHT, _LONGEST_SHIFT = 5 * 60, 10 * 60  # minutes
_MANY_JOBS = 100  # fewer do not show when the service is closed
_QUIET = 0.5  # of a weekday's jobs
# Levels × shifts, for the search for targets to be quick. Weekend shifts save the more.
_MOST_WITH_PEAK, _MOST_WITH_WEEKEND = 20, 24
_NAMES = {1: ["day"], 2: ["early", "late"], 3: ["early", "late", "night"]}


@dataclass(frozen=True)
class Roster:
    """`shifts` have the keys of `[[shift]]` blocks. `uncovered` jobs came outside all of them."""

    shifts: list[dict[str, str | list[str]]]
    uncovered: float


def roster(period: Period, day_starts: int, series: Series, *, has_targets: bool) -> Roster:
    """Round the clock, unless the `series` shows otherwise. `day_starts` is in minutes."""
    step, per_day = period.minutes or 0, period.per_day
    length = next(hours * 60 for hours in (8, 12, 6, 24) if not hours * 60 % step) // step
    week = _week(period, day_starts, series)
    levels, strays = week.shape[-1], _STRAYS * week.sum(axis=(0, 1))
    first, size = _open_hours(week.sum(axis=0), strays, step)
    if size == per_day:
        first = (_MORNING - day_starts + step // 2) // step  # the start nearest to it
    # From here on a day begins when the service opens, so that a night is not split in two.
    week = np.roll(week.reshape(-1, levels), -first, axis=0).reshape(week.shape)
    days = [day for day in range(7) if (week[day].sum(axis=0) > strays).any()]
    parts = {"weekday ": [d for d in days if d < 5], "weekend ": [d for d in days if d >= 5]}

    def spans(its: list[int]) -> dict[str, tuple[int, int]]:
        """The first period and the length of each shift of these days."""
        start, size = _open_hours(week[its].sum(axis=0), strays, step)
        if size * step <= _LONGEST_SHIFT or size <= length:
            return {"day": (start, size)}
        count = math.ceil(size / length)
        names = ["day", "night"] if (count, size) == (2, per_day) else _NAMES.get(count, "ABCD")
        starts = np.linspace(start, start + size - length, count).round().astype(int).tolist()
        return {name: (at, length) for name, at in zip(names, starts, strict=False)}

    groups = {"": days}
    if all(parts.values()):
        usual, weekend = (week[its].sum() / len(its) for its in parts.values())
        count = sum(len(spans(its)) for its in parts.values())
        if weekend < _QUIET * usual and (not has_targets or levels * count <= _MOST_WITH_WEEKEND):
            groups = parts
    found = {part: spans(its) for part, its in groups.items()}
    for part, own in found.items():
        has_room = levels * (sum(map(len, found.values())) + 1) <= _MOST_WITH_PEAK
        if has_targets and len(own) > 1 and has_room:
            jobs = week[groups[part]].sum(axis=(0, 2))
            peak = (int(np.convolve(jobs, np.ones(length), "valid").argmax()), length)
            own |= {} if peak in own.values() else {"peak": peak}

    shifts: list[dict[str, str | list[str]]] = []
    covered = np.zeros(7 * per_day, dtype=bool)
    for part, own in found.items():
        for name, (start, size) in own.items():
            later, minute = divmod(day_starts + (first + start) * step, MINUTES_A_DAY)
            ends = (minute, (minute + size * step) % MINUTES_A_DAY)
            hours = "-".join(f"{end // 60:02}:{end % 60:02}" for end in ends)
            shifts.append({"name": part + name, "hours": hours})
            if len(groups[part]) < 7:
                shifts[-1]["days"] = [WEEKDAYS[(d + later) % 7][:3].lower() for d in groups[part]]
            for day in groups[part]:
                covered[(day * per_day + start + np.arange(size)) % len(covered)] = True
    return Roster(shifts, float(week.reshape(-1, levels)[~covered].sum()))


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


def _open_hours(day: Floats, strays: Floats, step: int) -> tuple[int, int]:
    """The first period and the length of what is left by the longest stretch with only strays."""
    count = len(day)
    so_far = np.vstack([0 * strays, day, day]).cumsum(axis=0)
    for closed in range(count - 1, math.ceil(_SHORTEST_NIGHT / step) - 1, -1):
        inside = so_far[closed : closed + count] - so_far[:count]
        if (fits := (inside <= strays).all(axis=1)).any():
            start = int(np.where(fits, inside.sum(axis=1), np.inf).argmin())
            return (start + closed) % count, count - closed
    return 0, count
