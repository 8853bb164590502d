"""What the queue made of a fleet's jobs, how sure that is, and which targets it misses."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model.queue.outcomes import Estimate, Outcomes, Verdict, ratio
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Flags, Floats
from fleetmix_sppy.support.limits import SIMULATED_JOBS

if TYPE_CHECKING:  # the queue loads Numba
    from fleetmix_sppy.model.queue.simulation import Past, Simulated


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
    runs: Outcomes
    is_sample: bool  # as `Simulated` has it
    is_log: bool
    _verdicts: dict[float | None, Verdict] = field(default_factory=dict)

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
        service, sums, waits = runs.tally.service, runs.tally.sums, runs.tally.waits
        whole, by_period = _figures(sums.sum(axis=1), waits.sum(axis=0)), _figures(sums, waits)
        if test is None:  # its replays are weighted, which leaves a count off by a rounding
            whole["jobs"], by_period["jobs"] = whole["jobs"].round(6), by_period["jobs"].round(6)
        lows, highs = _with_luck_of_demand(runs, test).interval
        levels = {
            name: LevelFigures(
                **{key: text.finite(values[at]) for key, values in whole.items()},  # type: ignore[arg-type]
                on_time_interval=_around(whole["on_time"][at], low, high),
                by_period={key: [*map(text.finite, own[:, at])] for key, own in by_period.items()},
            )
            for at, (name, low, high) in enumerate(zip(service.names, lows, highs, strict=True))
        }
        shares = ratio(waits.sum(axis=0), whole["jobs"][:, np.newaxis])
        share, busy = whole["on_time"], whole["utilisation"]
        return cls(service, levels, share, busy, shares, runs.outcomes, runs.is_sample, not test)

    def verdict(self, alpha: float | None = None) -> Verdict:
        """With `alpha` the targets are for the worst runs too. A log has only the one past."""
        if (alpha := None if self.is_log else alpha) not in self._verdicts:
            self._verdicts[alpha] = Verdict.of(self.runs, self.service.queueing, alpha)
        return self._verdicts[alpha]

    def held(self, alpha: float | None = None) -> Floats:
        return self.verdict(alpha).share

    def misses(self, alpha: float | None = None) -> Flags:
        return self.verdict(alpha).late

    def meets_all(self, alpha: float | None = None) -> bool:
        return not self.verdict(alpha).missed.any()

    def to_dict(self) -> dict[str, Any]:
        return {name: figures.to_dict() for name, figures in self.levels.items()}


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
