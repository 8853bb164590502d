"""A policy in the queue: on scenarios, or on a log as it happened."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.domain.calendar import Calendar
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.queueing import Log
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.terms import Shift
from fleetmix_sppy.model.queue.jobs import Jobs, Timeline, warm_up_laps
from fleetmix_sppy.model.queue.runs import Purpose, Runs, generator
from fleetmix_sppy.model.queue.tally import Tally
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.limits import MAX_QUEUE_JOBS, SIMULATED_JOBS
from fleetmix_sppy.support.threads import in_threads, slices

_CHUNKS_AT_ONCE = 8  # no more of them wait in memory to be added up
_LOG_JOBS = 300_000  # a short log is replayed with other job times, until it has so many
_MOST_REPLAYS = 200


@dataclass(frozen=True, eq=False)
class Simulated:
    """`tally` is of one horizon: the mean scenario, or the log's horizons laid over each other.

    The other arrays are by run, and a run is one stage of a scenario, or one horizon of the log.
    """

    tally: Tally
    jobs: Floats  # by run and level
    on_time: Floats
    weight: Floats
    scenario: Ints  # for the log, the number of the horizon
    stage: Ints
    node: Ints
    is_sample: bool  # whether some scenarios, or the log's oldest jobs, were left out


def on_scenarios(
    policy: Policy, scenarios: Scenarios, seed: int, jobs: tuple[float, float] = SIMULATED_JOBS
) -> Simulated:
    """Each stage is a circle of its own. `jobs` are the fewest and the most to simulate."""
    service, tally, parts = policy.service, Tally(policy.service), []
    is_sample = False
    for number, (node, stage, members) in enumerate(cells(policy, scenarios)):
        chance = scenarios.probability[members].sum()
        share = max(chance, len(members) / len(scenarios)) / service.fleet.stages
        timeline = Timeline.circle(service, stage)
        key = seed, Purpose.TEST, number
        runs = Runs.of(timeline, scenarios, members, (share * jobs[0], share * jobs[1]), key)
        totals = _run(runs, timeline.on_duty(policy.fleets[node]), chance, tally)
        places = (np.full(len(runs.weight), value) for value in (stage, node))
        parts.append((totals[0], totals[1], chance * runs.weight, runs.scenario, *places))
        is_sample |= len(np.unique(runs.scenario)) < len(members)
    count, on_time, weight, scenario, stages, nodes = map(np.concatenate, zip(*parts, strict=True))
    return Simulated(tally, count, on_time, weight, scenario, stages, nodes, is_sample)


def cells(policy: Policy, scenarios: Scenarios) -> Iterator[tuple[int, int, Ints]]:
    """Each node and stage in which its fleet is at work, with the scenarios that meet it there."""
    tree = policy.tree
    nodes = tree.in_force(policy.service.fleet.stages)[tree.leaves(scenarios)]
    for stage, of_scenario in enumerate(nodes.T):
        for node in np.unique(of_scenario).tolist():
            yield node, stage, np.flatnonzero(of_scenario == node)


def _run(runs: Runs, on_duty: Floats, chance: float, tally: Tally) -> Floats:
    def served(chunk: slice) -> tuple[slice, Jobs, Floats, Ints, Floats]:
        jobs = runs.jobs(chunk)
        start, unit = jobs.served(on_duty)
        return chunk, jobs, start, unit, jobs.totals(start, unit)

    totals = []
    for some in slices(len(runs.chunks), _CHUNKS_AT_ONCE):
        for chunk, jobs, start, unit, its in in_threads(served, runs.chunks[some]):
            tally.add(jobs, on_duty, start, unit, chance * runs.weight[chunk])
            totals.append(its)
    return np.concatenate(totals, axis=1)


@dataclass(frozen=True, eq=False)
class Past:
    """A log with its `demand`, by period of `calendar` and level.

    `offset` is the plan's own period in which the first of those falls. The plan repeats over it.
    """

    log: Log
    demand: Floats
    calendar: Calendar
    offset: int


def on_log(
    policy: Policy, past: Past, seed: int, *, warm_up: bool = False, fewest: int = _LOG_JOBS
) -> Simulated:
    """From an empty start to a horizon past its end. With reviews, each horizon takes its branch.

    With `warm_up`, the log is one horizon, and runs as a circle as scenarios do.
    """
    service, log, length = policy.service, past.log, len(past.demand)
    if is_sample := len(log.time) > MAX_QUEUE_JOBS:
        first = math.ceil(np.partition(log.time, -MAX_QUEUE_JOBS)[-MAX_QUEUE_JOBS])
        offset, calendar = (past.offset + first) % service.periods, past.calendar.shifted(first)
        past = Past(log.between(first, length), past.demand[first:], calendar, offset)
        log, length = past.log, len(past.demand)
    lap, period = np.divmod(past.offset + np.arange(length + service.periods), service.periods)
    horizons = np.zeros((lap[-1] + 1, service.periods, len(service.names)))
    horizons[lap[:length], period[:length]] = past.demand
    came = Scenarios.equally_likely(horizons, service.required(horizons))
    timeline = _timeline(service, past.calendar, period, length)
    if warm_up:
        before = min(warm_up_laps(service, length), MAX_QUEUE_JOBS // (len(log.time) + 1) or 1)
        again = np.tile(np.arange(length), before + 2)
        lap, period = lap[again], period[again]
        is_open, on = timeline.open[again], timeline.on[again]
        timeline = Timeline(service, period, is_open, on, before * length, (before + 1) * length)
        times = np.concatenate([log.time + length * number for number in range(before + 2)])
        log = Log(times, np.tile(log.level, before + 2), log.resolution)
    on_duty = timeline.on_duty(policy.at_work(came)[lap, service.fleet.stage_of[period]])

    replays = min(math.ceil(fewest / (len(log.time) + length)), _MOST_REPLAYS)
    tally, jobs = Tally(service), Jobs.logged(timeline, log, replays, generator(seed, Purpose.LOG))
    start, unit = jobs.served(on_duty)
    tally.add(jobs, on_duty, start, unit, np.full(replays, 1 / replays))
    levels, arrived = len(service.names), jobs.arrival.astype(np.int64)
    level = np.arange(levels).repeat(np.diff(jobs.first[::replays]))
    counts = (timeline.since <= arrived) & (arrived < timeline.until)
    laps = lap[timeline.until - 1] + 1
    count, on_time = (
        np.bincount((lap[arrived] * levels + level)[its], minlength=laps * levels) / replays
        for its in (counts, counts & (start <= jobs.deadline))
    )
    first_of_all = np.zeros(laps, dtype=np.int64)
    return Simulated(
        tally,
        count.reshape(laps, levels),
        on_time.reshape(laps, levels),
        np.ones(laps),
        np.arange(laps),
        first_of_all,
        first_of_all,
        is_sample,
    )


def _timeline(service: Service, calendar: Calendar, period: Ints, length: int) -> Timeline:
    """Lists by period repeat with the plan. Hours and days follow the log's own calendar."""

    def shares(hours: Shift, planned: Floats) -> Floats:
        by_clock = hours.hours is not None or hours.days is not None
        return hours.duty(len(period), service.period, calendar) if by_clock else planned[period]

    fleet, waits = service.fleet, service.waits
    on = map(shares, fleet.terms.shifts or (Shift("always"),), fleet.on.T)
    is_open = map(shares, waits.hours, waits.open.T)
    return Timeline(service, period, np.column_stack([*is_open]), np.column_stack([*on]), 0, length)
