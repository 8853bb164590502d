"""One level's demand without its patterns: where it stands today, and how it has moved.

It is the sum of a random walk with a damped trend, a wave of some weeks, a ripple of some days,
and noise. The variances come from the spectrum, and the states from statsmodels' Kalman filter.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, linalg, ndimage, optimize, special
from statsmodels.tsa.statespace.kalman_smoother import (
    SMOOTHER_DISTURBANCE,
    SMOOTHER_DISTURBANCE_COV,
    KalmanSmoother,
)

from fleetmix_sppy.inputs.demand import samplers
from fleetmix_sppy.inputs.demand.forecast.pattern import Pattern, lively
from fleetmix_sppy.inputs.demand.forecast.steps import YEAR
from fleetmix_sppy.support.arrays import Flags, Floats, Ints

WALK, TREND, WAVE, RIPPLE = range(4)
SUMMED = np.array([1.0, 0, 1, 1])  # the states that add up to demand

_TREND_DAYS, _WAVE_DAYS, _RIPPLE_DAYS = 3 * YEAR, 45, 2  # half-lives
# Relative sizes until the history says otherwise. The walk and the trend are for a year.
_USUAL_WALK, _USUAL_TREND, _USUAL_WAVE, _USUAL_RIPPLE = 0.08, 0.025, 0.03, 0.03
# The deviation of the logarithm of each of those variances, and of that of the noise.
_PRIOR_STD = np.array([1.5, 3, 1.5, 1.5, 1.5])
_TRIES = 128  # of importance sampling
_SURPRISE = 4.5  # deviations, beyond which a step is an outlier or a shift
_SEARCHES = 5
_LATEST = 91  # steps, whose noise is that of today
_APART = 5  # steps between surprises that one search takes to be separate


@dataclass(frozen=True, eq=False)
class Underlying:
    """A level's demand without its patterns.

    States are in jobs a day. Whatever is by step is for the past, and 0 where none was seen.
    """

    transition: Floats
    state: Floats  # at the last step
    error_root: Floats  # times independent normal draws, its error beyond what `gain` makes up for
    gain: Floats  # how far a surprise moves each state
    fitted: Floats  # by step: underlying demand, once that step is known
    surprises: Floats  # by step: the one-step error as a share of demand; 0 for an outlier
    outliers: Flags
    shifts: Ints  # the steps into which demand jumped


def fit_underlying(jobs: Floats, exposure: Floats, pattern: Pattern, days: float) -> Underlying:
    """`jobs` and `exposure` (the sum of the factors seen) are by step, and a step has `days`."""
    seen, base = exposure > 0, pattern.baseline
    exposure = np.where(seen, exposure, exposure[seen].mean())
    rate = np.where(seen, jobs / exposure, np.nan)
    noise = pattern.noise.variance(base * exposure) / (base * exposure) ** 2
    busy = np.flatnonzero(seen)[lively((base * exposure)[seen])]
    usual_noise = float(np.median(noise[busy][-_LATEST:]))
    noise /= usual_noise
    one_job = pattern.noise.counting / exposure**2
    keep = 0.5 ** np.minimum(days / np.array([np.inf, _TREND_DAYS, _WAVE_DAYS, _RIPPLE_DAYS]), 1)
    transition = np.diag(keep)
    transition[WALK, TREND] = 1

    reach = _SURPRISE * np.sqrt(usual_noise * noise + one_job / base**2)
    misses = np.clip(rate / base - 1, -reach, reach) / np.sqrt(noise.clip(0.5))
    calm = np.log(base) - pattern.jumps.cumsum() + misses
    moves, white = _variances(calm[busy], keep, days, usual_noise)
    outliers, jumps = np.zeros(len(rate), dtype=bool), (base * np.expm1(-pattern.jumps)) ** 2
    for search in range(_SEARCHES + 1):
        rates = np.where(outliers, np.nan, rate)
        run = _smoothed(rates, base, transition, moves, white * noise, jumps)
        more_outliers, more_jumps = _surprises(run, one_job, 3 if days == 1 else 2)
        if search == _SEARCHES or not (more_outliers.any() or more_jumps.any()):
            break
        outliers, jumps = outliers | more_outliers, jumps + more_jumps

    ahead = linalg.solve_discrete_are(
        transition.T, SUMMED[:, np.newaxis], np.diag(moves / white), np.ones((1, 1))
    )
    spread = SUMMED @ ahead @ SUMMED + 1
    gain = ahead @ SUMMED / spread
    settled = white * (ahead - spread * np.outer(gain, gain)) * base[-1] ** 2
    values, vectors = np.linalg.eigh(run.filtered_state_cov[:, :, -1] - settled)
    scores = run.forecasts_error[0] / np.sqrt(run.forecasts_error_cov[0, 0])
    return Underlying(
        transition=transition,
        state=run.filtered_state[:, -1].copy(),
        error_root=vectors * np.sqrt(values.clip(0)) @ vectors.T,
        gain=gain,
        fitted=np.maximum(SUMMED @ run.filtered_state, 0.05 * base),
        surprises=np.nan_to_num(scores).clip(-2 * _SURPRISE, 2 * _SURPRISE)
        * np.sqrt(white * spread),
        outliers=outliers,
        shifts=np.flatnonzero(jumps),
    )


def _variances(series: Floats, keep: Floats, days: float, noise: float) -> tuple[Floats, float]:
    """Of each state's moves and of the noise: from the posterior, by Whittle's likelihood.

    That takes milliseconds, where maximising the filter's own likelihood takes seconds.
    """
    power = fft.dct(series, norm="ortho")[1:] ** 2
    cosine = np.cos(np.pi * np.arange(1, len(series)) / len(series))[:, np.newaxis]
    spectra = np.hstack([1 / (1 - 2 * keep * cosine + keep**2), np.ones_like(cosine)])
    spectra[:, TREND] *= spectra[:, WALK]
    sizes = np.array([_USUAL_WALK, _USUAL_TREND * days / YEAR, _USUAL_WAVE, _USUAL_RIPPLE])
    shares = np.where(keep < 1, 1 - keep**2, days / YEAR)
    usual = np.log(np.append(sizes**2 * shares, noise))

    def misfit(logs: Floats) -> Floats:
        """Twice the negative log posterior, of one set of logarithms or of a row for each."""
        total = np.exp(logs) @ spectra.T
        prior = ((logs - usual) / _PRIOR_STD) ** 2
        return (np.log(total) + power / total).sum(axis=-1) + prior.sum(axis=-1)

    def slopes(logs: Floats) -> Floats:
        total = spectra @ np.exp(logs)
        pull = 2 * (logs - usual) / _PRIOR_STD**2
        return (1 - power / total) / total @ spectra * np.exp(logs) + pull

    bounds = [(one - 14, one + 10) for one in usual]
    mode = optimize.minimize(misfit, usual, jac=slopes, method="L-BFGS-B", bounds=bounds).x
    # A short history leaves the variances uncertain, and their mode would hide that.
    parts = spectra * np.exp(mode)
    parts /= parts.sum(axis=1, keepdims=True)
    spread = np.linalg.inv(parts.T @ parts / 2 + np.diag(_PRIOR_STD**-2))
    normal = special.ndtri(samplers.training_points("halton", _TRIES, len(mode), 0))
    tried = mode + 1.2 * normal @ np.linalg.cholesky(spread).T
    weight = special.softmax(((normal**2).sum(axis=1) - misfit(tried)) / 2)
    found = (weight @ np.exp(tried / 2)) ** 2
    return found[:-1], float(found[-1])


def _smoothed(
    rate: Floats, base: Floats, transition: Floats, moves: Floats, noise: Floats, jumps: Floats
) -> Any:
    """The variances are relative to `base`. Only time tells a jump of the walk from a wave."""
    model = KalmanSmoother(k_endog=1, k_states=len(SUMMED), tolerance=0)
    model.bind(rate[:, np.newaxis].copy())
    variances = moves[:, np.newaxis] * base**2
    variances[WALK, :-1] += jumps[1:]
    variances[WAVE, :-1] += 0.1 * jumps[1:]
    model["design"], model["transition"] = SUMMED[np.newaxis], transition
    model["selection"] = np.eye(len(SUMMED))
    model["state_cov"] = np.eye(len(SUMMED))[:, :, np.newaxis] * variances
    model["obs_cov"] = (noise * base**2)[np.newaxis, np.newaxis]
    start = np.append(1, moves[1:] / (1 - np.diag(transition)[1:] ** 2)) * base[0] ** 2
    model.initialize_known(np.array([base[0], 0, 0, 0]), np.diag(start))
    return model.smooth(smoother_output=SMOOTHER_DISTURBANCE | SMOOTHER_DISTURBANCE_COV)


def _surprises(run: Any, one_job: Floats, lasting: int) -> tuple[Flags, Floats]:
    """The outliers, and the squared jumps into each step, by Harvey and Koopman's residuals.

    A shift has `lasting` steps to show for it. Until then, its steps are outliers.
    """
    seen = ~np.isnan(run.endog[0])
    noise = run.obs_cov[0, 0]
    sure = np.maximum(noise - run.smoothed_measurement_disturbance_cov[0, 0], 1e-12 * noise)
    miss = run.smoothed_measurement_disturbance[0] * noise / sure
    outlier = np.where(seen, np.abs(miss) / np.sqrt(noise**2 / sure + one_job), 0)

    evidence = np.roll(run.scaled_smoothed_estimator_cov[WALK, WALK], 1)
    since = seen[::-1].cumsum()[::-1]
    possible = seen & (since >= lasting) & (seen.cumsum() > lasting)
    evidence = np.where(possible, evidence, np.inf)
    jump = np.roll(run.scaled_smoothed_estimator[WALK], 1) / evidence
    chance = np.median(one_job) / since.clip(1, 4 * _APART)
    shift = np.where(possible, np.abs(jump), 0) / np.sqrt(1 / evidence + chance + 1e-99)

    best = np.maximum(outlier, shift)
    found = (best > _SURPRISE) & (best == ndimage.maximum_filter1d(best, 2 * _APART + 1))
    return found & (outlier >= shift), np.where(found & (shift > outlier), jump**2, 0)
