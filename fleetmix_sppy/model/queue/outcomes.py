"""What became of each run's jobs, how sure their sums are, and the one rule for a missed target."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.waiting import Queueing
from fleetmix_sppy.model.risk import tail_terms
from fleetmix_sppy.support.arrays import Flags, Floats, Ints, ratio

CONFIDENCE = 0.95

Share = TypeVar("Share")

# LOAD is the jobs that must be done in a lap, and CAPACITY those for which the units have time.
JOBS, ON_TIME, GAVE_UP, LOAD, CAPACITY = range(5)
QUEUED = 3  # in a bin, in the place of those two: see `events.count_up`
BUSY, WORKING = range(2)  # times


class Totals(NamedTuple):
    """Each is by run and one of the totals above, and then by what its name says."""

    by_kind: Floats
    by_unit: Floats
    by_bin: Floats

    @classmethod
    def joined(cls, parts: Iterable[Totals]) -> Totals:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Estimate(NamedTuple):
    """Some shares, NaN where there is nothing to share."""

    value: Floats
    terms: Floats  # by run: its part in the error
    variances: Floats  # by independent source of error
    freedom: Floats  # the degrees of freedom of each of those
    jobs: Floats  # all that were simulated

    @property
    def error(self) -> Floats:
        return np.sqrt(self.variances.sum(axis=0))

    def interval(self, confidence: float = CONFIDENCE) -> Floats:
        """Wilson's, for as many independent jobs as have that error, and no more than there were.

        So it stays within 0 and 1, and has a width though no job was late. Its degrees of freedom
        are Satterthwaite's: few, where a few runs make most of the error.
        """
        from scipy.special import stdtrit

        share, variance = self.value.clip(0, 1), self.variances.sum(axis=0)
        freedom = ratio(variance**2, (1 / self.freedom) @ self.variances**2)
        square = stdtrit(np.nan_to_num(freedom, nan=self.freedom.sum()), (1 + confidence) / 2) ** 2
        of_one = share * (1 - share)
        width = square * np.fmax(ratio(variance, of_one * (of_one > 1e-9)), 1 / self.jobs.clip(1))
        reach = np.sqrt(width * of_one + width**2 / 4)
        low, high = (share + width / 2 + [-reach, reach]) / (1 + width)
        return np.array([np.clip(low, 0, share), np.clip(high, share, 1)])


@dataclass(frozen=True, eq=False)
class Outcomes:
    """By run. A run is one stage of a scenario, or one horizon of a log."""

    totals: Floats  # as `Totals.by_kind`
    by_unit: Floats
    by_window: Floats
    weight: Floats
    stratum: Ints  # runs of the same one differ only by the simulation's luck
    scenario: Ints  # for a log, the number of the horizon
    cell: Ints  # a node of the tree and a stage, in each of which the targets must hold

    @classmethod
    def joined(cls, parts: Sequence[Outcomes]) -> Outcomes:
        firsts = np.cumsum([0, *(part.stratum.max() + 1 for part in parts)])
        parts = [
            replace(one, stratum=one.stratum + at) for one, at in zip(parts, firsts, strict=False)
        ]
        return cls(*(np.concatenate([getattr(one, f.name) for one in parts]) for f in fields(cls)))

    @cached_property
    def sums(self) -> Floats:
        """Of `totals`."""
        return np.tensordot(self.weight, self.totals, 1)

    @cached_property
    def on_time(self) -> Estimate:
        """Of all jobs, so that a busy scenario counts for more than a quiet one."""
        return self._share(self.totals, ON_TIME, JOBS)

    @cached_property
    def utilisation(self) -> Estimate:
        return self._share(self.by_unit, BUSY, WORKING)

    def promises(self, kinds: Ints, alpha: float | None) -> Iterator[Promise[Estimate]]:
        """`kinds` are those of the windows. With `alpha`, the target is for the worst runs too."""
        jobs, types = np.arange(self.totals.shape[2]), np.arange(self.by_unit.shape[2])
        yield Promise("target", self.on_time, jobs)
        if alpha is not None:
            yield Promise("target", self._in_the_worst(alpha), jobs, alpha)
        yield Promise("period_target", self._share(self.by_window, ON_TIME, JOBS), kinds)
        yield Promise("max_abandoned", self._share(self.totals, GAVE_UP, JOBS), jobs)
        yield Promise("max_utilisation", self.utilisation, types)

    @property
    def late(self) -> Floats:
        """The share of each run's jobs, by kind."""
        return np.nan_to_num(1 - ratio(self.totals[:, ON_TIME], self.totals[:, JOBS]))

    def _in_the_worst(self, alpha: float) -> Estimate:
        weight = self.weight / self.weight.sum()
        terms = tail_terms(self.late, weight, alpha)
        value = np.where(np.isnan(self.on_time.value), np.nan, 1 - weight @ terms)
        errors = weight[:, np.newaxis] * (weight @ terms - terms)
        return self._estimate(value, errors, self.on_time.jobs)

    def luck_of_scenarios(self, estimate: Estimate, count: float) -> Floats:
        """The variance of a share from one sample of `count` scenarios to the next."""
        weight = np.bincount(self.scenario, self.weight)
        squares = _summed(estimate.terms, self.scenario)[weight > 0] ** 2
        return (weight.sum() / weight[weight > 0]) @ squares / max(count - 1, 1)

    def _share(self, totals: Floats, part: int, whole: int) -> Estimate:
        of_all = self.weight @ totals[:, whole]
        value = ratio(self.weight @ totals[:, part], of_all)
        residuals = totals[:, part] - value * totals[:, whole]
        terms = np.nan_to_num(ratio(self.weight[:, np.newaxis] * residuals, of_all))
        jobs = self.totals[:, JOBS].sum() if totals is self.by_unit else totals[:, JOBS].sum(axis=0)
        return self._estimate(value, terms, np.broadcast_to(jobs, value.shape))

    def _estimate(self, value: Floats, terms: Floats, jobs: Floats) -> Estimate:
        _, stratum, sizes = np.unique(self.stratum, return_inverse=True, return_counts=True)
        apart = terms - (_summed(terms, stratum) / sizes[:, np.newaxis])[stratum]
        freedom = np.maximum(sizes - 1.0, 1)
        variances = _summed(apart**2, stratum) * (sizes / freedom)[:, np.newaxis]
        return Estimate(value, terms, variances, freedom, jobs)

    @cached_property
    def cells(self) -> list[Outcomes]:
        order = np.argsort(self.cell, kind="stable")
        each = np.split(order, np.flatnonzero(np.diff(self.cell[order])) + 1)
        return [Outcomes(*(getattr(self, f.name)[its] for f in fields(self))) for its in each]


def whose_names(key: str, service: Service) -> tuple[str, ...]:
    """The jobs or the units to which a promise with this key is made."""
    return service.unit_names if key == "max_utilisation" else service.names


class Promise(NamedTuple, Generic[Share]):
    """Shares that a `key` of the instance may limit."""

    key: str
    share: Share
    whose: Ints  # the kind of job or the type of unit of each
    alpha: float | None = None

    @property
    def way(self) -> int:
        """1 where more is better, and else -1."""
        return -1 if self.key.startswith("max_") else 1

    def names(self, service: Service) -> list[str]:
        return [whose_names(self.key, service)[at] for at in self.whose]

    def limit(self, queueing: Queueing) -> Floats:
        """NaN where it asks for nothing."""
        limit = getattr(queueing, self.key)[self.whose]
        return np.where(limit == (self.way < 0), np.nan, limit)


class Check(NamedTuple):
    """A promise to each kind of job or type of unit, where it does worst."""

    value: Floats
    limit: Floats
    margin: Floats  # within the limit; NaN with none
    benefit_of_doubt: Floats  # by so much the margin may be better than was measured
    where: Ints  # of the promise's shares

    @classmethod
    def of(cls, promises: Sequence[Promise[Estimate]], queueing: Queueing) -> Check:
        way, whose = promises[0].way, promises[0].whose
        count = len(getattr(queueing, promises[0].key))
        value, at_best, limit = np.full((3, count), np.nan)
        where = np.full(count, -1)
        # Of many windows, some would lie outside their intervals by luck alone.
        confidence = 1 - (1 - CONFIDENCE) / max(np.bincount(whose).max(initial=1), 1)
        shares = np.fmin.reduce([way * one.share.value.clip(0, 1) for one in promises])
        ends = np.fmin.reduce([way * p.share.interval(confidence)[max(way, 0)] for p in promises])
        for at in np.unique(whose[~np.isnan(shares)]).tolist():
            where[at] = np.nanargmin(np.where(whose == at, shares, np.nan))
            value[at], at_best[at] = shares[where[at]], np.nanmin(ends[whose == at])
        limit[whose] = promises[0].limit(queueing)
        return cls(way * value, limit, value - way * limit, at_best - value, where)

    @property
    def missed(self) -> Flags:
        return self.margin + self.benefit_of_doubt < -1e-12


class Verdict(NamedTuple):
    """In the cell that does worst. A miss is what lies beyond the simulation's noise.

    How the scenarios differ from each other is no noise: they are what the promise is for.
    """

    target: Check
    period_target: Check
    max_abandoned: Check
    max_utilisation: Check  # by type of unit

    @classmethod
    def of(cls, runs: Outcomes, queueing: Queueing, kinds: Ints, alpha: float | None) -> Verdict:
        each = [one for cell in runs.cells for one in cell.promises(kinds, alpha)]
        return cls(*(Check.of([p for p in each if p.key == key], queueing) for key in cls._fields))

    @property
    def missed_jobs(self) -> Flags:
        return self.target.missed | self.period_target.missed | self.max_abandoned.missed

    @property
    def is_kept(self) -> bool:
        return not any(check.missed.any() for check in self)


def _summed(values: Floats, groups: Ints) -> Floats:
    sums = np.zeros((groups.max() + 1, values.shape[1]))
    np.add.at(sums, groups, values)
    return sums
