"""What the queue made of a fleet's jobs, how sure that is, and which targets it misses."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures.statistics import CONFIDENCE
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model import risk
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.limits import SIMULATED_JOBS

if TYPE_CHECKING:  # the queue loads Numba
    from fleetmix_sppy.model.queue.simulation import Past, Simulated

_ERRORS_IN_REACH = 1.96  # standard errors, for 95% confidence
_NOISE = 0.005  # of a log's shares and of utilisation, which come from some 300,000 jobs or more


@dataclass(frozen=True)
class LevelFigures:
    """One level in the queue. A figure is None where there are no jobs, or no units, to give it.

    Attributes:
        jobs: Those of a mean horizon, or all of the log's.
        on_time: The share of them that start within `max_wait`.
        on_time_interval: Its 95% confidence interval.
        handed_off: The share that leave at their deadline.
        abandoned: The share that give up before it, or after it where there is a target.
        utilisation: The time that the level's units are busy, over their working time; at most 1.
        mean_wait_minutes: Of the jobs that do not leave, by the wall clock.
        wait_95_minutes: The wait that 95% of those do not exceed.
        by_period: The same but for the interval, as lists by the period in which jobs come.
    """

    jobs: float
    on_time: float | None
    on_time_interval: tuple[float, float] | None
    handed_off: float | None
    abandoned: float | None
    utilisation: float | None
    mean_wait_minutes: float | None
    wait_95_minutes: float | None
    by_period: dict[str, list[float | None]] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        interval = self.on_time_interval
        return vars(self) | {"on_time_interval": interval and list(interval)}


@dataclass(frozen=True, eq=False)
class OnTime:
    """A fleet on scenarios, or on a log. Arrays are by level, and NaN where it has no jobs."""

    service: Service
    levels: dict[str, LevelFigures]
    share: Floats
    utilisation: Floats
    waits: Floats  # shares of the jobs, by level and bin of `tally.WAIT_EDGES`
    runs: Simulated  # with no tally, which is large
    is_log: bool

    @classmethod
    def on_scenarios(
        cls, policy: Policy, test: TestSet, seed: int, jobs: tuple[float, float] = SIMULATED_JOBS
    ) -> OnTime:
        """`jobs` are the fewest and the most to simulate."""
        from fleetmix_sppy.model.queue.simulation import on_scenarios

        return cls.of(on_scenarios(policy, test.scenarios, seed, jobs), test)

    @classmethod
    def on_log(cls, policy: Policy, past: Past, seed: int) -> OnTime:
        from fleetmix_sppy.model.queue.simulation import on_log

        return cls.of(on_log(policy, past, seed), None)

    @classmethod
    def of(cls, runs: Simulated, test: TestSet | None) -> OnTime:
        """`test` is None for a log."""
        from fleetmix_sppy.model.queue.tally import JOBS, ON_TIME

        service, sums, waits = runs.tally.service, runs.tally.sums, runs.tally.waits
        whole, by_period = _figures(sums.sum(axis=1), waits.sum(axis=0)), _figures(sums, waits)
        if test is None:  # its replays are weighted, which leaves a count off by a rounding
            whole["jobs"], by_period["jobs"] = whole["jobs"].round(6), by_period["jobs"].round(6)
        if test is None and len(runs.weight) == 1:
            spread = _spread(sums[JOBS], sums[ON_TIME], np.ones(service.periods))
        elif test is None:
            spread = _spread(runs.jobs, runs.on_time, runs.weight)
        else:
            spread = _of_sample(runs, test) or _of_runs(runs, np.ones(len(runs.weight), dtype=bool))
        lows, highs = _interval(whole["on_time"], *spread)
        levels = {
            name: LevelFigures(
                **{key: text.finite(values[at]) for key, values in whole.items()},  # type: ignore[arg-type]
                on_time_interval=None if math.isnan(low) else (float(low), float(high)),
                by_period={key: [*map(text.finite, own[:, at])] for key, own in by_period.items()},
            )
            for at, (name, low, high) in enumerate(zip(service.names, lows, highs, strict=True))
        }
        shares = _ratio(waits.sum(axis=0), whole["jobs"][:, np.newaxis])
        light = replace(runs, tally=None)  # type: ignore[arg-type]
        share, busy = whole["on_time"], whole["utilisation"]
        return cls(service, levels, share, busy, shares, light, test is None)

    def held(self, alpha: float | None = None, *, at_best: bool = False) -> Floats:
        """The share that a target is held against: with reviews, that of the worst node.

        With `alpha` it is the mean of the worst runs. `at_best` adds the simulation's own noise.
        """
        if self.is_log:
            return self.share + (_NOISE if at_best else 0)
        runs, shares = self.runs, []
        cell = runs.node * self.service.fleet.stages + runs.stage
        for its in (cell == one for one in np.unique(cell)):
            weight = runs.weight[its] / runs.weight[its].sum()
            share = _ratio(weight @ runs.on_time[its], weight @ runs.jobs[its])
            if alpha is not None:
                late = np.nan_to_num(1 - _ratio(runs.on_time[its], runs.jobs[its]))
                terms = risk.tail_terms(late, weight, alpha)
                variance = _spread(np.ones_like(terms), terms, weight, _repeats(runs, its))[0]
                reach = _ERRORS_IN_REACH * np.sqrt(variance) if at_best else 0
                share = np.where(np.isnan(share), np.nan, 1 - weight @ terms + reach)
            elif at_best:
                share = _interval(share, *_of_runs(runs, its))[1]
            shares.append(share)
        return np.fmin.reduce(shares)

    def misses(self, alpha: float | None = None) -> Flags:
        """Whether each level misses its target, beyond the noise of the simulation."""
        return self.held(alpha, at_best=True) < self.service.queueing.target

    @property
    def overworked(self) -> Flags:
        """Whether each level's units are over a `max_utilisation`, beyond noise."""
        most = self.service.queueing.max_utilisation
        return (most < 1) & (self.utilisation > most + _NOISE)

    def meets_all(self, alpha: float | None = None) -> bool:
        return not (self.misses(alpha) | self.overworked).any()

    def margins(self, alpha: float | None = None) -> Floats:
        """By how much each level is within its target, and its `max_utilisation`; NaN with none."""
        queueing = self.service.queueing
        most = np.where(queueing.max_utilisation < 1, queueing.max_utilisation, np.nan)
        return np.array([self.held(alpha) - queueing.target, most - self.utilisation])

    def to_dict(self) -> dict[str, Any]:
        return {name: figures.to_dict() for name, figures in self.levels.items()}


def shares_on_log(policy: Policy, past: Past, seed: int, jobs: int | None = None) -> Floats:
    """Only the share on time, by level. With `jobs`, the log is replayed until it has so many."""
    from fleetmix_sppy.model.queue.simulation import on_log

    runs = on_log(policy, past, seed, fewest=jobs) if jobs else on_log(policy, past, seed)
    return _ratio(runs.on_time.sum(axis=0), runs.jobs.sum(axis=0))


def _figures(sums: Floats, waits: Floats) -> dict[str, Floats]:
    from fleetmix_sppy.model.queue import tally

    jobs = sums[tally.JOBS]
    return {
        "jobs": jobs,
        "on_time": _ratio(sums[tally.ON_TIME], jobs).clip(max=1),
        "handed_off": _ratio(sums[tally.HANDED_OFF], jobs).clip(max=1),
        "abandoned": _ratio(sums[tally.ABANDONED], jobs).clip(max=1),
        "utilisation": _ratio(sums[tally.BUSY], sums[tally.WORKING]).clip(max=1),
        "mean_wait_minutes": _ratio(sums[tally.WAITED], waits.sum(axis=-1)) / 60,
        "wait_95_minutes": tally.quantile(waits, 0.95) / 60,
    }


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.full(part.shape, np.nan), where=whole > 0)


Spread = tuple[Floats, Floats, float]  # a share's variance, its jobs, and the degrees of freedom


def _spread(jobs: Floats, on_time: Floats, weight: Floats, groups: Ints | None = None) -> Spread:
    """Of a ratio of sums over independent rows. What differs between `groups` is not luck."""
    total = weight @ jobs
    residual = on_time - np.nan_to_num(_ratio(weight @ on_time, total)) * jobs
    freedom = len(weight) - 1
    if groups is not None:
        sizes = np.bincount(groups)[:, np.newaxis]
        residual -= (_summed(residual, groups) / sizes)[groups]
        freedom = len(weight) - len(sizes)
    variance = _ratio(weight**2 @ residual**2, total**2) * len(weight) / max(freedom, 1)
    return variance, jobs.sum(axis=0), freedom


def _summed(values: Floats, groups: Ints) -> Floats:
    return np.column_stack([np.bincount(groups, own) for own in values.T])


def _repeats(runs: Simulated, its: Flags) -> Ints | None:
    """Which runs are of the same demand. None if some ran once, and cannot be told from noise."""
    pairs = runs.scenario[its] * (runs.stage.max() + 1) + runs.stage[its]
    _, groups, times = np.unique(pairs, return_inverse=True, return_counts=True)
    return groups if times.min() > 1 else None


def _of_runs(runs: Simulated, its: Flags) -> Spread:
    """The simulation's own noise."""
    return _spread(runs.jobs[its], runs.on_time[its], runs.weight[its], _repeats(runs, its))


def _of_sample(runs: Simulated, test: TestSet) -> Spread | None:
    """With the luck of the scenarios too, if they are a sample of two or more."""
    seen, groups = np.unique(runs.scenario, return_inverse=True)
    overlap = max(test.overlap * len(seen) / len(test.scenarios), 1)
    if not test.is_sample or len(seen) == 1:
        return None
    weight = runs.weight[:, np.newaxis]
    jobs, on_time = (_summed(weight * values, groups) for values in (runs.jobs, runs.on_time))
    variance = _spread(jobs, on_time, np.ones(len(seen)))[0]
    return variance * overlap, runs.jobs.sum(axis=0), len(seen) / overlap - 1


def _interval(share: Floats, variance: Floats, jobs: Floats, freedom: float) -> Floats:
    """Wilson's, for as many independent jobs as have that variance, and no more than there were.

    So it stays within 0 and 1, and has a width though no job was late.
    """
    from scipy.special import stdtrit

    square = float(stdtrit(max(freedom, 1), (1 + CONFIDENCE) / 2)) ** 2
    of_one = np.clip(share * (1 - share), 0, None)
    width = square * np.fmax(_ratio(variance, of_one * (of_one > 1e-9)), 1 / np.fmax(jobs, 1))
    reach = np.sqrt(width * of_one + width**2 / 4)
    low, high = (share + width / 2 + [-reach, reach]) / (1 + width)
    return np.array([np.clip(low, 0, share), np.clip(high, share, 1)])
