"""Where in its period each job of a scenario comes: at the log's times, and else evenly.

A period's jobs take the times of different logged jobs of their level and time of the week. Such a
subset is as random as the log itself, so a short log needs no smoothing and adds no bunching.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.compiled import compiled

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
