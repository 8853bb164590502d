"""When a level is closed: the times at which it has had no job, though many were due."""

import numpy as np

from fleetmix_sppy.domain.calendar import weekdays
from fleetmix_sppy.inputs.demand.forecast.steps import Steps
from fleetmix_sppy.inputs.demand.history.empty_days import NO_CHANCE, days_off, usual_days
from fleetmix_sppy.inputs.demand.history.public_holidays import Holidays
from fleetmix_sppy.support.arrays import Flags, Floats

_LATELY = 5  # weeks with no job, after which hours that were open have closed


def closed_slots(
    jobs: Floats, seen: Floats, usual: Floats, past: Steps, future: Steps, holidays: Holidays
) -> Flags:
    """By step and slot, for the past and then the future. `jobs` and `seen` are for the past.

    `usual` is the share of a day's jobs that each slot would have, if nothing were known of these.
    """
    closed = np.zeros((len(past) + len(future), past.slots), dtype=bool)
    if past.days > 1 or not jobs.any():
        return closed
    dates, now = np.concatenate([past.dates, future.dates]), len(past)
    totals = np.append(jobs.sum(axis=1), np.zeros(len(future)))
    whole = np.append(seen.all(axis=1), np.zeros(len(future), dtype=bool))
    empty = whole & (totals == 0)
    if totals[whole].any():
        busy, shut = usual_days(dates, np.where(whole, totals, np.nan), empty)
        off = days_off(dates, busy & whole, totals == 0, holidays, rests=bool(shut.any()))
        closed[off & (totals == 0)] = True

    weekday = weekdays(dates)
    listed = np.isin(dates, np.array([*holidays], dtype=dates.dtype))
    listed &= np.bincount(weekday, totals, 7)[weekday] > 0  # else the weekday explains it
    kinds = np.vstack([weekday == np.arange(7)[:, np.newaxis], weekday < 5, listed])
    # One burst says little of when jobs can come, and a fraction of a job as much as a whole one.
    weights = np.maximum(jobs.clip(max=np.quantile(jobs[seen > 0], 0.75)), jobs > 0)
    seen = seen * ~closed[:now]
    if not jobs[:7].any():  # a category may be new, and then the time before it shows nothing
        seen *= jobs.cumsum().reshape(jobs.shape) > 0
    came, chances = kinds[:, :now] @ weights, kinds[:, :now] @ seen
    never = _never_used(came, chances, usual)

    if now > 7 * _LATELY:
        rate = came / chances.clip(1)
        # Hours may also be empty because all demand has fallen, so go by the quietest week.
        least = weights[-7 * _LATELY :].reshape(_LATELY, -1).sum(axis=1).min()
        rate *= min(least / rate[:7].sum(), 1)
        lately = kinds[:7, :now] & (np.arange(now) >= now - 7 * _LATELY)
        never[:7] |= _in_runs(lately @ jobs == 0, rate[:7] * (lately @ seen)) >= 2 * NO_CHANCE

    step = np.arange(len(dates))[:, np.newaxis]
    for days, slots in zip(kinds[:, :, np.newaxis], never, strict=True):
        latest = np.where(days[:now] & (jobs > 0), step[:now], -1).max(axis=0)
        closed |= days & slots & (step > latest)
    return closed


def _never_used(came: Floats, chances: Floats, usual: Floats) -> Flags:
    """By kind of day and slot. The first seven kinds are the weekdays."""
    by_day, days = came.sum(axis=1), chances.mean(axis=1)
    is_open = by_day[:7] > 0
    common = came[:7].sum(axis=0) / chances[:7][is_open].sum(axis=0).clip(1)
    due = chances * common
    unused = (came == 0) & (chances > 0)
    share = _in_runs(unused, due) / due.sum(axis=1, keepdims=True).clip(1e-12)
    hours = unused & (_surprise(share, by_day[:, np.newaxis]) >= NO_CHANCE)

    # The share of all jobs that the days with none would have had.
    share = np.where(np.arange(len(days)) < 7, due[:7][~is_open].sum(), due.sum(axis=1))
    share /= due[:7].sum()
    whole_days = (by_day == 0) & (days > 0) & (_surprise(share, by_day[:7].sum()) >= NO_CHANCE)
    nights = (common == 0) & chances[:7][is_open].any(axis=0)
    first = int(nights.argmin())  # a night runs past midnight
    share = np.roll(_in_runs(*(np.roll(one, -first)[np.newaxis] for one in (nights, usual))), first)
    nights &= _surprise(share[0], by_day[:7].sum()) >= NO_CHANCE
    return hours | whole_days[:, np.newaxis] | nights


def _surprise(share: Floats, jobs: Floats) -> Floats:
    """Minus the logarithm of the chance that so many `jobs` all miss this `share` of the time."""
    return -jobs * np.log1p(-share.clip(max=1 - 1e-9))


def _in_runs(flags: Flags, values: Floats) -> Floats:
    """For each flag, the sum of the `values` in its unbroken run along the row; else 0."""
    run = np.pad(~flags, ((0, 0), (1, 0)), constant_values=True).cumsum().reshape(len(flags), -1)
    return np.bincount(run[:, 1:].ravel(), (values * flags).ravel())[run[:, 1:]] * flags
