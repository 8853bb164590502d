"""What the mean load asks of each fleet, as linear rows."""

from collections.abc import Iterator

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.decisions import Floors
from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.solver.search.targets.trial import Trial
from fleetmix_sppy.support.arrays import Floats


def stable(service: Service, trial: Trial) -> Floors:
    """Capacity above the load of the jobs that stay, for each level and up.

    With less, the queue grows for ever, and the share on time is flat. What jobs with no target
    take of that capacity shows only in the trial.
    """
    queueing = service.queueing
    leaving = np.where(queueing.stays, 0, np.nan_to_num(queueing.target))  # the share to be done
    rows = []
    for node, supply, demand, periods in _stages(service, trial):
        jobs, lap = demand.sum(axis=0), np.arange(service.periods)[periods]
        ends = Timeline.round(service, service.calendar, lap).shift_ends
        # A unit may have a job in hand as its shift ends.
        most = supply.sum(axis=0) + np.outer(np.maximum(1, (1 + queueing.cv**2) / 2), ends)
        for level in np.flatnonzero(queueing.is_promised).tolist():
            needed = jobs[level:] @ (queueing.stays + leaving)[level:]
            rows.append((node, level, _from(level, most), float(needed)))
    return _floors(service, rows)


def in_time(service: Service, trial: Trial) -> Floors:
    """Capacity for the target's share of each period's load, within its wait.

    These are only a start, since a target may well be missed in some periods. Below them the share
    on time is flat, and cuts are useless.
    """
    target = np.nan_to_num(service.queueing.target)
    most: dict[tuple[int, int, bytes], float] = {}
    for node, supply, demand, periods in _stages(service, trial):
        so_far = np.concatenate([0 * supply[:1], supply, supply]).cumsum(axis=0)
        for level in np.flatnonzero(target).tolist():
            loads = np.append(0, np.tile(demand[:, level:] @ target[level:], 2).cumsum())
            for period, reach in enumerate(service.waits.reach[periods, level].tolist()):
                weights = _from(level, so_far[period + reach + 1] - so_far[period]).round(9)
                jobs = (loads[period + reach + 1] - loads[period]) / (2 if reach else 1)
                if jobs > most.get(key := (node, level, weights.tobytes()), 0) and weights.any():
                    most[key] = jobs
    return _floors(service, [(*key[:2], np.frombuffer(key[2]), jobs) for key, jobs in most.items()])


def _stages(service: Service, trial: Trial) -> Iterator[tuple[int, Floats, Floats, slice]]:
    for node, its in enumerate(trial.nodes):
        for stage, demand in zip(its.stages, its.mean_demand, strict=True):
            periods = service.waits.stages[stage]
            yield node, service.fleet.supply[service.groups[periods]], demand, periods


def _from(level: int, supply: Floats) -> Floats:
    return (supply * (np.arange(len(supply)) >= level)[:, np.newaxis]).ravel()


def _floors(service: Service, rows: list[tuple[int, int, Floats, float]]) -> Floors:
    rows = [row for row in rows if row[3] > 0]
    node, level = (np.array([row[at] for row in rows], dtype=np.int64) for at in (0, 1))
    weights = np.reshape([row[2] for row in rows], (len(rows), service.fleet.size))
    return Floors(node, level, weights, np.array([row[3] for row in rows], dtype=float))
