"""Why a fleet that meets its targets on scenarios misses them on the log, and what would do.

The log is made like the scenarios in steps. The step that gains the most is the cause.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fleetmix_sppy.domain.arrivals import Log
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.model.measures.sizing import fullest
from fleetmix_sppy.model.queue.outcomes import JOBS, ON_TIME
from fleetmix_sppy.model.queue.stats import QueueStats, shares_on_log
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Flags, Floats
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.threads import in_threads

if TYPE_CHECKING:
    from fleetmix_sppy.model.queue.simulation import Past

_CAUSES = ("volume", "bunching", "spells", "pattern")
_STANDS_OUT = 0.25  # of the late jobs, in one horizon
_MOST_PERCENT = 1000  # beyond it, the plan has next to none of the level's jobs to scale
_JOBS_A_TRY = 60_000
_MOST_TRIES, _MOST_JOBS = 300, 30_000_000  # counts and not seconds, so that a run repeats
_SLOW = 0.1  # a step that closes less of the gap is doubled


def log_gap_warnings(
    run: Run, policy: Policy, scenarios: Scenarios, tested: QueueStats, replayed: QueueStats
) -> Iterator[str]:
    """One for each level that misses only on the log, and one with the units to add."""
    levels = np.flatnonzero(
        replayed.verdict().target.missed & ~tested.verdict().target.missed
    ).tolist()
    if not (levels and (past := run.past) and run.series):
        return
    run.progress("Finding why the log misses a target")
    service, usable = policy.service, run.series.usable
    expected = scenarios.probability @ scenarios.demand.sum(axis=1)
    planned = run.training.average().demand[0].sum(axis=0)
    came = past.demand[usable].mean(axis=0) * service.periods
    logs = _made_alike(past.log, usable, service, expected / np.maximum(came, 1e-9), run.seed)
    steps = [shares_on_log(policy, replace(past, log=log), run.seed) for log in logs]
    ladder = np.nan_to_num([replayed.on_time, *steps, tested.on_time], nan=1)  # no job, none late
    rivals = service.skills.can.T @ service.skills.can  # kinds of job that share a type of unit
    extra_work = (came - expected) / service.skills.usual_rate
    for level in levels:
        step = int(np.diff(ladder[:, level]).argmax())
        busy = int(np.where(rivals[level], extra_work, -np.inf).argmax())
        more = math.ceil(100 * (came[busy] / max(planned[busy], 1e-9) - 1))
        worst = _worst_horizon(replayed, level, past)
        can_scale = _CAUSES[step] == "volume" and 0 < more < _MOST_PERCENT
        yield warning(
            "log-misses-target",
            level=service.names[level],
            share=replayed.on_time[level],
            target=service.queueing.target[level],
            cause=_CAUSES[step],
            before=ladder[step, level],
            after=ladder[step + 1, level],
            busy=service.names[busy],
            log_jobs=came[busy],
            busy_test_jobs=expected[busy],
            test_jobs=expected[level],
            more=more,
            remedy="scale" if can_scale else f"for {_CAUSES[step]}",
            peak="one horizon" if worst else "no horizon",
            **worst,
        )
    if enough := _enough_for_log(policy, past, run.seed, replayed):
        yield _units_to_add(policy, enough)


def _worst_horizon(replayed: QueueStats, level: int, past: Past) -> dict[str, Any]:
    """The one with the most late jobs, if it stands out."""
    runs, periods = replayed.runs, replayed.service.periods
    jobs, on_time = (
        np.bincount(runs.scenario, runs.weight * runs.totals[:, kind, level])
        for kind in (JOBS, ON_TIME)
    )
    worst = int((late := jobs - on_time).argmax())
    if (share := late[worst] / late.sum()) < max(_STANDS_OUT, 2 / runs.weight.sum()):
        return {}
    cut = len(past.demand) // periods + 1 - len(late) if replayed.is_sample else 0
    start = past.calendar.stamp(max((max(cut, 0) + worst) * periods - past.offset, 0))
    return {"worst_start": start, "worst_jobs": jobs[worst], "worst_share": share}


def _units_to_add(policy: Policy, enough: Policy) -> str:
    service, added = policy.service, (enough.fleets - policy.fleets)[0].astype(np.int64)
    names = service.unit_names
    shifts = [f" on {shift!r}" for shift in service.fleet.shift_names] or [""]
    units = [
        f"{text.counted(added[level, shift], 'unit')} of {names[level]!r}{shifts[shift]}"
        for level, shift in np.argwhere(added)
    ]
    before, after = (one.spending_by_level()[0].sum(axis=1).max() for one in (policy, enough))
    once = enough.one_off() - policy.one_off()
    broken = [name for name in enough.broken if name not in policy.broken]
    return warning(
        "units-for-log",
        units=text.listed(units),
        added=added.tolist(),
        cost=float(after - before),
        once=once,
        broken=broken,
        paid="once too" if once else "running",
        limits="broken" if broken else "kept",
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


def _enough_for_log(policy: Policy, past: Past, seed: int, replayed: QueueStats) -> Policy | None:
    """The fleet with units added until the log meets the targets. None if that takes too long.

    They are added greedily by gain over cost, and those that later ones made needless are dropped.
    """
    service, fleet, start = policy.service, policy.service.fleet, policy
    prices = np.maximum(service.horizon_cost.reshape(fleet.shape), 1e-9)
    tries = min(_MOST_TRIES, _MOST_JOBS // max(len(past.log.time), _JOBS_A_TRY))
    able = service.skills.can[:, replayed.verdict().target.missed].any(axis=1)
    shifts = fullest(policy.fleets[0].sum(axis=0))
    units = [(at, shift) for at in np.flatnonzero(able).tolist() for shift in shifts]
    bias = replayed.on_time - shares_on_log(policy, past, seed, _JOBS_A_TRY)

    def short(shares: Floats) -> float:
        return float(np.nansum((service.queueing.target - shares).clip(min=0)))

    def rough(tried: Policy) -> Floats:
        return shares_on_log(tried, past, seed, _JOBS_A_TRY) + bias

    left, step = short(replayed.on_time), 1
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
