"""What became of each run's jobs, how sure their sums are, and the one rule for a missed target."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.waiting import Queueing
from fleetmix_sppy.model.risk import tail_terms
from fleetmix_sppy.support.arrays import Flags, Floats, Ints

CONFIDENCE = 0.95

# The kinds of total. BUSY and WORKING are times, of a level's units. LOAD is the jobs that the
# units of a level and above must do in a lap for its queue to end, and CAPACITY those they can do.
JOBS, ON_TIME, BUSY, WORKING, LOAD, CAPACITY = range(6)


def ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.full(part.shape, np.nan), where=whole > 0)


class Estimate(NamedTuple):
    """A share by level, NaN where there is nothing to share."""

    value: Floats
    terms: Floats  # by run: its part in the error
    variances: Floats  # by independent source of error
    freedom: Floats  # the degrees of freedom of each of those
    jobs: Floats  # all that were simulated

    @property
    def error(self) -> Floats:
        return np.sqrt(self.variances.sum(axis=0))

    @property
    def interval(self) -> Floats:
        """Wilson's, for as many independent jobs as have that error, and no more than there were.

        So it stays within 0 and 1, and has a width though no job was late. Its degrees of freedom
        are Satterthwaite's: few, where a few runs make most of the error.
        """
        from scipy.special import stdtrit

        share, variance = self.value.clip(0, 1), self.variances.sum(axis=0)
        freedom = ratio(variance**2, (1 / self.freedom) @ self.variances**2)
        square = stdtrit(np.nan_to_num(freedom, nan=self.freedom.sum()), (1 + CONFIDENCE) / 2) ** 2
        of_one = share * (1 - share)
        width = square * np.fmax(ratio(variance, of_one * (of_one > 1e-9)), 1 / self.jobs.clip(1))
        reach = np.sqrt(width * of_one + width**2 / 4)
        low, high = (share + width / 2 + [-reach, reach]) / (1 + width)
        return np.array([np.clip(low, 0, share), np.clip(high, share, 1)])


@dataclass(frozen=True, eq=False)
class Outcomes:
    """By run. A run is one stage of a scenario, or one horizon of a log."""

    totals: Floats  # by run, kind and level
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
        """By kind and level."""
        return np.tensordot(self.weight, self.totals, 1)

    @cached_property
    def on_time(self) -> Estimate:
        """Of all jobs, so that a busy scenario counts for more than a quiet one."""
        return self._share(ON_TIME, JOBS)

    @cached_property
    def utilisation(self) -> Estimate:
        return self._share(BUSY, WORKING)

    def promised(self, alpha: float | None) -> list[Estimate]:
        """What must reach the target: the share of all jobs, and with `alpha` in the worst runs."""
        if alpha is None:
            return [self.on_time]
        weight = self.weight / self.weight.sum()
        late = np.nan_to_num(1 - ratio(self.totals[:, ON_TIME], self.totals[:, JOBS]))
        terms = tail_terms(late, weight, alpha)
        value = np.where(np.isnan(self.on_time.value), np.nan, 1 - weight @ terms)
        errors = weight[:, np.newaxis] * (weight @ terms - terms)
        return [self.on_time, self._estimate(value, errors)]

    def luck_of_scenarios(self, estimate: Estimate, count: float) -> Floats:
        """The variance of a share from one sample of `count` scenarios to the next."""
        weight = np.bincount(self.scenario, self.weight)
        squares = _summed(estimate.terms, self.scenario)[weight > 0] ** 2
        return (weight.sum() / weight[weight > 0]) @ squares / max(count - 1, 1)

    def _share(self, part: int, whole: int) -> Estimate:
        value, totals = ratio(self.sums[part], self.sums[whole]), self.totals
        residuals = totals[:, part] - value * totals[:, whole]
        terms = ratio(self.weight[:, np.newaxis] * residuals, self.sums[whole])
        return self._estimate(value, np.nan_to_num(terms))

    def _estimate(self, value: Floats, terms: Floats) -> Estimate:
        _, stratum, sizes = np.unique(self.stratum, return_inverse=True, return_counts=True)
        apart = terms - (_summed(terms, stratum) / sizes[:, np.newaxis])[stratum]
        freedom = np.maximum(sizes - 1.0, 1)
        variances = _summed(apart**2, stratum) * (sizes / freedom)[:, np.newaxis]
        return Estimate(value, terms, variances, freedom, self.totals[:, JOBS].sum(axis=0))

    @cached_property
    def cells(self) -> list[Outcomes]:
        order = np.argsort(self.cell, kind="stable")
        each = np.split(order, np.flatnonzero(np.diff(self.cell[order])) + 1)
        return [Outcomes(*(getattr(self, f.name)[its] for f in fields(self))) for its in each]


class Verdict(NamedTuple):
    """By level, in the cell that does worst. A miss is what lies beyond the simulation's noise.

    How the scenarios differ from each other is no noise: they are what the promise is for.
    """

    share: Floats  # that the target is held against
    utilisation: Floats
    margins: Floats  # within the target, and within `max_utilisation`; NaN with none
    benefit_of_doubt: Floats  # by so much each margin may be better than was measured

    @classmethod
    def of(cls, outcomes: Outcomes, queueing: Queueing, alpha: float | None = None) -> Verdict:
        promised = [share for cell in outcomes.cells for share in cell.promised(alpha)]
        share, at_best = np.fmin.reduce([(one.value, one.interval[1]) for one in promised])
        busy = [cell.utilisation for cell in outcomes.cells]
        used, at_least = np.fmax.reduce([(one.value.clip(0, 1), one.interval[0]) for one in busy])
        most = np.where(queueing.max_utilisation < 1, queueing.max_utilisation, np.nan)
        margins = np.array([share - queueing.target, most - used])
        return cls(share, used, margins, np.array([at_best - share, used - at_least]))

    @property
    def late(self) -> Flags:
        return self._missed[0]

    @property
    def overworked(self) -> Flags:
        return self._missed[1]

    @property
    def missed(self) -> Flags:
        return self.late | self.overworked

    @property
    def _missed(self) -> Flags:
        return self.margins + self.benefit_of_doubt < -1e-12


def _summed(values: Floats, groups: Ints) -> Floats:
    return np.column_stack([np.bincount(groups, own) for own in values.T])
