"""The random numbers of some runs of the queue: when each job comes, is due, and gives up."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.domain.queueing import Log
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.queue import events
from fleetmix_sppy.support.arrays import Floats, Ints

_A_MOMENT = 1e-9  # of a period
_TIMES_TO_FILL, _MOST_LAPS = 4, 50


def warm_up_laps(service: Service, length: int) -> int:
    """Of a circle of so many periods."""
    queueing = service.queueing
    patience = queueing.patience[queueing.is_promised & np.isfinite(queueing.patience)]
    slowest = max(queueing.job_time.max(), patience.max(initial=0))
    return min(math.ceil(_TIMES_TO_FILL * slowest / length), _MOST_LAPS)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The periods of a run. Only the jobs that come from `since` up to `until` count."""

    service: Service
    period: Ints  # the service's own period, for each of the run's
    open: Floats  # by period and level, as `Waits.open`
    on: Floats  # by period and shift
    since: int
    until: int

    @classmethod
    def circle(cls, service: Service, stage: int, after: int | None = None) -> Timeline:
        """One lap warms up, the next counts, and its jobs are followed for a third.

        `after` shortens that to so many periods. Long jobs, or long patience, take more laps to
        fill the queue.
        """
        lap = np.arange(service.periods)[service.waits.stages[stage]]
        laps = warm_up_laps(service, len(lap))
        period = np.append(np.tile(lap, laps + 1), lap[:after])
        is_open, on = service.waits.open[period], service.fleet.on[period]
        return cls(service, period, is_open, on, laps * len(lap), (laps + 1) * len(lap))

    def on_duty(self, fleet: Floats | Ints) -> Floats:
        """The mean units at work by period and level, of one fleet or of one for each period."""
        by_shift = np.reshape(fleet, (-1, *self.service.fleet.shape))
        units = (self.on[:, np.newaxis] * by_shift).sum(axis=2)
        return (units * self.service.fleet.availability[self.period]).round(9)

    def deadlines(self, arrival: Floats, level: int) -> Floats:
        """None is later than the end of the run."""
        waits, shares, end = self.service.waits, self.open[:, level], float(len(self.period))
        wait = waits.seconds[level] / self.service.period.seconds
        if np.isnan(wait):
            last = np.append(np.flatnonzero(shares), end - 1)
            position = np.searchsorted(last, np.arange(end)) + waits.periods[level]
            return (last.take(position, mode="clip") + 1 - _A_MOMENT)[arrival.astype(np.int64)]
        if shares.min() == 1:
            return np.minimum(arrival + wait, end)
        clock, came = np.append(0, shares.cumsum()), arrival.astype(np.int64)
        due = clock[came] + (arrival - came) * shares[came] + wait
        period = np.searchsorted(clock, due, side="right") - 1
        return period + (due - clock[period]) / np.append(shares, np.inf)[period]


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
    luck: Floats

    @classmethod
    def uniform(cls, timeline: Timeline, demand: Floats, rng: np.random.Generator) -> Jobs:
        """`demand` is by run, the service's period and level. Fractions are rounded at random."""
        wanted = demand[:, timeline.period].transpose(2, 0, 1)
        counts = (wanted + rng.random(wanted.shape)).astype(np.int64)
        # Sorted as one line, on which each level and run has a stretch of its own.
        cell = np.arange(counts.size, dtype=np.float64).repeat(counts.ravel())
        arrival = rng.uniform(0, 1 - 1e-7, len(cell))
        arrival += cell
        arrival.sort()
        sizes = counts.sum(axis=2).ravel()
        arrival -= (np.arange(len(sizes)) * float(len(timeline.period))).repeat(sizes)
        return cls._timed(timeline, arrival, sizes, rng)

    @classmethod
    def logged(cls, timeline: Timeline, log: Log, runs: int, rng: np.random.Generator) -> Jobs:
        """The log is timed from the first period of the timeline."""
        levels = range(len(timeline.service.names))
        times = [one for level in levels for one in [log.time[log.level == level]] * runs]
        # Rounded stamps would have all the jobs of a minute come at once.
        spread = [
            np.sort(np.minimum(one + log.resolution * rng.random(len(one)), one // 1 + 1 - 1e-7))
            for one in times
        ]
        return cls._timed(timeline, np.concatenate(spread), np.array([*map(len, times)]), rng)

    @classmethod
    def _timed(
        cls, timeline: Timeline, arrival: Floats, sizes: Ints, rng: np.random.Generator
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
            elif cv > _A_MOMENT:
                for_work.standard_gamma(cv**-2, out=row)
                row *= cv**2
        luck = for_units.random((runs, len(timeline.period), levels))
        return cls(timeline, arrival, deadline, leaves, work, kind_of_work, first, luck)

    def served(self, on_duty: Floats) -> tuple[Floats, Ints]:
        """When each job starts, infinite for never, and the level of the unit that does it."""
        assert on_duty.shape == self.luck.shape[1:]  # compiled code checks no index
        start, unit = np.empty(len(self.arrival)), np.empty(len(self.arrival), dtype=np.int64)
        events.serve(
            self.arrival,
            self.leaves,
            self.work,
            self.first,
            self.luck,
            np.ascontiguousarray(on_duty, dtype=np.float64),
            self.timeline.service.queueing.job_time,
            self.kind_of_work,
            self.timeline.until,
            start,
            unit,
        )
        return start, unit

    def totals(self, start: Floats, unit: Ints) -> Floats:
        """By run and level: the jobs that count, those of them on time, and the time busy."""
        timeline = self.timeline
        return events.count_up(
            self.arrival,
            self.deadline,
            self.work,
            self.first,
            timeline.service.queueing.job_time,
            self.kind_of_work,
            timeline.since,
            timeline.until,
            start,
            unit,
        )

    def working(self, on_duty: Floats) -> Floats:
        """The units at work, by run, period that counts, and level."""
        counted = slice(self.timeline.since, self.timeline.until)
        return np.floor(on_duty[counted] + self.luck[:, counted])
