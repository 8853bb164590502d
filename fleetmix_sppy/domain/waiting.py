"""How long each kind of job may wait, and the targets that the queue holds them to."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from fleetmix_sppy.domain.blocks import JobKeys, UnitKeys
from fleetmix_sppy.domain.calendar import Calendar, Period
from fleetmix_sppy.domain.durations import length_in_periods, seconds_of
from fleetmix_sppy.domain.terms import Shift
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Flags, Floats, Ints, frozen
from fleetmix_sppy.support.checks import checked
from fleetmix_sppy.support.errors import bad_input, inside

WAIT_KEYS = ("max_wait", "business_hours")

MOST_CV = 10  # of a job time
_PERIOD_SHARE = 0.75  # of a target, which each period must reach by default
_HOURS_KEYS = ("hours", "days", "on")
_MOST_WINDOWS = 10_000_000  # pairs of a period of arrival and a later one of service
_ROUNDING = 1e-9  # of a period: "0.3h" is three periods of six minutes


class Waits:
    """How long jobs may wait.

    Arrays are by kind of job, or by period and kind. Each stage is a circle: its first period
    follows its last, and no job waits a whole lap.
    """

    def __init__(
        self, jobs: Sequence[JobKeys], period: Period, ends: Ints, calendar: Calendar | None
    ) -> None:
        """`ends` are the first period of each stage, and then the number of periods."""
        self.stages = [slice(*pair) for pair in pairwise(ends.tolist())]
        self.hours = tuple(_business_hours(job) for job in jobs)
        shares = [
            hours.duty(int(ends[-1]), period, calendar, job.place("business_hours"))
            for job, hours in zip(jobs, self.hours, strict=True)
        ]
        self.open = frozen(shares).T  # the share of each period in which the clock runs
        # A period counts whole if it is open at all, so its business time is that of the fullest.
        fullest = [
            own.max() or 1 if h.is_by_clock else 1
            for h, own in zip(self.hours, shares, strict=True)
        ]
        whole, seconds = zip(*map(partial(_max_wait, period), jobs, fullest), strict=True)
        self.periods: Ints = np.array(whole)  # business periods after a job's own
        self.seconds = frozen(seconds)  # NaN unless `max_wait` is a duration

        self.reach: Ints = np.zeros(self.open.shape, dtype=np.int64)  # from arrival to deadline
        self.cut: Flags = np.zeros(len(jobs), dtype=bool)  # whether a lap is too short for it
        for stage in self.stages:
            for kind, wait in enumerate(whole):
                reach = _reach(self.open[stage, kind] > 0, wait)
                most = stage.stop - stage.start - 1
                self.reach[stage, kind] = np.minimum(reach, most)
                self.cut[kind] |= reach.max() > most
        # How many periods, counting back from each, have jobs that may still wait at its end.
        self.not_yet_due: Ints = np.vstack([_not_yet_due(self.reach[one]) for one in self.stages])
        self.given = any(job.max_wait or job.business_hours is not None for job in jobs)
        self.allowed = bool(self.reach.any())  # some job may be done after its own period
        if self.reach.sum() > _MOST_WINDOWS:
            place = jobs[self.reach.sum(axis=0).argmax()].place("max_wait")
            raise bad_input(place, "too-large.waits", pairs=self.reach.sum(), most=_MOST_WINDOWS)

    def may_wait(self, jobs: Floats) -> Floats:
        """Of `jobs`, those that are not yet due at the end of each period.

        Both have periods and kinds as their last axes.
        """
        waiting, kinds = np.empty_like(jobs, dtype=np.float64), np.arange(jobs.shape[-1])
        for stage in self.stages:
            so_far = np.concatenate([jobs[..., stage, :]] * 2, axis=-2).cumsum(axis=-2)
            now = np.arange(stage.stop - stage.start, so_far.shape[-2])[:, np.newaxis]
            before = so_far[..., now - self.not_yet_due[stage], kinds]
            waiting[..., stage, :] = so_far[..., now, kinds] - before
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


def _max_wait(period: Period, job: JobKeys, open_share: float) -> tuple[int, float]:
    """The whole periods, and the seconds of a duration."""
    place = job.place("max_wait")
    if isinstance(job.max_wait, str):
        seconds = seconds_of(job.max_wait, place)
        return math.floor(seconds / period.seconds / open_share + _ROUNDING), seconds
    periods = 0.0 if job.max_wait is None else checks.number(job.max_wait, place)
    if not periods.is_integer():
        raise bad_input(place, "wrong-kind.whole-periods", value=job.max_wait, noun=period.noun)
    return int(periods), math.nan


def _business_hours(job: JobKeys) -> Shift:
    hours, place = job.business_hours, job.place("business_hours")
    if hours is None:
        return Shift(job.name)
    if not isinstance(hours, Mapping) or not hours:
        raise bad_input(place, "wrong-kind.business-hours", value=hours)
    for key in hours:
        checks.choice(key, place, _HOURS_KEYS)
    with inside(place):
        return checked(Shift, {"name": job.name, **hours})


class Queueing:
    """Patience, the spread of job times, and what is promised.

    Arrays are by kind of job, but `max_utilisation` is by type of unit. Times are in periods.
    """

    def __init__(self, jobs: Sequence[JobKeys], units: Sequence[UnitKeys], period: Period) -> None:
        values = np.array([_checked(job, period) for job in jobs]).T
        self.cv, self.patience, self.target, self.period_target, self.max_abandoned = map(
            frozen, values
        )
        places = [(unit.max_utilisation, unit.place("max_utilisation")) for unit in units]
        self.max_utilisation = frozen([checks.positive(checks.share(*p), p[1]) for p in places])
        self.is_promised = ~np.isnan(self.target)  # its jobs wait until they are done
        self.stays = self.is_promised & np.isinf(self.patience)  # none of its jobs ever leaves
        self.is_held = self.is_promised | (self.period_target > 0) | (self.max_abandoned < 1)
        # Whether the queue, and not the model alone, says which fleets will do.
        self.has_targets = bool(self.is_held.any() or (self.max_utilisation < 1).any())
        # Whether the instance speaks of time within a period, so that a fleet must be simulated.
        self.is_timed = (
            self.has_targets
            or any(job.job_time is not None or isinstance(job.max_wait, str) for job in jobs)
            or any(unit.own_times for unit in units)
        )


def _checked(job: JobKeys, period: Period) -> tuple[float, ...]:
    def share(key: str, default: float) -> float:
        if (value := getattr(job, key)) is None:
            return default
        if not 0 <= checks.number(value, job.place(key), least=-math.inf) <= 1:
            raise bad_input(job.place(key), "out-of-range.target", value=value)
        return float(value)

    target = share("target", math.nan)
    floor = share("period_target", round(_PERIOD_SHARE * np.nan_to_num(target), 12))
    if job.max_wait is None and (floor or job.target is not None):
        key = "period_target" if job.target is None else "target"
        raise bad_input(job.place(key), "needs-another.wait", kind=job.KIND)
    if job.job_time is not None:  # even if every unit has its own time
        length_in_periods(job.job_time, period, job.place("job_time"))
    patience = math.inf
    if job.patience is not None:
        patience = length_in_periods(job.patience, period, job.place("patience"))
    cv = checks.number(job.job_time_cv, job.place("job_time_cv"), most=MOST_CV)
    return cv, patience, target, floor, share("max_abandoned", 1)
