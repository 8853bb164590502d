"""How long each level's jobs may wait, and the targets that the queue holds them to."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from fleetmix_sppy.domain.calendar import Calendar, Period
from fleetmix_sppy.domain.durations import seconds_of
from fleetmix_sppy.domain.level import Level
from fleetmix_sppy.domain.terms import Shift
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Flags, Floats, Ints, frozen
from fleetmix_sppy.support.checks import checked
from fleetmix_sppy.support.errors import bad_input, inside

WAIT_KEYS = ("max_wait", "business_hours")

MOST_CV = 10  # of a job time
_HOURS_KEYS = ("hours", "days", "on")
_MOST_WINDOWS = 10_000_000  # pairs of a period of arrival and a later one of service
_ROUNDING = 1e-9  # of a period: "0.3h" is three periods of six minutes


class Waits:
    """How long jobs may wait.

    Arrays are by level, or by period and level. Each stage is a circle: its first period follows
    its last, and no job waits a whole lap.
    """

    def __init__(
        self, levels: Sequence[Level], period: Period, ends: Ints, calendar: Calendar | None
    ) -> None:
        """`ends` are the first period of each stage, and then the number of periods."""
        self.stages = [slice(*pair) for pair in pairwise(ends.tolist())]
        self.hours = tuple(_business_hours(level) for level in levels)
        shares = [
            hours.duty(int(ends[-1]), period, calendar, f"level {level.name!r}, business_hours")
            for level, hours in zip(levels, self.hours, strict=True)
        ]
        self.open = frozen(shares).T  # the share of each period in which the clock runs
        # A period counts whole if it is open at all, so its business time is that of the fullest.
        fullest = [
            own.max() or 1 if h.is_by_clock else 1
            for h, own in zip(self.hours, shares, strict=True)
        ]
        whole, seconds = zip(*map(partial(_max_wait, period), levels, fullest), strict=True)
        self.periods: Ints = np.array(whole)  # business periods after a job's own
        self.seconds = frozen(seconds)  # NaN unless `max_wait` is a duration

        self.reach: Ints = np.zeros(self.open.shape, dtype=np.int64)  # from arrival to deadline
        self.cut: Flags = np.zeros(len(levels), dtype=bool)  # whether a lap is too short for it
        for stage in self.stages:
            for level, wait in enumerate(whole):
                reach, most = (
                    _reach(self.open[stage, level] > 0, wait),
                    stage.stop - stage.start - 1,
                )
                self.reach[stage, level] = np.minimum(reach, most)
                self.cut[level] |= reach.max() > most
        # How many periods, counting back from each, have jobs that may still wait at its end.
        self.not_yet_due: Ints = np.vstack([_not_yet_due(self.reach[one]) for one in self.stages])
        self.given = any(level.max_wait or level.business_hours is not None for level in levels)
        self.allowed = bool(self.reach.any())  # some job may be done after its own period
        if self.reach.sum() > _MOST_WINDOWS:
            place = f"level {levels[self.reach.sum(axis=0).argmax()].name!r}, max_wait"
            raise bad_input(place, "too-large.waits", pairs=self.reach.sum(), most=_MOST_WINDOWS)

    def may_wait(self, jobs: Floats) -> Floats:
        """Of `jobs`, those that are not yet due at the end of each period.

        Both have periods and levels as their last axes.
        """
        waiting, levels = np.empty_like(jobs, dtype=np.float64), np.arange(jobs.shape[-1])
        for stage in self.stages:
            so_far = np.concatenate([jobs[..., stage, :]] * 2, axis=-2).cumsum(axis=-2)
            now = np.arange(stage.stop - stage.start, so_far.shape[-2])[:, np.newaxis]
            before = so_far[..., now - self.not_yet_due[stage], levels]
            waiting[..., stage, :] = so_far[..., now, levels] - before
        return waiting


def _reach(is_open: Flags, wait: int) -> Floats:
    """From each period of a circle to the (wait + 1)-th open one at or after it."""
    now, opened = np.arange(len(is_open)), np.flatnonzero(is_open)
    if not len(opened):
        return np.full(len(now), np.inf)
    laps, position = np.divmod(np.searchsorted(opened, now) + wait, len(opened))
    return laps * float(len(now)) + opened[position] - now


def _not_yet_due(reach: Ints) -> Ints:
    """Later jobs never fall due sooner, so those that may still wait are always the latest."""
    count, now = len(reach), np.arange(len(reach))
    due = np.concatenate([reach] * 2) + np.arange(-count, count)[:, np.newaxis]
    return np.column_stack([now + count + 1 - np.searchsorted(own, now, "right") for own in due.T])


def _max_wait(period: Period, level: Level, open_share: float) -> tuple[int, float]:
    """The whole periods, and the seconds of a duration."""
    place = f"level {level.name!r}, max_wait"
    if isinstance(level.max_wait, str):
        seconds = seconds_of(level.max_wait, place)
        return math.floor(seconds / period.seconds / open_share + _ROUNDING), seconds
    periods = 0.0 if level.max_wait is None else checks.number(level.max_wait, place)
    if not periods.is_integer():
        raise bad_input(place, "wrong-kind.whole-periods", value=level.max_wait, noun=period.noun)
    return int(periods), math.nan


def _business_hours(level: Level) -> Shift:
    hours, place = level.business_hours, f"level {level.name!r}, business_hours"
    if hours is None:
        return Shift(level.name)
    if not isinstance(hours, Mapping) or not hours:
        raise bad_input(place, "wrong-kind.business-hours", value=hours)
    for key in hours:
        checks.choice(key, place, _HOURS_KEYS)
    with inside(place):
        return checked(Shift, {"name": level.name, **hours})


class Queueing:
    """The levels' job times, patience and targets.

    Arrays are by level, and times are in periods.
    """

    def __init__(self, levels: Sequence[Level], period: Period) -> None:
        values = np.array([_checked(level, period) for level in levels]).T
        self.jobs_per_unit, self.cv, self.patience, self.target, self.max_utilisation = map(
            frozen, values
        )
        self.job_time = frozen(1 / self.jobs_per_unit)
        self.is_promised = ~np.isnan(self.target)  # its jobs wait until they are done
        self.stays = self.is_promised & np.isinf(self.patience)  # none of its jobs ever leaves
        # Whether the queue, and not the model alone, says which fleets will do.
        self.has_targets = bool(self.is_promised.any() or (self.max_utilisation < 1).any())
        # Whether the instance speaks of time within a period, so that a fleet must be simulated.
        self.is_timed = self.has_targets or any(
            level.job_time is not None or isinstance(level.max_wait, str) for level in levels
        )


def _checked(level: Level, period: Period) -> tuple[float, ...]:
    whose = f"level {level.name!r}"

    def periods(key: str) -> float:
        if not (seconds := seconds_of(getattr(level, key), f"{whose}, {key}")):
            raise bad_input(f"{whose}, {key}", "out-of-range.zero", value=getattr(level, key))
        return seconds / period.seconds

    if level.job_time is None and level.jobs_per_unit is None:
        written = 'jobs_per_unit with its value, or a job_time such as "45min"'
        raise bad_input(whose, "missing-key", key="jobs_per_unit", written=written)
    if level.job_time is None:
        rate = checks.positive(level.jobs_per_unit, f"{whose}, jobs_per_unit")
    elif level.jobs_per_unit is None:
        rate = checks.positive(float(f"{1 / periods('job_time'):.14g}"), f"{whose}, job_time")
    else:
        raise bad_input(f"{whose}, job_time", "keys-clash", one="job_time", other="jobs_per_unit")

    target = math.nan
    if level.target is not None:
        target = checks.number(level.target, f"{whose}, target", least=-math.inf)
        if not 0 <= target <= 1:
            raise bad_input(f"{whose}, target", "out-of-range.target", value=level.target)
        if level.max_wait is None:
            raise bad_input(f"{whose}, target", "needs-another.wait")
    busiest = checks.share(level.max_utilisation, f"{whose}, max_utilisation")
    return (
        rate,
        checks.number(level.job_time_cv, f"{whose}, job_time_cv", most=MOST_CV),
        math.inf if level.patience is None else periods("patience"),
        target,
        checks.positive(busiest, f"{whose}, max_utilisation"),
    )
