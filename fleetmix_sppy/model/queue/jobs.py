"""The random numbers of some runs of the queue: when each job comes, is due, and gives up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.domain.arrivals import Log
from fleetmix_sppy.model.queue import events, growth
from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.model.queue.times_of_day import TimesOfDay
from fleetmix_sppy.support.arrays import Floats, Ints

_LAST_MOMENT = 1 - 1e-7  # of a period
_LEAST_CV = 1e-9


@dataclass(frozen=True, eq=False)
class Jobs:
    """Those of some runs, by level, run and time of arrival. See `events.serve`."""

    timeline: Timeline
    arrival: Floats
    deadline: Floats
    leaves: Floats
    work: Floats  # by kind and job, with a mean of 1
    kind_of_work: Ints  # by the level of the unit: levels with the same spread share a draw
    first: Ints
    luck: Floats  # by run, slot and level
    lap_jobs: Floats  # by run and level: those that come in every lap, on average; 0 if none recur

    @classmethod
    def drawn(
        cls, timeline: Timeline, times: TimesOfDay, demand: Floats, rng: np.random.Generator
    ) -> Jobs:
        """`demand` is by run, the service's period and level. Fractions are rounded at random."""
        wanted = demand[:, timeline.period].transpose(2, 0, 1)
        counts = (wanted + rng.random(wanted.shape)).astype(np.int64)
        # Sorted as one line, on which each level and run has a stretch of its own.
        arrival = times.draw(counts, rng)
        arrival *= _LAST_MOMENT
        arrival += np.arange(counts.size, dtype=np.float64).repeat(counts.ravel())
        arrival.sort()
        sizes = counts.sum(axis=2).ravel()
        arrival -= (np.arange(len(sizes)) * float(len(timeline.period))).repeat(sizes)
        lap_jobs = wanted[..., timeline.since : timeline.until].sum(axis=2).T
        return cls._timed(timeline, arrival, sizes, lap_jobs, rng)

    @classmethod
    def logged(cls, timeline: Timeline, log: Log, runs: int, rng: np.random.Generator) -> Jobs:
        """The log is timed from the first period of the timeline."""
        levels = len(timeline.service.names)
        times = [one for level in range(levels) for one in [log.time[log.level == level]] * runs]
        # Rounded stamps would have all the jobs of a minute come at once.
        spread = [
            np.sort(
                np.minimum(one + log.resolution * rng.random(len(one)), one // 1 + _LAST_MOMENT)
            )
            for one in times
        ]
        again = log.between(timeline.since, timeline.until if timeline.since else 0).level
        lap_jobs = np.tile(np.bincount(again, minlength=levels), (runs, 1)).astype(np.float64)
        sizes = np.array([*map(len, times)])
        return cls._timed(timeline, np.concatenate(spread), sizes, lap_jobs, rng)

    @classmethod
    def _timed(
        cls,
        timeline: Timeline,
        arrival: Floats,
        sizes: Ints,
        lap_jobs: Floats,
        rng: np.random.Generator,
    ) -> Jobs:
        """Each use has a stream of its own, so that a what-if on one leaves the others alone."""
        queueing, levels = timeline.service.queueing, len(timeline.service.names)
        for_work, for_patience, for_units = rng.spawn(3)
        deadline, leaves = np.empty(len(arrival)), np.full(len(arrival), np.inf)
        first, runs = np.append(0, sizes.cumsum()), len(sizes) // levels
        for k in range(levels):
            its = slice(first[k * runs], first[(k + 1) * runs])
            deadline[its] = due = timeline.deadlines(came := arrival[its], k)
            gone = np.inf if queueing.is_promised[k] else due
            if np.isfinite(queueing.patience[k]):
                patience = for_patience.exponential(queueing.patience[k], len(came))
                gone = np.minimum(gone, came + patience)
            if np.ndim(gone):
                leaves[its] = gone
        spreads, kind_of_work = np.unique(queueing.cv, return_inverse=True)
        work = np.ones((len(spreads), len(arrival)))
        for row, cv in zip(work, spreads, strict=True):
            if cv == 1:
                for_work.standard_exponential(out=row)  # the same draws, sooner
            elif cv > _LEAST_CV:
                for_work.standard_gamma(cv**-2, out=row)
                row *= cv**2
        luck = for_units.random((runs, len(timeline.within), levels))
        return cls(timeline, arrival, deadline, leaves, work, kind_of_work, first, luck, lap_jobs)

    def served(self, on_duty: Floats) -> Served:
        """`on_duty` is by slot and level."""
        assert on_duty.shape == self.luck.shape[1:]  # compiled code checks no index
        timeline, job_time = self.timeline, self.timeline.service.queueing.job_time
        start, unit = np.empty(len(self.arrival)), np.empty(len(self.arrival), dtype=np.int64)
        events.serve(
            self.arrival,
            self.leaves,
            self.work,
            self.first,
            self.luck,
            timeline.edges,
            np.ascontiguousarray(on_duty, dtype=np.float64),
            job_time,
            self.kind_of_work,
            timeline.until,
            start,
            unit,
        )
        jobs, on_time, busy, started = events.count_up(
            self.arrival,
            self.deadline,
            self.work,
            self.first,
            job_time,
            self.kind_of_work,
            timeline.part,
            start,
            unit,
        )
        worked = timeline.by_period(np.floor(on_duty + self.luck))
        working = np.add.reduceat(worked, timeline.part_starts, axis=1)
        load, capacity, settled = growth.of(timeline, on_duty, self.lap_jobs, started.sum(axis=1))
        on_time *= settled[:, np.newaxis]
        kinds = jobs, on_time, busy, working, load[:, np.newaxis], capacity
        totals = np.stack(np.broadcast_arrays(*kinds), axis=2)
        return Served(self, start, unit, worked, settled, totals.reshape(-1, *totals.shape[2:]))


@dataclass(frozen=True, eq=False)
class Served:
    """What one fleet made of them."""

    jobs: Jobs
    start: Floats  # by job, and infinite for never
    unit: Ints  # the level of the one that does it
    worked: Floats  # the units' time, by run, period that counts, and level
    settled: Floats  # by run and level: the share of the jobs on time that stays so in the long run
    totals: Floats  # as `Outcomes` has them, for each part of each run
