"""Why a fleet that meets its targets on scenarios misses them on the log, and what would do."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fleetmix_sppy.domain.arrivals import Log
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures.on_time import OnTime, shares_on_log
from fleetmix_sppy.model.queue.outcomes import JOBS, ON_TIME
from fleetmix_sppy.support.arrays import Flags, Floats
from fleetmix_sppy.support.threads import in_threads

if TYPE_CHECKING:
    from fleetmix_sppy.model.queue.simulation import Past

CAUSES = ("volume", "bunching", "spells", "pattern")

_JOBS_A_TRY = 60_000
_MOST_TRIES, _MOST_JOBS = 300, 30_000_000  # counts and not seconds, so that a run repeats
_SLOW = 0.1  # a step that closes less of the gap is doubled


class Gap(NamedTuple):
    """Of one level. The log is made like the scenarios in steps, and `cause` gains the most."""

    level: int
    cause: str
    before: float  # the share on time before that step
    after: float
    log_jobs: float  # in a mean horizon
    scenario_jobs: float
    worst: int  # the horizon with the most late jobs, by its first period in the log
    worst_jobs: float
    worst_share: float  # of all late jobs


def gaps(
    policy: Policy,
    past: Past,
    usable: Flags,
    scenarios: Scenarios,
    seed: int,
    measured: tuple[OnTime, OnTime],
) -> Iterator[Gap]:
    """For each level that misses only on the log. `measured` is on scenarios, and then on it."""
    (tested, replayed), periods = measured, policy.service.periods
    planned = scenarios.probability @ scenarios.demand.sum(axis=1)
    came = past.demand[usable].mean(axis=0) * periods
    logs = _made_alike(past.log, usable, policy.service, planned / np.maximum(came, 1e-9), seed)
    steps = [shares_on_log(policy, replace(past, log=log), seed) for log in logs]
    ladder = np.array([replayed.share, *steps, tested.share])
    runs = replayed.runs
    horizons = np.zeros((runs.scenario.max() + 1, *runs.totals.shape[1:]))
    np.add.at(horizons, runs.scenario, runs.weight[:, np.newaxis, np.newaxis] * runs.totals)
    jobs, on_time = horizons[:, JOBS], horizons[:, ON_TIME]
    for level in np.flatnonzero(replayed.misses() & ~tested.misses()).tolist():
        shares = np.nan_to_num(ladder[:, level], nan=1)  # with no jobs left, none is late
        step, late = int(np.diff(shares).argmax()), (jobs - on_time)[:, level]
        worst = int(late.argmax())
        cut = len(usable) // periods + 1 - len(late) if replayed.is_sample else 0
        yield Gap(
            level,
            CAUSES[step],
            shares[step],
            shares[step + 1],
            came[level],
            planned[level],
            (max(cut, 0) + worst) * periods - past.offset,
            jobs[worst, level],
            late[worst] / late.sum(),
        )


def _made_alike(
    log: Log, usable: Flags, service: Service, kept: Floats, seed: int
) -> Iterator[Log]:
    """Thinned to the scenarios' volume; then at other days' times; then dealt over horizons."""
    rng, periods = np.random.default_rng(seed), service.periods
    stays = rng.random(len(log.time)) < kept[log.level]
    time, level = log.time[stays], log.level[stays]
    yield Log(time, level, log.resolution)
    number, within, week = time // 1, time % 1, service.period.per_week
    alike = level * week + number % week
    within[np.argsort(alike)] = within[np.lexsort((rng.random(len(time)), alike))]
    yield Log(number + within, level, log.resolution)
    choices = np.flatnonzero(usable)
    choices = choices[np.argsort(choices % periods, kind="stable")]
    place = number % periods  # which each job keeps
    first, end = (np.searchsorted(choices % periods, place, side) for side in ("left", "right"))
    yield Log(within + choices[rng.integers(first, end)], level, log.resolution)


def enough_for_log(policy: Policy, past: Past, seed: int, replayed: OnTime) -> Policy | None:
    """The fleet with units added until the log meets the targets. None if that takes too long.

    They are added greedily by gain over cost, and those that later ones made needless are dropped.
    """
    service, fleet, start = policy.service, policy.service.fleet, policy
    prices = np.maximum(service.horizon_cost.reshape(fleet.shape), 1e-9)
    tries = min(_MOST_TRIES, _MOST_JOBS // max(len(past.log.time), _JOBS_A_TRY))
    lowest = int(replayed.misses().argmax())  # no unit below it can do its jobs
    units = list(product(range(lowest, fleet.shape[0]), range(fleet.shape[1])))
    bias = replayed.share - shares_on_log(policy, past, seed, _JOBS_A_TRY)

    def short(shares: Floats) -> float:
        return float(np.nansum((service.queueing.target - shares).clip(min=0)))

    def rough(tried: Policy) -> Floats:
        return shares_on_log(tried, past, seed, _JOBS_A_TRY) + bias

    left, step = short(replayed.share), 1
    while left:
        if (tries := tries - len(units)) < 0:
            return None
        tried = [policy.with_more(*unit, step) for unit in units]
        shares = list(in_threads(rough, tried))
        gains = left - np.array([*map(short, shares)])
        best = int((gains / [prices[unit] for unit in units]).argmax())
        step = 2 * step if gains.max() < _SLOW * left else step
        if gains[best] > 0:
            policy, left = tried[best], short(shares[best])
        if not left:  # the few replays may have had luck
            whole = shares_on_log(policy, past, seed)
            bias, left, step = bias + whole - shares[best], short(whole), 1
    for unit in sorted(units, key=prices.__getitem__, reverse=True):
        while policy.fleets[0][unit] > start.fleets[0][unit] and (tries := tries - 1) > 0:
            fewer = policy.with_more(*unit, -1)
            if short(rough(fewer)) or short(shares_on_log(fewer, past, seed)):
                break
            policy = fewer
    return policy
