"""How long jobs waited, from the backlog. Within a level, the oldest job is done first."""

from collections.abc import Sequence

import numpy as np

from fleetmix_sppy.model.recourse import TOLERANCE
from fleetmix_sppy.support.arrays import Floats


def jobs_by_wait(done: Floats, backlog: Floats, weights: Floats, stages: Sequence[slice]) -> Floats:
    """The weighted jobs by the periods that they waited, and by level.

    `done` are the jobs that are ever done, in their period of arrival. It and `backlog` are by
    scenario, period and level. A mean backlog would not do: waits are not linear in it.
    """
    periods, levels = done.shape[1:]
    at_least = np.zeros((periods + 1, levels))  # the jobs that waited so many periods, or more
    at_least[0] = weights @ done.sum(axis=1)
    for stage in stages:
        came, waiting = done[:, stage], backlog[:, stage]
        # A backlog is the latest arrivals. Peel them off, going back round the stage's circle.
        where, left = np.array(np.nonzero(waiting > TOLERANCE)), waiting[waiting > TOLERANCE]
        for age in range(came.shape[1] - 1):
            if not len(left):
                break
            scenario, period, level = where
            jobs = np.minimum(left, came[scenario, period - age, level])
            at_least[age + 1] += np.bincount(level, weights[scenario] * jobs, levels)
            older = left - jobs > TOLERANCE
            where, left = where[:, older], (left - jobs)[older]
    exactly = at_least[:-1] - at_least[1:]
    return np.where(exactly > 1e-12 * at_least[0], exactly, 0)
