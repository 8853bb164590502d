"""What a queue comes to in the long run, which a few laps of a scenario cannot show.

If jobs that never leave come faster than they can be done, their queue grows for ever, and none is
on time. With little to spare it wanders like a Brownian motion that is reflected at 0, and takes
many laps to reach its usual length. That motion's chance of a short queue is known both after the
laps that were run and in the long run, so their ratio corrects the share that was simulated. It is
1 where the queue has settled, and falls to 0 as the spare capacity does.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.sparse import csc_array
from scipy.special import ndtr

from fleetmix_sppy.domain.skills import Skills
from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.support.arrays import Flags, Floats
from fleetmix_sppy.support.simplex import Family

_SETTLED = 0.999
_FIRST = 1e4  # the weight of a rival's work, so that it all comes before any of a kind's own


def of(
    timeline: Timeline, on_duty: Floats, load: Floats, overrun: Callable[[], Floats]
) -> tuple[Floats, Floats]:
    """The jobs of each kind for which its rivals leave time in a lap, and that ratio.

    They and `load` are by run and kind. `overrun()` is the time that busy units work over their
    time on duty. It is dear, as is the best way to share units, so a cautious figure comes first.
    """
    skills, queueing = timeline.service.skills, timeline.service.queueing
    time, extra = timeline.by_period(on_duty).sum(axis=0), on_duty % 1
    length, size = timeline.until - timeline.since, _sizes(skills)
    # Of the jobs done in a lap by units that are always busy: from job times, and from absence.
    absence = timeline.by_period(extra * (1 - extra) * np.diff(timeline.edges)[:, np.newaxis])
    of_one = (load * queueing.cv**2) @ size**2 / (load @ size).clip(1e-12)

    def settled(whole: Floats, left: Floats) -> Floats:
        short = whole * timeline.allowed_waits / length + 1  # the jobs ahead of one that is on time
        spare, laps = np.maximum(left - load - 1e-9 * whole, 0), timeline.since / length + 0.5
        variance = whole * of_one + absence.sum(axis=0) @ skills.rate**2 + 1e-12
        too_long, spread = np.exp(-2 * spare * short / variance), np.sqrt(variance * laps)
        so_far = ndtr((spare * laps + short) / spread)
        so_far -= too_long * ndtr((spare * laps - short) / spread)
        return np.where(queueing.stays & (load > 0), np.minimum((1 - too_long) / so_far, 1), 1)

    taken = load @ size - load
    whole = time @ skills.rate
    if (shares := settled(whole, whole - taken)).min() >= _SETTLED:
        return whole - taken, shares
    time = time * overrun()
    whole = time @ skills.rate
    left, in_doubt = whole - taken, (shares < _SETTLED) & (taken > 0)
    for kind in np.flatnonzero(in_doubt.any(axis=0)).tolist():
        its, family = in_doubt[:, kind], _sharing(skills, kind)
        jobs = load[its] * _comes_first(skills)[:, kind]
        jobs[:, kind] = whole[kind]
        limit = np.hstack([np.tile(time, (len(jobs), 1)), jobs])
        points = family.optima(limit, np.full((len(jobs), len(family.cost)), np.inf)).points
        left[its, kind] = whole[kind] - points[:, kind]
    return left, settled(whole, left)


def _comes_first(skills: Skills) -> Flags:
    """Whether a queue of the one kind can keep units from the other."""
    return skills.priority[:, np.newaxis] >= skills.priority


@lru_cache(maxsize=8)
def _sizes(skills: Skills) -> Floats:
    """The most jobs of the second kind that one of the first can take the place of."""
    return (skills.time[..., np.newaxis] * skills.rate[:, np.newaxis]).max(0) * _comes_first(skills)


@lru_cache(maxsize=64)
def _sharing(skills: Skills, kind: int) -> Family:
    """Its columns are the jobs of each kind that are left, and then those that each type does."""
    types, kinds = skills.can.shape
    unit, job = np.nonzero(skills.can & _comes_first(skills)[:, kind])
    matrix = np.block(
        [
            [np.zeros((types, kinds)), np.eye(types)[:, unit] * skills.time[unit, job]],
            [np.eye(kinds), np.eye(kinds)[:, job]],
        ]
    )
    cost = np.where(np.arange(kinds) == kind, 1, _FIRST) / skills.usual_rate
    is_equal = np.arange(types + kinds) >= types
    return Family(csc_array(matrix), is_equal, np.append(cost, np.zeros(len(job))))
