"""What a queue comes to in the long run, which a few laps of a scenario cannot show.

If jobs that never leave come faster than they can be done, their queue grows for ever, and none is
on time. With little to spare it wanders like a Brownian motion that is reflected at 0, and takes
many laps to reach its usual length. That motion's chance of a short queue is known both after the
laps that were run and in the long run, so their ratio corrects the share that was simulated. It is
1 where the queue has settled, and falls to 0 as the spare capacity does.
"""

import numpy as np
from scipy.special import ndtr

from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.support.arrays import Floats


def of(
    timeline: Timeline, on_duty: Floats, overrun: Floats, lap_jobs: Floats, started: Floats
) -> tuple[Floats, Floats, Floats]:
    """The load and the capacity of each level and above, in a lap, and that ratio.

    `overrun` is the time that busy units work over their time on duty, by level.
    `lap_jobs`, `started`, the load and the ratio are by run and level.
    """
    queueing, length = timeline.service.queueing, timeline.until - timeline.since
    rate, extra = queueing.jobs_per_unit, on_duty % 1
    own = timeline.by_period(on_duty).sum(axis=0) * rate * overrun
    # In jobs done a lap by units that are always busy: from job times, and from who is absent.
    absence = timeline.by_period(extra * (1 - extra) * np.diff(timeline.edges)[:, np.newaxis])
    of_own = own * queueing.cv**2 + absence.sum(axis=0) * rate**2
    capacity, variance = (values[::-1].cumsum()[::-1] for values in (own, of_own))

    load, above = np.where(queueing.stays, lap_jobs, started), np.zeros(len(lap_jobs))
    for level in reversed(range(len(rate))):  # higher levels come first, with what they can do
        load[:, level] += above
        above = np.minimum(load[:, level], capacity[level])

    short = capacity * timeline.allowed_waits / length + 1  # the jobs ahead of one that is on time
    spare, laps = np.maximum(capacity * (1 - 1e-9) - load, 0), timeline.since / length + 0.5
    variance = variance + 1e-12
    too_long, spread = np.exp(-2 * spare * short / variance), np.sqrt(variance * laps)
    so_far = ndtr((spare * laps + short) / spread) - too_long * ndtr(
        (spare * laps - short) / spread
    )
    settled = np.minimum((1 - too_long) / so_far, 1)
    return load, capacity, np.where(queueing.stays & (lap_jobs > 0), settled, 1)
