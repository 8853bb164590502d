"""The jobs of some runs of the queue: when each comes, is due and gives up, and when it starts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.arrivals import Log
from fleetmix_sppy.model.queue import events, growth
from fleetmix_sppy.model.queue.events import Drawn, Started
from fleetmix_sppy.model.queue.outcomes import ON_TIME, Totals
from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.compiled import compiled

# Where in its period each job of a scenario comes: at the log's times, and else evenly.  A
# period's jobs take the times of different logged jobs of their level and time of the week. Such a
# subset is as random as the log itself, so a short log needs no smoothing and adds no bunching.

_ENOUGH = 20  # logged jobs in a period; fewer would rule out hours by chance


class TimesOfDay(NamedTuple):
    """`minutes` are those of several `Recurring`, end to end.

    `choices` is by level and period of the run. It has where in `minutes` the one to choose from
    lies, its size and its cycle; and then the first number to choose, and how many there are.
    """

    minutes: Floats
    choices: Ints
    begins: Ints
    ends: Ints
    resolution: float

    @classmethod
    def of(cls, timeline: Timeline) -> TimesOfDay:
        arrivals, (begins, ends) = timeline.service.arrivals, timeline.minutes
        choices = np.zeros((len(timeline.service.names), len(begins), 5), dtype=np.int64)
        if arrivals is None:
            return cls(np.empty(0), choices, begins, ends, 0.0)
        pools, place = [], 0
        for level, chosen in enumerate(choices):
            for pool in reversed(arrivals.pools(level, timeline.calendar)):
                first, size = pool.first_from(begins), len(pool.minutes)
                many = pool.first_from(ends) - first
                row = np.column_stack(np.broadcast_arrays(place, size, pool.cycle, first, many))
                fits = (np.minimum(many, size) >= _ENOUGH) | (chosen[:, -1] == 0)
                chosen[fits] = row[fits]
                pools.append(pool)
                place += size
        minutes = np.concatenate([pool.minutes for pool in pools])
        return cls(minutes, choices, begins, ends, arrivals.resolution)

    def draw(self, counts: Ints, rng: np.random.Generator) -> Floats:
        """As shares of their periods, for `counts` by level, run and period."""
        shares = rng.random(counts.sum())
        if len(self.minutes):
            _place(*self, np.ascontiguousarray(counts), rng.random(len(shares)), shares)
        return shares


@compiled
def _place(
    minutes: Floats,
    choices: Ints,
    begins: Ints,
    ends: Ints,
    resolution: float,
    counts: Ints,
    picks: Floats,
    shares: Floats,
) -> None:
    order, job = np.arange(choices[:, :, 4].max()), 0
    for level, run, period in np.ndindex(counts.shape):
        place, size, cycle, first, many = choices[level, period]
        begin, end, count = begins[period], ends[period], counts[level, run, period]
        for nth in range(count if many else 0):
            if nth < many:  # a step of Fisher and Yates's shuffle
                other = nth + int(picks[job + nth] * (many - nth))
                order[nth], order[other] = order[other], order[nth]
            chosen = order[nth] if nth < many else int(picks[job + nth] * many)
            cycles, position = divmod(first + chosen, size)
            minute, width = cycles * cycle + minutes[place + position], resolution
            if nth >= many:  # the log has run out, and jobs must not come in pairs
                minute, width = minute - minute % 60, max(width, 60)
            low, high = max(minute, begin), min(minute + width, end)
            shares[job + nth] = (low + shares[job + nth] * (high - low) - begin) / (end - begin)
        for nth in range(min(count, many)):  # back in order, for the next period
            other = nth + int(picks[job + nth] * (many - nth))
            order[nth], order[other] = nth, other
        job += int(count)


_LAST_MOMENT = 1 - 1e-7  # of a period
_LEAST_CV = 1e-9
_FLOOD_JOBS, _SPARE_JOBS = 50_000, 20  # for an overrun good to about 1%; so that no run has too few


@dataclass(frozen=True, eq=False)
class Jobs:
    """Those of some runs."""

    timeline: Timeline
    each: Drawn
    luck: Floats  # by run, slot and type of unit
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
        return cls.timed(timeline, arrival, sizes, lap_jobs, rng)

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
        return cls.timed(timeline, np.concatenate(spread), sizes, lap_jobs, rng)

    @classmethod
    def timed(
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
        work = np.ones(len(arrival))
        for k in range(levels):
            its = slice(first[k * runs], first[(k + 1) * runs])
            deadline[its] = due = timeline.deadlines(came := arrival[its], k)
            gone = np.inf if queueing.is_promised[k] else due
            if np.isfinite(queueing.patience[k]):
                patience = for_patience.exponential(queueing.patience[k], len(came))
                gone = np.minimum(gone, came + patience)
            if np.ndim(gone):
                leaves[its] = gone
            if (cv := queueing.cv[k]) == 1:
                for_work.standard_exponential(out=work[its])  # the same draws, sooner
            elif cv > _LEAST_CV:
                work[its] = for_work.standard_gamma(cv**-2, len(came)) * cv**2
        luck = for_units.random((runs, len(timeline.within), len(timeline.service.unit_names)))
        return cls(timeline, Drawn(arrival, deadline, leaves, work, first), luck, lap_jobs)

    def started(self, on_duty: Floats, bins: Bins) -> tuple[Started, Totals]:
        """With the totals of `events.count_up`."""
        assert on_duty.shape == self.luck.shape[1:]  # compiled code checks no index
        timeline, routing = self.timeline, events.routing(self.timeline.service.skills)
        edges, on_duty = timeline.edges, np.ascontiguousarray(on_duty, dtype=np.float64)
        started = events.serve(self.each, routing, edges, on_duty, self.luck, timeline.until)
        (types, kinds), runs, parts = routing.time.shape, len(self.luck), len(timeline.part_starts)
        shapes = (parts, 4, kinds), (parts, types), (4, len(bins.kind))
        sums = Totals(*(np.zeros((runs, *shape)) for shape in shapes))
        events.count_up(self.each, started, routing.time, timeline.part, edges, bins.of_slot, sums)
        return started, sums

    def served(self, on_duty: Floats, bins: Bins | None = None) -> Served:
        """`on_duty` is by slot and type."""
        timeline, bins = self.timeline, bins or Bins.none(self.timeline)
        started, (by_kind, busy, by_bin) = self.started(on_duty, bins)
        worked = timeline.by_period(np.floor(on_duty + self.luck))
        working = np.add.reduceat(worked, timeline.part_starts, axis=1)
        load = np.where(
            timeline.service.queueing.stays, self.lap_jobs, by_kind[:, :, 3].sum(axis=1)
        )
        overrun = partial(_overrun, timeline, np.asarray(on_duty, dtype=np.float64).tobytes())
        capacity, settled = growth.of(timeline, on_duty, load, overrun)
        by_kind[:, :, ON_TIME] *= settled[:, np.newaxis]
        by_bin[:, ON_TIME] *= settled[:, bins.kind]
        in_a_lap = np.stack([load, capacity], axis=1)[:, np.newaxis].repeat(
            by_kind.shape[1], axis=1
        )
        of_jobs = np.concatenate([by_kind[:, :, :3], in_a_lap], 2)
        of_units = np.stack([busy, working], 2)
        totals = Totals(np.concatenate(of_jobs), np.concatenate(of_units), by_bin)
        return Served(self, started, worked, settled, totals)


class Bins(NamedTuple):
    """Groups of jobs that are counted apart."""

    of_slot: Ints  # by slot and kind; -1 for none
    kind: Ints  # by bin

    @classmethod
    def none(cls, timeline: Timeline) -> Bins:
        shape = len(timeline.within), len(timeline.service.names)
        return cls(np.full(shape, -1), np.empty(0, dtype=np.int64))


@lru_cache(maxsize=8)
def _overrun(timeline: Timeline, units: bytes) -> Floats:
    """Units finish their jobs after a shift ends, so they can do more than its length allows.

    This is their time at work over their time on duty, by type, behind a queue with no end.
    """
    skills, cv = timeline.service.skills, timeline.service.queueing.cv
    on_duty = np.frombuffer(units).reshape(len(timeline.within), -1).copy()
    leaving = np.diff(on_duty, axis=0).clip(max=0).sum(axis=0)
    if not leaving.any():
        return np.ones(len(leaving))
    # Each type is kept busy by the kind of job that it would take first.
    takes = np.eye(len(cv))[np.where(skills.can, skills.priority, -np.inf).argmax(axis=1)]
    time = np.diff(timeline.edges) @ on_duty
    most = time @ (takes * skills.rate) + (on_duty.max(axis=0) - leaving) @ takes
    sizes = np.ceil(most * (1 + cv) + _SPARE_JOBS).astype(np.int64)
    runs = math.ceil(_FLOOD_JOBS / sizes.sum())
    arrival, rng = np.zeros(runs * sizes.sum()), np.random.default_rng(0)
    flood = Jobs.timed(timeline, arrival, sizes.repeat(runs), np.empty(0), rng)
    flood.each.leaves[:] = np.inf
    busy = flood.started(on_duty, Bins.none(timeline))[1].by_unit
    working = timeline.by_period(np.floor(on_duty + flood.luck)).sum(axis=(0, 1))
    return np.where(leaving < 0, (busy.sum(axis=(0, 1)) / working.clip(1e-12)).clip(1), 1)


@dataclass(frozen=True, eq=False)
class Served:
    """What one fleet made of them."""

    jobs: Jobs
    started: Started
    worked: Floats  # the units' time, by run, period that counts, and type
    settled: Floats  # by run and kind: the share of the jobs on time that stays so in the long run
    totals: Totals  # for each part of each run
