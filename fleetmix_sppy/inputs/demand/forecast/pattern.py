"""When one level's jobs come: its closed times, and factors for the day, the week and the year.

They come from a quasi-Poisson regression beside a baseline that may wander. Each group of effects
is shrunk by as much as the history leaves it uncertain (empirical Bayes, with MacKay's update).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.domain.calendar import weekdays
from fleetmix_sppy.inputs.demand.forecast.steps import OF_THE_YEAR, YEAR, Group, Steps
from fleetmix_sppy.inputs.demand.history.empty_days import NO_CHANCE, Holidays, days_off, usual_days
from fleetmix_sppy.support.arrays import Flags, Floats, Ints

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
    share = _in_runs(np.roll(nights, -first)[np.newaxis], np.roll(usual, -first))[0]
    nights &= _surprise(np.roll(share, first), by_day[:7].sum()) >= NO_CHANCE
    return hours | whole_days[:, np.newaxis] | nights


def _surprise(share: Floats, jobs: Floats) -> Floats:
    """Minus the logarithm of the chance that so many `jobs` all miss this `share` of the time."""
    return -jobs * np.log1p(-share.clip(max=1 - 1e-9))


def _in_runs(flags: Flags, values: Floats) -> Floats:
    """For each flag, the sum of the `values` in its unbroken run along the row; else 0."""
    run = np.pad(~flags, ((0, 0), (1, 0)), constant_values=True).cumsum().reshape(len(flags), -1)
    return np.bincount(run[:, 1:].ravel(), (values * flags).ravel())[run[:, 1:]] * flags


_ROUNDS = 8
_KNOT_DAYS = 21  # between the bends of the baseline
_WANDER = 0.1  # of the baseline in a year, until the history says otherwise
_TAILS = 3  # degrees of freedom of the effects: one may be far larger than the rest of its group
_HUBER = 3  # deviations, beyond which a step counts for less
_USUAL_SPREAD = 0.1  # relative noise beside that of counting; worth one step of history
_SHAPE_DAYS = 180  # half-life of the pattern of the day
_SHAPE_JOBS = 20  # that it takes for a weekday's own shape to count as much as the common one
_STRAYS = 1 / 8  # of the jobs that the common shape gives a slot
_NOW_DAYS = 28
_DEAD = 0.05  # of the mean demand
_TINY = 1e-12


@dataclass(frozen=True)
class Noise:
    """A count with mean m has the variance `counting` · m + `relative` · m²."""

    counting: float
    relative: float

    def variance(self, mean: Floats) -> Floats:
        return mean * (self.counting + self.relative * mean)


@dataclass(frozen=True, eq=False)
class Pattern:
    """How a level's demand recurs.

    Mean demand is a factor times the underlying demand, which is roughly `baseline`.
    """

    past: Floats  # factors, by step and slot
    future: Floats
    seasonal: Floats  # by past step: the part of its factors that the time of year gives
    baseline: Floats  # by past step
    jumps: Floats  # by past step: the logarithm of the baseline's jump into it
    noise: Noise  # of a step's total
    error_root: Floats  # times independent normal draws, the error of each future step's log factor
    used_up: float  # degrees of freedom


def fit_pattern(
    jobs: Floats,
    seen: Floats,
    usual: Floats,
    steps: tuple[Steps, Steps],
    kinds: Ints,
    is_open: Flags,
    groups: Sequence[Group],
    shifts: Ints,
) -> Pattern:
    """`jobs` and `seen` are by past step and slot. `kinds` and `is_open` go on into the future.

    With few jobs, the shape of a day is `usual`. The baseline may jump into the steps `shifts`.
    """
    past, future = steps
    shapes = _day_shapes(jobs, seen * is_open[: len(past)], usual, kinds[: len(past)])
    shape = shapes[kinds] * is_open
    before = shape[: len(past)] * past.lengths[:, np.newaxis]
    after = shape[len(past) :] * future.lengths[:, np.newaxis]
    exposure = (before * seen).sum(axis=1)
    rows = exposure > 0

    known = np.hstack([group.past * group.fitted for group in groups])
    age = np.arange(len(past))[::-1, np.newaxis] * past.days
    # Shrinking the heights of ramps between knots makes the baseline a random walk.
    ramps = np.clip(age / _KNOT_DAYS - np.arange(age.max() // _KNOT_DAYS + 1), 0, 1)
    jumps = np.arange(len(past))[:, np.newaxis] < shifts
    blocks = [*(group.past for group in groups), jumps, ramps, age / YEAR]
    members = [block.shape[1] for block in blocks]
    sizes = [*(group.size for group in groups), 1, _WANDER * np.sqrt(_KNOT_DAYS / YEAR), _WANDER]
    design = np.hstack([known, *blocks[len(groups) :], np.ones((len(past), 1))])
    effect, covariance, noise, freedom = _regression(
        design[rows], jobs.sum(axis=1)[rows], exposure[rows], members, np.array(sizes)
    )

    count = known.shape[1]
    coming = np.hstack([group.future * group.fitted for group in groups])
    factors = np.exp(known @ effect[:count])
    # An error that the latest steps share with the future is made good by the level of today.
    lately = factors * exposure * (age[:, 0] < age[rows].min() + _NOW_DAYS)
    now = np.average(np.hstack([group.past for group in groups]), axis=0, weights=lately)
    change = np.hstack([group.future for group in groups]) - now
    of_year = np.repeat([group.name in OF_THE_YEAR for group in groups], members[: len(groups)])
    return Pattern(
        past=before * factors[:, np.newaxis],
        future=after * np.exp(coming @ effect[:count])[:, np.newaxis],
        seasonal=np.exp(known @ (effect[:count] * of_year)),
        baseline=np.exp(design[:, count:] @ effect[count:]),
        jumps=(np.arange(len(past))[:, np.newaxis] == shifts) @ -effect[count:][: len(shifts)],
        noise=noise,
        error_root=change @ np.linalg.cholesky(covariance[:count, :count] + _TINY * np.eye(count)),
        used_up=float(freedom[:count].sum() + 1),
    )


def doubt_of_hours(jobs: float) -> float:
    """From 1 to 0: how far the hours at which so many jobs came are put down to chance."""
    return _SHAPE_JOBS**2 / (jobs**2 + _SHAPE_JOBS**2)


def _day_shapes(jobs: Floats, seen: Floats, usual: Floats, kinds: Ints) -> Floats:
    """Each slot's share of a day that is open throughout, for each kind of day."""
    weight = 0.5 ** (np.arange(len(jobs))[::-1] / _SHAPE_DAYS)
    by_kind = (kinds == np.arange(8)[:, np.newaxis]) * weight
    came, chances = by_kind @ jobs, by_kind @ seen
    mean = came.sum() / chances.sum() + _TINY
    common = (came.sum(axis=0) + 1e-3 * mean) / (chances.sum(axis=0) + 1e-3)
    usual = usual * chances.any(axis=0)
    common += doubt_of_hours(came.sum()) * (common.sum() * usual / (usual.sum() + _TINY) - common)
    expected = chances * common
    expected *= ((came.sum(axis=1) + _TINY) / (expected.sum(axis=1) + _TINY))[:, np.newaxis]
    # A stray job in hours that are closed on this kind of day does not make them like the others'.
    prior = np.where(came + 1 < _STRAYS * expected, 1, _SHAPE_JOBS)
    shapes = common * (came + prior) / (expected + prior)
    return shapes / shapes.sum(axis=1, keepdims=True)


def _regression(
    design: Floats, jobs: Floats, exposure: Floats, members: Sequence[int], sizes: Floats
) -> tuple[Floats, Floats, Noise, Floats]:
    """The effects, their covariance, the noise, and each effect's degrees of freedom.

    The last column is the intercept. The others are in groups of so many `members`.
    """
    group = np.repeat(np.arange(len(members)), members)
    typical = jobs.sum() / exposure.sum() * exposure
    mean = np.maximum(jobs, 0.2 * typical) if typical.mean() > 5 else typical
    noise, trust = Noise(min(1, typical.mean()), _USUAL_SPREAD**2), np.ones(len(jobs))
    scale, own = sizes**2, np.ones(len(group))
    for _ in range(_ROUNDS):
        prior = scale[group] * own
        weight = trust * mean**2 / noise.variance(mean)
        rooted = design * np.sqrt(weight)[:, np.newaxis]
        covariance = np.linalg.inv(rooted.T @ rooted + np.diag(np.append(1 / prior, 1e-6)))
        response = np.log(mean / exposure) + jobs / mean - 1
        effect = covariance @ (design.T @ (weight * response))
        fitted = np.minimum(design @ effect, np.log(mean / exposure) + 2)  # Newton may overshoot
        mean = np.maximum(exposure * np.exp(fitted), 1e-6 * typical)

        variances, squares = np.diag(covariance)[:-1], effect[:-1] ** 2
        freedom = 1 - variances / prior
        scale = (np.bincount(group, squares / own) + sizes**2) / (np.bincount(group, freedom) + 1)
        own = (_TAILS + squares / scale[group]) / (_TAILS + freedom)
        busy, left = lively(mean), max(1 - (freedom.sum() + 1) / len(jobs), 0)
        noise = _noise(jobs[busy], mean[busy], noise, left * busy.sum())
        # The extra job keeps the rare jobs of a quiet level from counting as outliers.
        reach = _HUBER * np.sqrt(noise.variance(mean) + noise.counting)
        trust = reach / np.maximum(np.abs(jobs - mean), reach)
    return effect, covariance, noise, freedom


def lively(mean: Floats) -> Flags:
    """Days with next to no demand have no noise to learn from, and would hide the others'."""
    return mean > _DEAD * mean.mean()


def _noise(jobs: Floats, mean: Floats, so_far: Noise, freedom: float) -> Noise:
    """Counting explains the misses up to a Poisson's variance, and the rest is relative."""
    usual = so_far.variance(mean)
    squares = np.minimum((jobs - mean) ** 2, _HUBER**2 * (usual + so_far.counting))
    centre = np.array(mean.mean())
    missed = (squares / usual).sum() * so_far.variance(centre)
    variance = (missed + Noise(so_far.counting, _USUAL_SPREAD**2).variance(centre)) / (freedom + 1)
    # Whole jobs that are rare vary at least as a coin does, however well they seem to be fitted.
    variance = max(variance, 1e-6 * centre**2, centre * (1 - centre) * (jobs % 1 == 0).all())
    counting = min(1, 0.9 * variance / centre)
    return Noise(float(counting), float(variance / centre**2 - counting / centre))
