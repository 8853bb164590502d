"""What the queue made of a fleet's jobs, how sure that is, and which targets it misses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from fleetmix_sppy.domain.arrivals import Log
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model.queue.outcomes import JOBS, Estimate, Outcomes, Verdict, ratio
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.limits import SIMULATED_JOBS
from fleetmix_sppy.support.result import plain

if TYPE_CHECKING:  # the queue loads Numba
    from fleetmix_sppy.model.queue.simulation import Past, Simulated

# The fewest and the most jobs to simulate for a fleet.
BESIDE_A_SOLVE = 500_000, 1_500_000  # the solve has taken long enough
ONE_OF_MANY = 300_000, 1_000_000  # a share is then good to half a point or so
_ONE_HORIZON = 100_000, 100_000  # of a past horizon's counts, run again and again

ByLevel = dict[str, float | None]


@dataclass(frozen=True)
class LevelFigures:
    """One level in the queue. A figure is None where there are no jobs, or no units, to give it.

    Attributes:
        jobs: Those of a mean horizon, or all of the log's.
        on_time: The share of them that start within `max_wait`.
        on_time_interval: Its 95% interval, with the luck of drawn scenarios or a log's horizons.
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


@dataclass(frozen=True, eq=False)
class QueueStats:
    """A fleet on scenarios, or on a log. Arrays are by level, and NaN where it has no jobs.

    `runs` are sums, so those of many horizons add up. A backtest's have no `levels` or `waits`.
    """

    service: Service
    runs: Outcomes
    levels: dict[str, LevelFigures] = field(default_factory=dict)
    waits: Floats = field(default_factory=lambda: np.empty(0))  # shares, by `tally.WAIT_EDGES` too
    is_sample: bool = False  # as `Simulated` has it
    _verdicts: dict[float | None, Verdict] = field(default_factory=dict)

    @classmethod
    def on_scenarios(
        cls, policy: Policy, test: TestSet, seed: int, jobs: tuple[float, float] = SIMULATED_JOBS
    ) -> QueueStats:
        from fleetmix_sppy.model.queue.simulation import on_scenarios

        return cls._of(on_scenarios(policy, test.scenarios, seed, jobs), test)

    @classmethod
    def on_log(cls, policy: Policy, past: Past, seed: int) -> QueueStats:
        from fleetmix_sppy.model.queue.simulation import on_log

        return cls._of(on_log(policy, past, seed), None)

    @classmethod
    def on_horizon(cls, policy: Policy, came: Scenarios, log: Log | None, seed: int) -> QueueStats:
        """One past horizon as a circle, at its own times if it has a `log`. Stages count as one."""
        from fleetmix_sppy.model.queue import simulation

        if log is None:
            runs = simulation.on_scenarios(policy, came, seed, _ONE_HORIZON)
        else:
            past = simulation.Past(log, came.demand[0], policy.service.calendar, 0)
            runs = simulation.on_log(policy, past, seed, warm_up=True)
        return cls(policy.service, replace(runs.outcomes, cell=0 * runs.outcomes.cell))

    @classmethod
    def _of(cls, runs: Simulated, test: TestSet | None) -> QueueStats:
        """`test` is None for a log."""
        service, sums, waits = runs.tally.service, runs.tally.sums, runs.tally.waits
        whole, by_period = _figures(sums.sum(axis=1), waits.sum(axis=0)), _figures(sums, waits)
        if test is None:  # its replays are weighted, which leaves a count off by a rounding
            whole["jobs"], by_period["jobs"] = whole["jobs"].round(6), by_period["jobs"].round(6)
        lows, highs = _with_luck_of_demand(runs, test).interval
        levels = {
            name: LevelFigures(
                **plain({key: values[at] for key, values in whole.items()}),
                on_time_interval=_around(whole["on_time"][at], lows[at], highs[at]),
                by_period=plain({key: own[:, at] for key, own in by_period.items()}),
            )
            for at, name in enumerate(service.names)
        }
        shares = ratio(waits.sum(axis=0), whole["jobs"][:, np.newaxis])
        return cls(service, runs.outcomes, levels, shares, runs.is_sample)

    @property
    def on_time(self) -> Floats:
        return self.runs.on_time.value.clip(max=1)

    def verdict(self, alpha: float | None = None) -> Verdict:
        """With `alpha`, the targets are for the worst runs too."""
        if alpha not in self._verdicts:
            self._verdicts[alpha] = Verdict.of(self.runs, self.service.queueing, alpha)
        return self._verdicts[alpha]

    def meets_all(self, alpha: float | None = None) -> bool:
        return not self.verdict(alpha).missed.any()


@dataclass(frozen=True)
class Shares:
    """A fleet's `QueueStats` in brief, by level, for results that list many fleets.

    Attributes:
        on_time: The share of jobs that start within their wait. None with no jobs.
        worst_on_time: The same in the worst scenarios, where the targets are for those.
        log_on_time: The same, simulated on the log.
        missed: The levels that miss a `target` or a `max_utilisation`, beyond noise.
        log_missed: Those that miss one on the log.
        overworked: Those of `missed` that are over their `max_utilisation`.
        jobs: All that came.
        utilisation: The time that units are busy, over their working time.
        missed_share: The share of the origins at which the level missed. None with no target.
    """

    on_time: ByLevel
    worst_on_time: ByLevel | None
    log_on_time: ByLevel | None
    missed: tuple[str, ...]
    log_missed: tuple[str, ...]
    overworked: tuple[str, ...]
    jobs: ByLevel
    utilisation: ByLevel
    missed_share: ByLevel

    JSON = ("on_time", "worst_on_time", "log_on_time", "missed", "log_missed", "overworked")
    OF_THE_PAST = ("jobs", "on_time", "utilisation", "missed_share", "missed", "overworked")

    @classmethod
    def of(
        cls, *parts: QueueStats, log: QueueStats | None = None, alpha: float | None = None
    ) -> Shares:
        """Of all `parts` together."""
        whole, service = parts[0], parts[0].service
        if len(parts) > 1:
            whole = QueueStats(service, Outcomes.joined([one.runs for one in parts]))
        verdict, queueing = whole.verdict(alpha), service.queueing
        often = np.mean([one.verdict(alpha).missed for one in parts], axis=0)
        is_held = queueing.is_promised | (queueing.max_utilisation < 1)

        def by_level(values: Floats) -> ByLevel:
            return dict(zip(service.names, plain(values), strict=True))

        return cls(
            on_time=by_level(whole.on_time),
            worst_on_time=None if alpha is None else by_level(verdict.share),
            log_on_time=by_level(log.on_time) if log else None,
            missed=tuple(compress(service.names, verdict.missed)),
            log_missed=tuple(compress(service.names, log.verdict().missed)) if log else (),
            overworked=tuple(compress(service.names, verdict.overworked)),
            jobs=by_level(whole.runs.sums[JOBS].round(6)),
            utilisation=by_level(verdict.utilisation),
            missed_share=by_level(np.where(is_held, often, np.nan)),
        )


def columns(shares: Shares | None, keys: Sequence[str] = Shares.JSON[:3]) -> ByLevel:
    """For a row of a data frame."""
    kinds = {key: getattr(shares, key, None) or {} for key in keys}
    return {f"{key}: {name}": one for key, own in kinds.items() for name, one in own.items()}


def shares_on_log(policy: Policy, past: Past, seed: int, jobs: int | None = None) -> Floats:
    """Only the share on time, by level. With `jobs`, the log is replayed until it has so many."""
    from fleetmix_sppy.model.queue.simulation import on_log

    return on_log(policy, past, seed, roughly=jobs).outcomes.on_time.value


def _figures(sums: Floats, waits: Floats) -> dict[str, Floats]:
    from fleetmix_sppy.model.queue import tally

    jobs = sums[tally.JOBS]
    return {
        "jobs": jobs,
        "on_time": ratio(sums[tally.ON_TIME], jobs).clip(max=1),
        "handed_off": ratio(sums[tally.HANDED_OFF], jobs).clip(max=1),
        "abandoned": ratio(sums[tally.ABANDONED], jobs).clip(max=1),
        "utilisation": ratio(sums[tally.BUSY], sums[tally.WORKING]).clip(max=1),
        "mean_wait_minutes": ratio(sums[tally.WAITED], waits.sum(axis=-1)) / 60,
        "wait_95_minutes": tally.quantile(waits, 0.95) / 60,
    }


def _around(share: float, low: float, high: float) -> tuple[float, float] | None:
    """The share was added up in another order than its interval, and may differ by a rounding."""
    return None if math.isnan(share) else (float(min(low, share)), float(max(high, share)))


def _with_luck_of_demand(simulated: Simulated, test: TestSet | None) -> Estimate:
    """Unlike a table, drawn scenarios and a log's horizons stand for others that might come."""
    runs = simulated.outcomes
    found, seen = runs.on_time, len(np.unique(runs.scenario))
    count = len(test.scenarios) if test else seen
    if count == 1 or (test and not test.scenarios.are_drawn):
        return found
    apart = count / (test.overlap if test else 1)
    # That of the scenarios that ran has the queue's noise in it already.
    variances = [found.variances * (1 - seen / count), runs.luck_of_scenarios(found, apart)]
    freedom = np.append(found.freedom, max(min(apart, seen) - 1, 1))
    return found._replace(variances=np.vstack(variances), freedom=freedom)
