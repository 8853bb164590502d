"""A policy in the queue: on scenarios, or on a log as it happened."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.domain.arrivals import Log
from fleetmix_sppy.domain.calendar import Calendar
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.model.queue.jobs import Bins, Jobs, Served
from fleetmix_sppy.model.queue.outcomes import Outcomes, Totals
from fleetmix_sppy.model.queue.runs import Purpose, Runs, generator
from fleetmix_sppy.model.queue.tally import Tally
from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.model.queue.windows import Windows
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.limits import MAX_QUEUE_JOBS, SIMULATED_JOBS
from fleetmix_sppy.support.threads import in_threads, slices

_CHUNKS_AT_ONCE = 32  # no more of them wait in memory to be added up
_LOG_JOBS = 300_000  # a short log is replayed with other job times, until it has so many
_FEWEST_REPLAYS, _MOST_REPLAYS = 4, 200


@dataclass(frozen=True, eq=False)
class Simulated:
    """`tally` is of one horizon: the mean scenario, or the log's horizons laid over each other."""

    tally: Tally
    outcomes: Outcomes
    is_sample: bool  # whether some scenarios, or the log's oldest jobs, were left out
    windows: Windows | None = None
    by_period: Floats | None = None  # of a log with its own staffing: see `Observed.replayed`


def on_scenarios(
    policy: Policy, scenarios: Scenarios, seed: int, jobs: tuple[float, float] = SIMULATED_JOBS
) -> Simulated:
    """Each stage is a circle of its own. `jobs` are the fewest and the most to simulate."""
    service, tally, parts = policy.service, Tally(policy.service), []
    is_sample, windows = False, Windows.of(service, scenarios)
    for number, (node, stage, members) in enumerate(cells(policy, scenarios)):
        chance = scenarios.probability[members].sum()
        share = max(chance, len(members) / len(scenarios)) / service.fleet.stages
        timeline = Timeline.circle(service, stage)
        key = seed, Purpose.TEST, number
        runs = Runs.of(timeline, scenarios, members, (share * jobs[0], share * jobs[1]), key)
        bins = Bins(windows.of_slots(timeline), windows.kind)
        totals = _run(runs, timeline.on_duty(policy.fleets[node]), bins, chance, tally)
        parts.append(runs.outcomes(totals, chance))
        is_sample |= len(np.unique(runs.scenario)) < len(members)
    return Simulated(tally, Outcomes.joined(parts), is_sample, windows)


def cells(policy: Policy, scenarios: Scenarios) -> Iterator[tuple[int, int, Ints]]:
    """Each node and stage in which its fleet is at work, with the scenarios that meet it there."""
    tree = policy.tree
    nodes = tree.in_force(policy.service.fleet.stages)[tree.leaves(scenarios)]
    for stage, of_scenario in enumerate(nodes.T):
        for node in np.unique(of_scenario).tolist():
            yield node, stage, np.flatnonzero(of_scenario == node)


def _run(runs: Runs, on_duty: Floats, bins: Bins, chance: float, tally: Tally) -> Totals:
    def served(chunk: slice) -> tuple[slice, Served]:
        return chunk, runs.jobs(chunk).served(on_duty, bins)

    totals = []
    for some in slices(len(runs.chunks), _CHUNKS_AT_ONCE):
        for chunk, its in in_threads(served, runs.chunks[some]):
            tally.add(its, chance * runs.weight[chunk])
            totals.append(its.totals)
    return Totals.joined(totals)


@dataclass(frozen=True, eq=False)
class Past:
    """A log with its `demand`, by period of `calendar` and level.

    `offset` is the plan's own period in which the first of those falls. The plan repeats over it.
    """

    log: Log
    demand: Floats
    calendar: Calendar
    offset: int
    staffing: Floats | None = None  # by period and type; it takes the place of any plan


def on_log(
    policy: Policy, past: Past, seed: int, *, warm_up: bool = False, roughly: int | None = None
) -> Simulated:
    """From an empty start to a horizon past its end. With reviews, each horizon takes its branch.

    With `warm_up`, the log is one horizon, and runs as a circle as scenarios do. `roughly` is
    a number of jobs to replay, for when the noise need not be known.
    """
    service, log, length = policy.service, past.log, len(past.demand)
    if is_sample := len(log.time) > MAX_QUEUE_JOBS:
        first = math.ceil(np.partition(log.time, -MAX_QUEUE_JOBS)[-MAX_QUEUE_JOBS])
        offset, calendar = (past.offset + first) % service.periods, past.calendar.shifted(first)
        staffing = None if past.staffing is None else past.staffing[first:]
        past = Past(log.between(first, length), past.demand[first:], calendar, offset, staffing)
        log, length = past.log, len(past.demand)
    lap, period = np.divmod(past.offset + np.arange(length + service.periods), service.periods)
    horizons = np.zeros((lap[-1] + 1, service.periods, len(service.names)))
    horizons[lap[:length], period[:length]] = past.demand
    came = Scenarios.equally_likely(horizons, service.required(horizons))
    if warm_up:
        laps = MAX_QUEUE_JOBS // (len(log.time) + 1) or 1
        timeline = Timeline.round(service, past.calendar, period[:length], most_laps=laps)
        shifts = length * np.arange(-math.ceil(timeline.since / length), 2) + timeline.since
        times = np.add.outer(shifts, log.time).ravel()
        lap, period = 0 * timeline.period, timeline.period
        log = Log(times, np.tile(log.level, len(shifts)), log.resolution).between(0, len(period))
    else:
        timeline = Timeline(service, past.calendar, np.arange(len(period)), period, 0, length)
    bins = None
    if past.staffing is None:
        on_duty = timeline.on_duty(policy.at_work(came)[lap, service.fleet.stage_of[period]])
    else:
        within, kinds = timeline.within, np.arange(len(service.names))
        available = service.fleet.availability[period[within]]
        on_duty = (past.staffing[within % length] * available).round(9)
        number = np.where(within < length, within, -1)[:, np.newaxis] * len(kinds) + kinds
        bins = Bins(number.clip(-1), np.tile(kinds, length))

    size = len(log.time) + len(timeline.within)
    replays = min(math.ceil((roughly or _LOG_JOBS) / size), _MOST_REPLAYS)
    replays = replays if roughly else max(replays, _FEWEST_REPLAYS)
    tally, totals = Tally(service), []
    for chunk in slices(replays, math.ceil(_LOG_JOBS / size)):
        count, rng = len(range(replays)[chunk]), generator(seed, Purpose.LOG, chunk.start)
        served = Jobs.logged(timeline, log, count, rng).served(on_duty, bins)
        tally.add(served, np.full(count, 1 / replays))
        totals.append(served.totals)
    horizon = np.tile(np.arange(len(timeline.part_starts)), replays)
    weight = np.full(len(horizon), 1 / replays)
    by_kind, by_unit, by_bin = Totals.joined(totals)
    outcomes = Outcomes(by_kind, by_unit, by_kind[..., :0], weight, horizon, horizon, 0 * horizon)
    by_period = by_bin[:, :3].mean(axis=0).reshape(3, length, -1) if bins else None
    return Simulated(tally, outcomes, is_sample, by_period=by_period)
