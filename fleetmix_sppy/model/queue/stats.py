"""What the queue made of a fleet's jobs, how sure that is, and which targets it misses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from fleetmix_sppy.domain.arrivals import Log
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model.queue.outcomes import JOBS, ON_TIME, Estimate, Outcomes, Verdict
from fleetmix_sppy.model.queue.windows import Windows
from fleetmix_sppy.support.arrays import Flags, Floats, ratio
from fleetmix_sppy.support.limits import SIMULATED_JOBS
from fleetmix_sppy.support.result import plain

if TYPE_CHECKING:  # the queue loads Numba
    from fleetmix_sppy.model.queue.observed import Observed
    from fleetmix_sppy.model.queue.simulation import Past, Simulated

# The fewest and the most jobs to simulate for a fleet.
BESIDE_A_SOLVE = 500_000, 1_500_000  # the solve has taken long enough
ONE_OF_MANY = 300_000, 1_000_000  # a share is then good to half a point or so
_ONE_HORIZON = 100_000, 100_000  # of a past horizon's counts, run again and again

_FAR_OFF = 0.05  # of the share on time

_IN_ORDER = (
    *("jobs", "on_time", "handed_off", "abandoned", "utilisation"),
    *("mean_wait_minutes", "wait_95_minutes"),
)

ByLevel = dict[str, float | None]
Figures = dict[str, Floats]


@dataclass(frozen=True)
class WorstPeriod:
    """When the fewest of a kind's jobs start on time. With reviews, in the branch that does worst.

    Attributes:
        first: The period, from 1.
        last: The same, unless it has so few jobs that it is judged with its neighbours up to here.
        on_time: The share of their jobs.
    """

    first: int
    last: int
    on_time: float


@dataclass(frozen=True)
class UnitFigures:
    """One type of unit in the queue.

    Attributes:
        utilisation: The time that its units are busy, over their working time; at most 1.
        does: The share of each kind's jobs that they do.
        by_period: `utilisation` as a list.
    """

    utilisation: float | None
    does: ByLevel
    by_period: dict[str, list[float | None]] = field(repr=False)


@dataclass(frozen=True)
class LevelFigures:
    """One kind of job in the queue. A figure is None with no jobs, or no units, to give it.

    Attributes:
        jobs: Those of a mean horizon, or all of the log's.
        on_time: The share of them that start within `max_wait`.
        on_time_interval: Its 95% interval, with the luck of drawn scenarios or a log's horizons.
        handed_off: The share that leave at their deadline.
        abandoned: The share that give up before it, or after it where there is a target.
        utilisation: That of the units of the same name, if they do these jobs, as on a level.
        mean_wait_minutes: Of the jobs that do not leave, by the wall clock.
        wait_95_minutes: The wait that 95% of those do not exceed.
        by_period: The same but for the interval, as lists by the period in which jobs come.
        worst_period: On scenarios, leaving out the `exempt_periods`.
        exempt_periods: Those whose jobs fall due before any shift that could do them is on duty.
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
    worst_period: WorstPeriod | None = None
    exempt_periods: tuple[int, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, whole: Figures, by_period: Figures, at: int, **others: Any) -> LevelFigures:
        lists = plain({key: by_period[key][:, at] for key in _IN_ORDER})
        figures = plain({key: values[at] for key, values in whole.items()})
        return cls(**figures | {"on_time_interval": None} | others, by_period=lists)


@dataclass(frozen=True, eq=False)
class QueueStats:
    """A fleet on scenarios, or on a log. Arrays are by level, and NaN where it has no jobs.

    `runs` are sums, so those of many horizons add up. A backtest's have no `levels` or `waits`.
    """

    service: Service
    runs: Outcomes
    windows: Windows | None = None  # only scenarios have enough jobs to judge each period
    levels: dict[str, LevelFigures] = field(default_factory=dict)
    units: dict[str, UnitFigures] = field(default_factory=dict)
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
        own = runs.outcomes
        return cls(policy.service, replace(own, cell=0 * own.cell, by_window=own.totals[..., :0]))

    @classmethod
    def _of(cls, runs: Simulated, test: TestSet | None) -> QueueStats:
        """`test` is None for a log."""
        tally, windows, service = runs.tally, runs.windows, runs.tally.service
        sums, waits = tally.sums, tally.waits
        whole, by_period = _figures(sums.sum(axis=1), waits.sum(axis=0)), _figures(sums, waits)
        if test is None:  # its replays are weighted, which leaves a count off by a rounding
            whole["jobs"], by_period["jobs"] = whole["jobs"].round(6), by_period["jobs"].round(6)
        used = ratio(tally.busy.sum(axis=0), tally.working.sum(axis=0)).clip(max=1)
        used_by_period = ratio(tally.busy, tally.working).clip(max=1)
        does = (set(compress(service.names, can)) for can in service.skills.can)
        is_its_own = np.where([*map(set.__contains__, does, service.unit_names)], 1, np.nan)
        for figures, own in ((whole, used), (by_period, used_by_period)):
            figures["utilisation"] = service.in_rows(service.unit_names, own * is_its_own)
        shares = ratio(waits.sum(axis=0), whole["jobs"][:, np.newaxis])
        found = cls(service, runs.outcomes, windows, waits=shares, is_sample=runs.is_sample)

        lows, highs = _with_luck_of_demand(runs, test).interval()
        worst = found.verdict().period_target
        for at, name in enumerate(service.names):
            found.levels[name] = LevelFigures.of(
                *(whole, by_period, at),
                on_time_interval=_around(whole["on_time"][at], lows[at], highs[at]),
                worst_period=WorstPeriod(*windows.periods(worst.where[at]), float(worst.value[at]))
                if windows and worst.where[at] >= 0
                else None,
                exempt_periods=windows.exempt_periods(at) if windows else (),
            )
        for at, name in enumerate(service.unit_names):
            done = zip(service.names, plain(ratio(tally.done[at], whole["jobs"])), strict=True)
            found.units[name] = UnitFigures(
                plain(used[at]),
                dict(compress(done, service.skills.can[at])),
                {"utilisation": plain(used_by_period[:, at])},
            )
        return found

    @property
    def on_time(self) -> Floats:
        return self.runs.on_time.value.clip(max=1)

    @property
    def overall_on_time(self) -> float:
        sums = self.runs.sums.sum(axis=1)
        return float(sums[ON_TIME] / (sums[JOBS] or math.nan))

    def verdict(self, alpha: float | None = None) -> Verdict:
        """With `alpha`, the targets are for the worst runs too."""
        if alpha not in self._verdicts:
            kinds = self.windows.kind if self.windows else np.empty(0, dtype=np.int64)
            self._verdicts[alpha] = Verdict.of(self.runs, self.service.queueing, kinds, alpha)
        return self._verdicts[alpha]

    def meets_all(self, alpha: float | None = None) -> bool:
        return self.verdict(alpha).is_kept


def observed_figures(observed: Observed) -> dict[str, LevelFigures]:
    figures, names = observed.figures, observed.service.names
    return {name: LevelFigures.of(*figures, at) for at, name in enumerate(names)}


@dataclass(frozen=True, eq=False)
class Replay:
    """The log's jobs in the queue with the log's own staffing, beside what it recorded.

    Attributes:
        observed: The share of all its jobs that started on time. None if it has no waits.
        simulated: The same in the queue.
        unit_hours: By type of unit: the hours on duty in a mean horizon of the log.
    """

    observed: float | None
    simulated: float
    unit_hours: dict[str, float]
    counts: Floats  # observed and then simulated: the jobs and those on time, by period and kind

    JSON = ("observed", "simulated", "unit_hours")

    @classmethod
    def of(cls, observed: Observed, seed: int) -> Replay:
        service = observed.service
        both = observed.by_period(observed.on_time), observed.replayed(seed)[:2]
        counts = np.array(both) * observed.staffed[:, np.newaxis]
        jobs, on_time = counts.sum(axis=3).sum(axis=2).T
        hours = observed.mean_staffing.sum(axis=0) * service.period.seconds / 3600
        seen, simulated = plain(ratio(on_time, jobs))
        by_type = dict(zip(service.unit_names, hours.tolist(), strict=True))
        return cls(seen, simulated, by_type, counts)

    @property
    def kinds_far_off(self) -> dict[int, Floats]:
        """Their observed and simulated shares, where those differ by more than luck explains."""
        jobs, on_time = self.counts.sum(axis=2).swapaxes(0, 1)
        shares = ratio(on_time, jobs)
        is_off = np.abs(shares[0] - shares[1]) > _FAR_OFF + jobs[0].clip(1) ** -0.5
        return {at: shares[:, at] for at in np.flatnonzero(is_off).tolist()}

    @property
    def is_far_off(self) -> bool:
        return self.observed is not None and abs(self.observed - self.simulated) > _FAR_OFF


@dataclass(frozen=True)
class Shares:
    """A fleet's `QueueStats` in brief, by level, for results that list many fleets.

    Attributes:
        on_time: The share of jobs that start within their wait. None with no jobs.
        worst_on_time: The same in the worst scenarios, where the targets are for those.
        log_on_time: The same, simulated on the log.
        missed: The jobs and units to which a promise is not kept, beyond noise.
        log_missed: Those that miss one on the log.
        overworked: Those of `missed` that are over their `max_utilisation`.
        jobs: All that came.
        utilisation: The time that units are busy, over their working time.
        missed_share: The share of the origins at which the level missed. None with no target.
        worst_period: The share on time in each level's worst period.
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
    worst_period: ByLevel | None

    JSON = (
        *("on_time", "worst_on_time", "log_on_time"),
        *("missed", "log_missed", "overworked", "worst_period"),
    )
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
        jobs, units, both = service.names, service.unit_names, service.all_names

        def in_rows(of_jobs: Flags, of_units: Flags) -> Flags:
            return service.in_rows(jobs, of_jobs, 0) + service.in_rows(units, of_units, 0) > 0

        def missed(own: Verdict) -> Flags:
            return in_rows(own.missed_jobs, own.max_utilisation.missed)

        def named(values: Floats, names: Sequence[str] = jobs) -> ByLevel:
            return dict(zip(names, plain(values), strict=True))

        often = np.mean([missed(one.verdict(alpha)) for one in parts], axis=0)
        is_held = in_rows(queueing.is_held, queueing.max_utilisation < 1)
        return cls(
            on_time=named(whole.on_time),
            worst_on_time=None if alpha is None else named(verdict.target.value),
            log_on_time=named(log.on_time) if log else None,
            missed=tuple(compress(both, missed(verdict))),
            log_missed=tuple(compress(both, missed(log.verdict()))) if log else (),
            overworked=tuple(compress(units, verdict.max_utilisation.missed)),
            jobs=named(whole.runs.sums[JOBS].round(6)),
            utilisation=named(verdict.max_utilisation.value, units),
            missed_share=named(np.where(is_held, often, np.nan), both),
            worst_period=named(verdict.period_target.value) if service.periods > 1 else None,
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
