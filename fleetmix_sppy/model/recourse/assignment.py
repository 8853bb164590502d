"""Who does which jobs in the least-cost recourse."""

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.recourse.closed_form import (
    BREACH,
    EXTERNAL,
    UNDONE,
    from_the_top,
    ladder,
    open_jobs,
)
from fleetmix_sppy.model.recourse.interface import Assignment
from fleetmix_sppy.support.arrays import Floats

_CHUNK_VALUES = 1_000_000


def least_cost_assignment(
    service: Service, demand: Floats, minimum: Floats, capacity: Floats
) -> Assignment:
    """Where no job waits."""
    own = np.broadcast_to(capacity[..., service.groups, :], demand.shape)
    chunk = max(1, _CHUNK_VALUES // (len(service.names) * ladder(service).option.size))
    parts = [slice(first, first + chunk) for first in range(0, len(demand), chunk)]
    used = np.concatenate(
        [_options_used(service, demand[at], minimum[at], own[at]) for at in parts]
    )
    undone, breached = used[:, :, UNDONE], used[:, :, BREACH]
    work = shared_out(demand - undone - breached, own, used[:, :, EXTERNAL] + service.min_external)
    return Assignment(*work, undone, breached, np.zeros(demand.shape))


def shared_out(jobs: Floats, own: Floats, bought: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """`Assignment`'s first four, from the jobs that each period does and the capacity for them.

    A level's jobs go to its own units, then its externals, then the nearest level above.
    """
    idle, idle_bought, levels = own.copy(), bought.copy(), jobs.shape[-1]
    by_own, by_bought = np.zeros((2, *jobs.shape, levels))
    for job_level in reversed(range(levels)):
        left = np.maximum(jobs[..., job_level], 0)
        for level in range(job_level, levels):
            for free, done in ((idle, by_own), (idle_bought, by_bought)):
                taken = np.minimum(left, free[..., level])
                done[..., level, job_level] = taken
                free[..., level] -= taken
                left -= taken
    return by_own, by_bought, idle, idle_bought


def _options_used(service: Service, demand: Floats, minimum: Floats, capacity: Floats) -> Floats:
    """Jobs by scenario, period, kind of option and level.

    A rung takes the jobs that are open when it is reached and not when the next one is. Filling
    the cheapest option first would be wrong: a dearer one at a higher level can make it needless.
    """
    covered = from_the_top(capacity).T
    gaps = open_jobs(service, demand, minimum) - covered[:, np.newaxis]
    taken = -np.diff(gaps.max(axis=0, initial=0), axis=0, append=0) + 0.0
    used = np.zeros((3 * len(service.names), service.periods, len(demand)))
    used[ladder(service).option, np.arange(service.periods)] = taken
    return used.T.reshape(len(demand), service.periods, 3, len(service.names))
