"""The event loop. Time is in periods from the start of a run.

A level's jobs are done oldest first, so its queue is known by its oldest job. Each level keeps the
times at which its jobs end, the latest first: with w units working, one is free from the w-th of
those. So the loop can go from one start to the next, with no event for an arrival or an end.
"""

import numpy as np

from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.compiled import compiled

_FEW_ENDS = 32  # so many are quicker to go through than to look at


@compiled
def serve(
    arrival: Floats,
    leaves: Floats,
    work: Floats,
    first: Ints,
    luck: Floats,
    edges: Floats,
    on_duty: Floats,
    job_time: Floats,
    kind_of_work: Ints,
    until: int,
    start: Floats,
    unit: Ints,
) -> None:
    """Fills in when each job starts, infinite for never, and the level of its unit.

    `first` is by level and run: where its jobs begin, and at the end where they all end. `luck` is
    by run, slot and level, and rounds `on_duty`. A run ends with its last slot, or once no job
    that came before period `until` is waiting.
    """
    runs, slots, levels = luck.shape
    start[:] = np.inf
    ends = np.empty((levels, min(len(arrival), int(on_duty.max())) + 2))
    kept, working = np.empty(levels, dtype=np.int64), np.empty(levels, dtype=np.int64)
    oldest, came, free_at = np.empty(levels, dtype=np.int64), np.empty(levels), np.empty(levels)
    for run in range(runs):
        for k in range(levels):
            oldest[k], kept[k] = first[k * runs + run], 0
            came[k] = arrival[oldest[k]] if oldest[k] < first[k * runs + run + 1] else np.inf
        for slot in range(slots):
            now, is_over = edges[slot], edges[slot] >= until
            for j in range(levels):
                is_over &= came[j] >= until
                units = int(on_duty[slot, j] + luck[run, slot, j])
                if units < min(on_duty[slot, j], kept[j]) and ends[j, units] > now:
                    # No idle unit can be the absent one, so a job pauses and keeps its place.
                    ends[j, 0] += edges[slot + 1] - now
                    units += 1
                working[j] = units
                free_at[j] = np.inf if not units else ends[j, units - 1] if units <= kept[j] else 0
            if is_over:
                break
            while True:
                soonest, level, any_free = np.inf, 0, np.inf
                for k in range(levels - 1, -1, -1):
                    any_free = min(any_free, free_at[k])
                    ready = max(came[k], any_free, now)
                    level = k if ready < soonest else level
                    soonest = min(ready, soonest)
                if soonest >= edges[slot + 1]:
                    break
                now, job = soonest, oldest[level]
                oldest[level] = job + 1
                is_last = job + 1 == first[level * runs + run + 1]
                came[level] = np.inf if is_last else arrival[job + 1]
                if leaves[job] < now:
                    continue
                j = level
                while free_at[j] > now:
                    j += 1
                start[job], unit[job] = now, j
                end = now + job_time[j] * work[kind_of_work[j], job]

                # It takes the place of an end that has passed, and rises to its own.
                units, count = working[j], kept[j]
                while count > _FEW_ENDS and ends[j, count - 1] <= now:
                    count -= 1
                place = min(count, units - 1)
                kept[j], below = max(count, place + 1), 0.0
                for at in range(place, 0, -1):
                    above = ends[j, at - 1]
                    ends[j, at], below = max(below, min(above, end)), above
                ends[j, 0] = max(below, end)
                free_at[j] = ends[j, units - 1] if units <= kept[j] else 0


@compiled
def count_up(
    arrival: Floats,
    deadline: Floats,
    work: Floats,
    first: Ints,
    job_time: Floats,
    kind_of_work: Ints,
    part: Ints,
    start: Floats,
    unit: Ints,
) -> Floats:
    """Jobs, those on time, time busy and jobs started, by run, part of it and level.

    `part` is by period: -1 for one that does not count.
    """
    runs = (len(first) - 1) // len(job_time)
    totals = np.zeros((4, runs, part.max() + 1, len(job_time)))
    for cell in range(len(first) - 1):
        level, run = divmod(cell, runs)
        own = totals[:, run]
        for job in range(first[cell], first[cell + 1]):
            came = part[int(arrival[job])]
            if came >= 0:
                own[0, came, level] += 1
                own[1, came, level] += start[job] <= deadline[job]
            began = part[int(start[job])] if start[job] < len(part) else -1
            if began >= 0:
                j = unit[job]
                own[2, began, j] += job_time[j] * work[kind_of_work[j], job]
                own[3, began, level] += 1
    return totals
