"""What became of the jobs of many runs, added up so that no job need be kept."""

from __future__ import annotations

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.queue.events import Drawn, Started
from fleetmix_sppy.model.queue.jobs import Served
from fleetmix_sppy.support.arrays import Floats, Ints, ratio
from fleetmix_sppy.support.compiled import compiled

JOBS, ON_TIME, HANDED_OFF, ABANDONED, WAITED = range(5)

# Waits are kept in bins that grow by 2%, from a tenth of a second to some years. Bin 0 is no wait.
_SHORTEST, _GROWTH, _BINS = 0.1, 1.02, 1100
WAIT_EDGES = np.concatenate([[0, 0], _SHORTEST * _GROWTH ** np.arange(_BINS - 1)])  # in seconds


class Tally:
    """Weighted sums by the service's period and kind of job; or type of unit, for the times.

    `waits` has a further axis of bins. It and `WAITED` cover the jobs that did not leave: one that
    still waits at the end of its run counts with its wait so far.
    """

    def __init__(self, service: Service) -> None:
        self.service = service
        self.sums = np.zeros((WAITED + 1, service.periods, len(service.names)))
        self.busy, self.working = np.zeros((2, service.periods, len(service.unit_names)))
        self.done = np.zeros(service.skills.can.shape)  # the jobs of each kind that each type does
        self.waits = np.zeros((service.periods, len(service.names), _BINS))

    def add(self, served: Served, weight: Floats) -> None:
        """`weight` is by run."""
        jobs, timeline = served.jobs, served.jobs.timeline
        counted = timeline.period[timeline.since : timeline.until]
        np.add.at(self.working, counted, np.tensordot(weight, served.worked, 1))
        clock = timeline.period, timeline.since, timeline.until, self.service.period.seconds
        time, into = self.service.skills.time, (self.sums, self.waits, self.busy, self.done)
        _add_jobs(jobs.each, served.started, time, clock, served.settled, weight, into)


def quantile(bins: Floats, share: float) -> Floats:
    """In seconds, of waits in bins along the last axis; NaN where there are none."""
    so_far = bins.cumsum(axis=-1)
    wanted = share * so_far[..., -1:]
    at = (so_far >= wanted * (1 - 1e-12)).argmax(axis=-1, keepdims=True)
    inside, reached = (np.take_along_axis(values, at, axis=-1) for values in (bins, so_far))
    over = ratio(reached - wanted, inside)
    return (WAIT_EDGES[at + 1] - np.clip(over, 0, 1) * np.diff(WAIT_EDGES)[at])[..., 0]


@compiled
def _add_jobs(
    jobs: Drawn,
    started: Started,
    time: Floats,
    clock: tuple[Ints, int, int, float],
    settled: Floats,
    weight: Floats,
    into: tuple[Floats, Floats, Floats, Floats],
) -> None:
    (arrival, deadline, leaves, work, first), (start, unit) = jobs, started
    (period, since, until, seconds), (sums, waits, busy, by_whom) = clock, into
    runs, end = len(weight), len(period)
    for cell in range(len(first) - 1):
        share, k = weight[cell % runs], cell // runs
        for job in range(first[cell], first[cell + 1]):
            began = start[job]
            if began < until:
                j = unit[job]
                done = min(began + time[j, k] * work[job], until)
                now = max(began, since)
                while now < done:
                    then = min(int(now) + 1, done)
                    busy[period[int(now)], j] += share * (then - now)
                    now = then
            if not since <= arrival[job] < until:
                continue
            n = period[int(arrival[job])]
            sums[JOBS, n, k] += share
            if began < end:
                by_whom[unit[job], k] += share
            if began <= deadline[job]:
                sums[ON_TIME, n, k] += share * settled[cell % runs, k]
            if began > leaves[job] and leaves[job] < end:
                sums[HANDED_OFF if leaves[job] == deadline[job] else ABANDONED, n, k] += share
                continue
            wait, at = (min(began, end) - arrival[job]) * seconds, 0
            if wait > 0:
                at = int(min(max(2 + np.log(wait / _SHORTEST) / np.log(_GROWTH), 1), _BINS - 1))
            sums[WAITED, n, k] += share * wait
            waits[n, k, at] += share
