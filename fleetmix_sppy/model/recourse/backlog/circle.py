"""One stage as a circle of periods: its prices, its deadlines, and the stretches that are short."""

from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support.arrays import Flags, Floats, Ints


class Load(NamedTuple):
    """By scenario, period and level. `own` is capacity, and may be one row for all scenarios."""

    demand: Floats
    minimum: Floats
    own: Floats

    def __call__(self, which: slice | Ints) -> "Load":
        own = self.own if len(self.own) == 1 else self.own[which]
        return Load(self.demand[which], self.minimum[which], own)


class Circle:
    """Arrays are by period of the stage and level.

    A *pattern* gives each period the lowest level whose capacity it counts, or the number of levels
    for none. By Hall's theorem, the jobs that cannot be done are the most, over all patterns, by
    which the jobs whose whole window is counted exceed the capacity that is counted.
    """

    def __init__(self, service: Service, periods: slice) -> None:
        self.periods = periods
        self.reach = service.waits.reach[periods]
        self.not_yet_due = service.waits.not_yet_due[periods]
        self.length, self.levels = self.reach.shape
        self.groups = service.groups[periods]
        self.min_external = service.min_external[periods]
        self.max_external = service.max_external[periods]
        self.external_cost = service.external_cost[periods]
        self.penalty, self.breach_cost = service.penalty[periods], service.breach_cost[periods]
        self.forced_cost = float((self.external_cost * self.min_external).sum())
        prices = np.unique([self.external_cost, self.penalty, self.breach_cost])
        self.prices = prices[np.isfinite(prices)]  # the ladder

    def hard(self, lowest: int = 0) -> Flags:
        """Where the minimum allows no breach, from that level up."""
        return np.isinf(self.breach_cost) & (np.arange(self.levels) >= lowest)

    def chances(self) -> tuple[Ints, Ints]:
        """Each cell of jobs (period × levels + level), beside each wait that they may have."""
        windows = self.reach.ravel() + 1
        job = np.arange(len(windows)).repeat(windows)
        return job, np.arange(len(job)) - (windows.cumsum() - windows)[job]

    def counted(self, patterns: Ints) -> tuple[Flags, Flags]:
        """The capacity and the jobs that patterns count, by pattern, period and level."""
        capacity = patterns[..., np.newaxis] <= np.arange(self.levels)
        gaps = np.concatenate([~capacity] * 2, axis=1).cumsum(axis=1, dtype=np.int32)
        deadline = np.arange(self.length)[:, np.newaxis] + self.reach
        return capacity, capacity & (
            gaps[:, deadline, np.arange(self.levels)] == gaps[:, : self.length]
        )

    def stretch_ends(self, patterns: Ints) -> Ints:
        """For each period that a pattern counts, the last of the unbroken stretch that it is in."""
        twice = np.arange(2 * self.length)
        gaps = np.where(np.tile(patterns == self.levels, 2), twice, len(twice))
        next_gap = np.minimum.accumulate(gaps[:, ::-1], axis=1)[:, ::-1]
        return (next_gap[:, : self.length] - 1) % self.length

    def short_by_stretch(self, load: Load, patterns: Ints) -> Floats:
        """The hard jobs that each stretch cannot do, by scenario and the stretch's last period."""
        capacity, jobs = self.counted(patterns)
        short = np.where(jobs & self.hard(), load.minimum, 0).sum(axis=2)
        short -= np.where(capacity, load.own + self.max_external, 0).sum(axis=2)
        place = self.stretch_ends(patterns) + self.length * np.arange(len(short))[:, np.newaxis]
        sums = np.bincount(place.ravel(), short.ravel(), short.size)
        return np.maximum(sums.reshape(short.shape), 0.0)
