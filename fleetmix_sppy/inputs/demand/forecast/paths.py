"""Paths of all levels: the forecast, moved by stretches of its own past errors.

A stretch holds every level and many steps in a row, which keeps the correlation between levels and
between periods. Its errors also move the states, as they did in the past, and so they add up over a
horizon. The uncertainty of the patterns and the trend is drawn besides.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from fleetmix_sppy.inputs.demand import samplers
from fleetmix_sppy.inputs.demand.forecast.pattern import (
    Pattern,
    closed_slots,
    doubt_of_hours,
    fit_pattern,
)
from fleetmix_sppy.inputs.demand.forecast.seasons import (
    Season,
    Spell,
    find_seasons,
    find_spells,
    season_effects,
)
from fleetmix_sppy.inputs.demand.forecast.steps import YEAR, Group, Steps, day_kinds, effects
from fleetmix_sppy.inputs.demand.forecast.underlying import SUMMED, WALK, Underlying, fit_underlying
from fleetmix_sppy.inputs.demand.history.empty_days import Holidays
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.samplers import Stream
from fleetmix_sppy.support.arrays import Flags, Floats, Ints

FITTED_YEARS = 8
_ERROR_YEARS = 4  # of past errors that paths are made from
_STRETCHES = 6  # the fewest that those errors are cut into, so that paths differ in their sums
# An error beyond `_FAR` deviations is cut down, unless more than a few are as large.
_FAR, _ONE_OFFS, _RARE = 5, 3, 0.01
_MOST_SCALED = 2  # a miss from a far quieter time says little about the noise of a busy one
_UNLIKELY_JOBS = 30  # that a level would have had by its first one, had it been counted all along
_LASTING = 3  # steps with jobs: with fewer, a level is rare and not new
# Past surprises are milder than coming ones, for shifts and outliers were told apart in hindsight.
# With this factor, the cost passed its 95% VaR at 5% of the origins that the method was chosen on.
_HINDSIGHT = 1.3
_FEW_STEPS = 4  # with so few, the errors seen say less than the noise of counting does
_MATTERS = 0.1  # of demand in some week ahead: seasons that change less than this are left out
_LINGERS = 28  # days after which a season no longer bends the level of today
_VALUES_AT_A_TIME = 2_000_000
_TINY = 1e-100  # stands for the mean of a closed slot, which has no miss to scale


@dataclass(frozen=True, eq=False)
class LevelFit:
    """One level's forecast and its past errors.

    The errors are by past step that a stretch may hold.
    """

    pattern: Pattern
    underlying: Underlying
    whole: bool  # whether demand comes in whole jobs
    surprises: Floats
    means: Floats  # by step and slot, as are the `misses` from them
    misses: Floats
    cut: Flags  # by every past step: whether its miss was cut down
    spells: list[Spell]
    seasons: list[Season]


class Paths:
    """A forecast of `periods` periods, which begin `gap` periods after the end of the series."""

    def __init__(self, series: Series, gap: int, periods: int, holidays: Holidays) -> None:
        used, calendar = np.flatnonzero(series.usable), series.calendar
        end, whole = int(used[-1]) + 1, Steps(calendar, len(series.usable))
        most = int(FITTED_YEARS * YEAR / whole.days) * whole.slots
        first = int(used[used >= end - most][0])
        self.past = past = Steps(calendar.shifted(first), end - first)
        self.periods, ahead = periods, len(series.usable) - end + gap + periods
        self._future = future = Steps(calendar.shifted(end), ahead)
        self.calendar, self.steps_ahead = future.calendar.shifted(ahead - periods), len(future)
        self.groups = effects(past, future, holidays)

        seen = past.folded(series.usable[first:end].astype(float))
        self.steps_seen = int(seen.any(axis=1).sum())
        demand = series.demand[first:end]

        def closed(jobs: Floats, usual: Floats) -> Flags:
            return closed_slots(jobs, seen, usual, past, future, holidays)

        # A rare level has too few jobs to show when the service is closed.
        together = past.folded(demand.sum(axis=1)) * seen
        for_all = closed(together, np.full(past.slots, 1 / past.slots))
        by_slot = together.sum(axis=0) + 1  # a slot that is empty by chance stays possible
        self._day_shape = by_slot / by_slot.sum()
        slots = seen.sum(axis=1) * ~for_all[: len(past)].all(axis=1)
        fullest = np.flatnonzero(slots >= 0.75 * slots.max())
        self._donors = fullest[-int(_ERROR_YEARS * YEAR / past.days) :]
        self._stretch = min(len(future), math.ceil(len(self._donors) / _STRETCHES))
        self._kinds = np.concatenate([day_kinds(past, holidays), day_kinds(future, holidays)])
        self.levels = [
            self._fit(jobs, seen, ~(for_all | closed(jobs, self._day_shape)))
            if jobs.any()
            else None
            for jobs in (past.folded(own) * seen for own in demand.T)
        ]

    def _fit(self, jobs: Floats, seen: Floats, is_open: Flags) -> LevelFit:
        if (begun := _begun(jobs))[self._donors].any():
            seen = seen * begun[:, np.newaxis]
        pattern, underlying, spells, seasons = self._with_seasons(jobs, seen, is_open)
        # From before it began, a level borrows the errors of its later steps.
        own = self._donors[seen[self._donors].any(axis=1)]
        donors, noise = np.resize(own[::-1], len(self._donors))[::-1], pattern.noise
        means = (pattern.past * underlying.fitted[:, np.newaxis])[donors]
        # The filter lags where demand rose. Only the outliers' excess is still to come.
        calm = seen[donors] * ~underlying.outliers[donors, np.newaxis]
        if came := (jobs[donors] * calm).sum():
            means *= came / (means * calm).sum()
        misses = (jobs[donors] - means) * seen[donors]

        scores = np.abs(misses.sum(axis=1))
        scores /= np.sqrt(noise.variance(means.sum(axis=1)) + noise.counting)
        rare = min(_RARE + _ONE_OFFS / len(own), 0.5)
        most = max(_FAR, np.quantile(scores, 1 - rare, method="lower"))
        cut = np.zeros(len(jobs), dtype=bool)
        cut[donors] = scores > most
        misses *= (most / scores.clip(most))[:, np.newaxis]
        # The patterns were fitted to these very steps, which makes their errors too small.
        widen = math.sqrt(1 / max(1 - pattern.used_up / self.steps_seen, 0.25))
        surprises = underlying.surprises[donors]
        return LevelFit(
            pattern=pattern,
            underlying=underlying,
            whole=bool((jobs == np.rint(jobs)).all()),
            surprises=_HINDSIGHT * widen * (surprises - surprises.mean()),
            means=means,
            misses=widen * misses - (widen - 1) * means * misses.sum() / means.sum(),
            cut=cut,
            spells=spells,
            seasons=seasons,
        )

    def _with_seasons(
        self, jobs: Floats, seen: Floats, is_open: Flags
    ) -> tuple[Pattern, Underlying, list[Spell], list[Season]]:
        """The fit, with effects for the holiday seasons if the forecast needs them."""
        past, ahead = self.past, len(self._future)
        plain = self._parts(jobs, seen, is_open, self.groups)
        if past.days > 7:  # a month is longer than a season, and the pattern of the year has it
            return *plain, [], []
        exposure = (plain[0].past * seen).sum(axis=1) / plain[0].seasonal
        spells = find_spells(jobs.sum(axis=1), exposure, plain[0].noise, past.days)
        seasons = find_seasons(spells, seen.sum(axis=1) > 0, past, ahead)
        if any((len(past) - one.spells[-1].end) * past.days <= _LINGERS for one in seasons):
            groups = self.groups + season_effects(seasons, past, ahead)
            seasonal = self._parts(jobs, seen, is_open, groups)
            without, weeks = self._by_week(*plain), self._by_week(*seasonal)
            if np.abs(weeks - without).max() > _MATTERS * weeks.mean():
                return *seasonal, spells, seasons
        return *plain, spells, []

    def _parts(
        self, jobs: Floats, seen: Floats, is_open: Flags, groups: list[Group]
    ) -> tuple[Pattern, Underlying]:
        steps, shifts, usual = (self.past, self._future), np.zeros(0, dtype=np.int64), seen
        for _ in range(2):  # shifts and outliers that the patterns do not know of bend them
            pattern = fit_pattern(
                jobs * usual, usual, self._day_shape, steps, self._kinds, is_open, groups, shifts
            )
            exposure = (pattern.past * seen).sum(axis=1)
            underlying = fit_underlying(jobs.sum(axis=1), exposure, pattern, self.past.days)
            shifts, usual = underlying.shifts, seen * ~underlying.outliers[:, np.newaxis]
            if not (len(shifts) or underlying.outliers.any()) or not (jobs * usual).any():
                break
        return pattern, underlying

    def _by_week(self, pattern: Pattern, underlying: Underlying) -> Floats:
        """The forecast with no error, summed over each run of a week's steps."""
        steps = _calm(underlying, len(self._future)) * pattern.future.sum(axis=1)
        return np.convolve(steps, np.ones(round(7 / self.past.days)), mode="valid")

    def centre(self) -> Floats:
        """The forecast with no error, by period and level."""
        step, slot = self._planned()
        centre = np.zeros((self.periods, len(self.levels)))
        for level, fit in enumerate(self.levels):
            if fit is not None:
                usual = _calm(fit.underlying, len(self._future))[step]
                usual *= fit.pattern.future[step, slot]
                centre[:, level] = usual * (1 + fit.misses.sum() / fit.means.sum())
        return centre

    def _planned(self) -> tuple[Ints, Ints]:
        """The future step and the slot of each period."""
        future = self._future
        first = future.before + future.periods - self.periods
        return np.divmod(first + np.arange(self.periods), future.slots)

    def draw(self, count: int, seed: int, stream: Stream, first: int = 0) -> Floats:
        """Paths `first` onwards, by path, period and level. Each depends on its number alone."""
        stretches = math.ceil(len(self._future) / self._stretch)
        uncertain = max((fit.pattern.error_root.shape[1] for fit in self.levels if fit), default=0)
        shared = stretches + 1 + len(SUMMED) + uncertain
        width = shared + self.periods * len(self.levels)
        size = max(1, _VALUES_AT_A_TIME // (width + len(self._future) * self._future.slots))
        # Training spreads its stretches evenly over the past. A test needs independent paths.
        spread = stream == Stream.TRAINING
        even = samplers.training_points("halton", first + count, 1, seed) if spread else None
        paths = np.zeros((count, self.periods, len(self.levels)))
        for at in range(0, count, size):
            points = samplers.random_points(min(size, count - at), width, seed, stream, first + at)
            if even is not None:
                points[:, :1] = even[first + at :][: len(points)]
            starts = (points[:, :stretches, np.newaxis] * len(self._donors)).astype(np.int64)
            donors = (starts + np.arange(self._stretch)).reshape(len(points), -1)
            donors = donors[:, : len(self._future)] % len(self._donors)
            quantiles = points[:, stretches:shared].clip(1e-9, 1 - 1e-9)
            lots = points[:, shared:].reshape(len(points), self.periods, -1)
            for level, fit in enumerate(self.levels):
                if fit is not None:
                    paths[at : at + size, :, level] = self._level(
                        fit, donors, quantiles, lots[:, :, level]
                    )
        return paths

    def _level(self, fit: LevelFit, donors: Ints, quantiles: Floats, lots: Floats) -> Floats:
        """`quantiles` are uniform draws by path, and `lots` by path and period."""
        freedom = max(self.steps_seen - fit.pattern.used_up, 4)
        size = np.sqrt(
            freedom / special.chdtri(freedom, quantiles[:, :1])
        )  # the noise is estimated
        normal = special.ndtri(quantiles[:, 1:])
        surprises = size * fit.surprises[donors]
        underlying = _underlying(fit.underlying, surprises, normal[:, : len(SUMMED)])
        root = fit.pattern.error_root
        # Not a matrix product, whose rounding would depend on the number of paths.
        errors = np.einsum("pk,sk->ps", normal[:, len(SUMMED) :][:, : root.shape[1]], root)
        underlying *= np.exp(errors - (root**2).sum(axis=1) / 2)

        step, slot = self._planned()
        mean = underlying[:, step] * fit.pattern.future[step, slot]
        then, miss = fit.means[donors[:, step], slot], fit.misses[donors[:, step], slot]
        # A miss grows with the noise, but not so far that a usual one would go below zero.
        was, now = (np.sqrt(fit.pattern.noise.variance(jobs)) for jobs in (then, mean))
        scale = np.minimum(now / was.clip(_TINY), mean / np.minimum(then, 3 * was).clip(_TINY))
        scale = scale.clip(max=_MOST_SCALED)
        if self.past.slots > 1:  # or a rare level's jobs would come only at the hours they came at
            by_chance = np.modf(quantiles[:, :1] * 2**20)[0] < doubt_of_hours(fit.means.sum())
            scale[by_chance & (mean < 1)] = 0
        demand = mean + size * scale * miss
        # Normal noise stands in for what the misses cannot give.
        unseen = min(1, _FEW_STEPS / self.steps_seen)
        lacking = np.maximum(now**2 - (_MOST_SCALED * was) ** 2, (unseen * now) ** 2)
        spread = np.minimum(np.sqrt(lacking), demand.clip(0) / 2)
        lots, second = np.modf(lots * 2**20)  # two draws from the digits of one
        demand = (demand + spread * special.ndtri((second + 0.5) / 2**20)).clip(0)
        return np.floor(demand + lots) if fit.whole else demand  # rounding by lot keeps the mean


def _begun(jobs: Floats) -> Flags:
    """By step. The zeros before a category was first recorded are no demand to learn from."""
    totals = jobs.sum(axis=1)
    first = int(np.argmax(totals > 0))
    following = totals[first:][: max(first, 1)]
    late = first > _FEW_STEPS and first * np.median(following) > _UNLIKELY_JOBS
    late &= np.count_nonzero(totals) >= _LASTING
    return np.arange(len(totals)) >= first * late


def _calm(model: Underlying, steps: int) -> Floats:
    """By future step, with no surprise."""
    return _underlying(model, np.zeros((1, steps)), np.zeros((1, len(SUMMED))))[0]


def _underlying(model: Underlying, surprises: Floats, normal: Floats) -> Floats:
    """By path and future step: the filter runs on, and meets these surprises."""
    state = model.state + np.einsum("pk,sk->ps", normal, model.error_root)
    result = np.empty_like(surprises)
    for step in range(surprises.shape[1]):
        state = np.einsum("pk,sk->ps", state, model.transition)
        state += (state[:, WALK].clip(0) * surprises[:, step])[:, np.newaxis] * model.gain
        result[:, step] = (state * SUMMED).sum(axis=1)
    return result.clip(0)
