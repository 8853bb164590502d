"""The event loop. Time is in periods from the start of a run.

A level's jobs are done oldest first, so its queue is a range of its jobs in the order of arrival.
Those that have left stay in that range until a unit comes for them.
"""

import numpy as np

from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.compiled import compiled


@compiled
def serve(
    arrival: Floats,
    leaves: Floats,
    work: Floats,
    first: Ints,
    luck: Floats,
    on_duty: Floats,
    job_time: Floats,
    kind_of_work: Ints,
    until: int,
    start: Floats,
    unit: Ints,
) -> None:
    """Fills in when each job starts, infinite for never, and the level of its unit.

    `first` is by run and level: where its jobs begin, and at the end where they all end. `luck` is
    by run, period and level, and rounds `on_duty`. A run ends with its last period, or once no job
    that came before period `until` is waiting.
    """
    runs, periods, levels = luck.shape
    start[:] = np.inf
    most = min(len(arrival), int(on_duty.sum(axis=1).max()) * levels + levels * levels) + 2
    finish, finisher = np.empty(most), np.empty(most, dtype=np.int64)  # a heap, from position 1
    oldest, coming = np.empty(levels, dtype=np.int64), np.empty(levels, dtype=np.int64)
    working, free = np.empty(levels, dtype=np.int64), np.empty(levels, dtype=np.int64)
    next_time = np.empty(levels)
    for run in range(runs):
        ends = first[run * levels + 1 :]
        for k in range(levels):
            oldest[k] = coming[k] = first[run * levels + k]
            next_time[k] = arrival[coming[k]] if coming[k] < ends[k] else np.inf
            working[k] = free[k] = 0
        busy, finish[1] = 0, np.inf
        for period in range(periods):
            waiting = period < until
            for k in range(levels):
                waiting |= oldest[k] < coming[k] and arrival[oldest[k]] < until
                units = int(on_duty[period, k] + luck[run, period, k])
                free[k] += units - working[k]
                working[k] = units
            if not waiting:
                break
            now, highest, lowest = float(period), levels - 1, 0
            while True:
                # Only the queues from `highest` down to `lowest` can have found a unit.
                for k in range(highest, lowest - 1, -1):
                    j = k
                    while oldest[k] < coming[k] and j < levels:
                        job = oldest[k]
                        if free[j] <= 0:
                            j += 1
                            continue
                        oldest[k] += 1
                        if leaves[job] < now:
                            continue
                        start[job], unit[job] = now, j
                        free[j] -= 1
                        busy += 1
                        done, at = now + job_time[j] * work[kind_of_work[j], job], busy
                        while at > 1 and finish[at >> 1] > done:
                            finish[at], finisher[at] = finish[at >> 1], finisher[at >> 1]
                            at >>= 1
                        finish[at], finisher[at] = done, j

                level = 0
                for k in range(1, levels):
                    level = k if next_time[k] <= next_time[level] else level
                if min(next_time[level], finish[1]) >= period + 1:
                    break
                if next_time[level] < finish[1]:
                    now, highest, lowest = next_time[level], level, level
                    coming[level] += 1
                    more = coming[level] < ends[level]
                    next_time[level] = arrival[coming[level]] if more else np.inf
                    continue
                now, highest, lowest = finish[1], finisher[1], 0
                free[highest] += 1
                done, j, at = finish[busy], finisher[busy], 1
                finish[busy] = np.inf
                busy -= 1
                while 2 * at <= busy:
                    child = 2 * at + (finish[2 * at + 1] < finish[2 * at])
                    if finish[child] >= done:
                        break
                    finish[at], finisher[at] = finish[child], finisher[child]
                    at = child
                if busy:
                    finish[at], finisher[at] = done, j


@compiled
def count_up(
    arrival: Floats,
    deadline: Floats,
    work: Floats,
    first: Ints,
    job_time: Floats,
    kind_of_work: Ints,
    since: int,
    until: int,
    start: Floats,
    unit: Ints,
) -> Floats:
    """By run and level, from period `since` up to `until`: jobs, those on time, and time busy."""
    levels = len(job_time)
    totals = np.zeros((3, (len(first) - 1) // levels, levels))
    for cell in range(len(first) - 1):
        run, jobs, on_time = cell // levels, 0, 0
        for job in range(first[cell], first[cell + 1]):
            counts = since <= arrival[job] < until
            jobs += counts
            on_time += counts & (start[job] <= deadline[job])
            if since <= start[job] < until:
                j = unit[job]
                totals[2, run, j] += job_time[j] * work[kind_of_work[j], job]
        totals[0, run, cell % levels], totals[1, run, cell % levels] = jobs, on_time
    return totals
