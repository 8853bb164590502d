"""The event loop. Time is in periods from the start of a run.

The jobs of a kind are done oldest first, so its queue is known by its oldest job. Each type of unit
keeps the times at which its jobs end, the latest first: with w units working, one is free from the
w-th of those. So the loop goes from one start to the next, with no event for an arrival or an end.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.skills import Skills
from fleetmix_sppy.model.queue.outcomes import Totals
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.compiled import compiled

_FEW_ENDS = 32  # so many are quicker to go through than to look at


class Drawn(NamedTuple):
    """By job, in the order of kind, run and arrival."""

    arrival: Floats
    deadline: Floats
    leaves: Floats
    work: Floats  # on the mean time
    first: Ints  # by kind and run: where its jobs begin, and at the end where they all end


class Started(NamedTuple):
    start: Floats  # by job, and infinite for never
    unit: Ints  # the type of the one that does it


class Routing(NamedTuple):
    """`Skills` as the loop reads them. Lists of units end with -1.

    Kinds take their `turns` by falling priority. The units of one often include those of the one
    before, as on a ladder. It then `inherits` the search among those, and has only its `further`.
    """

    time: Floats
    priority: Floats
    choices: Ints  # by kind
    turns: Ints
    inherits: Ints  # by turn
    further: Ints


@lru_cache(maxsize=8)
def routing(skills: Skills) -> Routing:
    turns = np.argsort(-skills.priority, kind="stable")
    able = skills.can.T[turns]
    before = np.vstack([np.zeros_like(able[0]), able[:-1]])
    inherits = np.asarray((able >= before).all(axis=1))
    choices, further = np.full((2, len(turns), len(skills.can) + 1), -1)
    for at, own in enumerate(able & ~(before & inherits[:, np.newaxis])):
        further[at, : own.sum()] = np.flatnonzero(own)
        choices[at, : len(skills.choices[at])] = skills.choices[at]
    return Routing(skills.time, skills.priority, choices, turns, inherits.astype(np.int64), further)


@compiled
def serve(
    jobs: Drawn, routing: Routing, edges: Floats, on_duty: Floats, luck: Floats, until: int
) -> Started:
    """`luck` is by run, slot and type, and rounds `on_duty`.

    A run ends with its last slot, or once no job that came before period `until` is waiting.
    """
    arrival, _, leaves, work, first = jobs
    time, priority, choices, turns, inherits, further = routing
    (runs, slots, types), kinds = luck.shape, len(turns)
    start, unit = np.full(len(arrival), np.inf), np.empty(len(arrival), dtype=np.int64)
    ends = np.empty((types, min(len(arrival), int(on_duty.max())) + 2))
    kept, working = np.empty(types, dtype=np.int64), np.empty(types, dtype=np.int64)
    oldest, came, free_at = np.empty(kinds, dtype=np.int64), np.empty(kinds), np.empty(types)
    for run in range(runs):
        kept[:] = 0
        for k in range(kinds):
            oldest[k] = first[k * runs + run]
            came[k] = arrival[oldest[k]] if oldest[k] < first[k * runs + run + 1] else np.inf
        for slot in range(slots):
            now, is_over = edges[slot], edges[slot] >= until
            for k in range(kinds):
                is_over &= came[k] >= until
            for j in range(types):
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
                soonest, kind, any_free = np.inf, 0, np.inf
                for turn in range(kinds):
                    k, at, any_free = turns[turn], 0, any_free if inherits[turn] else np.inf
                    while further[turn, at] >= 0:
                        any_free, at = min(any_free, free_at[further[turn, at]]), at + 1
                    ready = max(came[k], any_free, now)
                    is_older = (priority[k] == priority[kind]) & (came[k] < came[kind])
                    kind = k if (ready < soonest) | ((ready == soonest) & is_older) else kind
                    soonest = min(ready, soonest)
                if soonest >= edges[slot + 1]:
                    break
                now, job = soonest, oldest[kind]
                oldest[kind] = job + 1
                is_last = job + 1 == first[kind * runs + run + 1]
                came[kind] = np.inf if is_last else arrival[job + 1]
                if leaves[job] < now:
                    continue
                at = 0
                while free_at[choices[kind, at]] > now:
                    at += 1
                j = choices[kind, at]
                start[job], unit[job] = now, j
                end = now + time[j, kind] * work[job]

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
    return Started(start, unit)


@compiled
def count_up(
    jobs: Drawn, started: Started, time: Floats, part: Ints, edges: Floats, bins: Ints, into: Totals
) -> None:
    """Adds up the jobs, those on time and those that gave up, by run, and then a fourth total.

    In `by_kind`, for each part of the run, that is the jobs started. In `by_bin` it is how long
    there had been a queue when each late job came. `part` is by period, and `bins` is by slot and
    kind: each has -1 where jobs do not count.
    """
    (arrival, deadline, leaves, work, first), (start, unit) = jobs, started
    by_kind, busy, by_bin = into
    runs = len(busy)
    for cell in range(len(first) - 1):
        (kind, run), slot, formed, ahead = divmod(cell, runs), 0, 0.0, 0.0
        for job in range(first[cell], first[cell + 1]):
            came, began = arrival[job], start[job]
            formed, ahead = came if ahead <= came else formed, max(ahead, min(began, leaves[job]))
            if began < len(part) and part[int(began)] >= 0:
                by_kind[run, part[int(began)], 3, kind] += 1
                busy[run, part[int(began)], unit[job]] += time[unit[job], kind] * work[job]
            at = part[int(came)]
            if at < 0:
                continue
            is_on_time = began <= deadline[job]
            gave_up = (leaves[job] < min(began, len(part))) & (leaves[job] != deadline[job])
            by_kind[run, at, 0, kind] += 1
            by_kind[run, at, 1, kind] += is_on_time
            by_kind[run, at, 2, kind] += gave_up
            while edges[slot + 1] <= came:
                slot += 1
            at = bins[slot, kind]
            if at >= 0:
                by_bin[run, 0, at] += 1
                by_bin[run, 1, at] += is_on_time
                by_bin[run, 2, at] += gave_up
                by_bin[run, 3, at] += 0 if is_on_time else came - formed
