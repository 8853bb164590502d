"""Groups scenarios that any fleet would serve about as well, so that a few can stand for the rest.

A surge, even in a few periods of one level, comes to stand apart, and so it is always simulated.
No fleet has a say, so all fleets can be tried on the same runs.
"""

import heapq

import numpy as np

from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.compiled import compiled

# Fleets of every size that might be tried: each period's mean load, and so many roots of it.
_SPARE = np.array([-1.0, 0, 1, 2, 4, 8, 16, 32, 64])
_NEXT_TO_NONE = 1e-3  # a share of the jobs


def strata(demand: Floats, probability: Floats, rate: Floats, most: int) -> list[Ints]:
    """`demand` is by scenario, period and level, and `rate` is a unit's jobs in a period."""
    mean = np.tensordot(probability, demand, 1)
    late = _late(demand, mean, np.sqrt(rate * np.maximum(mean, rate)), _SPARE)
    late = late / np.maximum(mean.sum(axis=0), 1e-300)[:, np.newaxis]
    late = late.reshape(len(demand), -1)
    # The smaller a share is, the more closely it is wanted, as a count of late jobs would give it.
    late /= np.sqrt(probability @ late + _NEXT_TO_NONE)

    groups = [_with_best_split(np.arange(len(demand)), late, probability)]
    while len(groups) < most and groups[0][0] < 0:
        _, _, members, cut = heapq.heappop(groups)
        for part in np.split(members, [cut]):
            heapq.heappush(groups, _with_best_split(part, late, probability))
    return [members for _, _, members, _ in groups]


def _with_best_split(
    members: Ints, late: Floats, probability: Floats
) -> tuple[float, int, Ints, int]:
    """For a heap: minus the variance that a split removes, a tie-break, their order and the cut."""
    if len(members) == 1:
        return 0, members[0], members, 0
    weight = probability[members]
    apart = late[members] - np.average(late[members], 0, weight)
    order = np.argsort(apart[:, (weight @ apart**2).argmax()], kind="stable")
    weight, apart = weight[order], apart[order]
    below, above = weight.cumsum()[:-1], weight[::-1].cumsum()[-2::-1]
    sums = (weight[:, np.newaxis] * apart).cumsum(axis=0)[:-1]
    gains = (sums**2).sum(axis=1) * (1 / below + 1 / above)
    return -gains.max(), members.min(), members[order], int(gains.argmax()) + 1


@compiled
def _late(demand: Floats, mean: Floats, scale: Floats, spare: Floats) -> Floats:
    """Roughly the late jobs by scenario, level and fleet: none well below capacity, all above."""
    late = np.zeros((len(demand), mean.shape[1], len(spare)))
    for scenario, period, level in np.ndindex(demand.shape):
        jobs = demand[scenario, period, level]
        over = (jobs - mean[period, level]) / scale[period, level]
        for fleet in range(len(spare)):
            late[scenario, level, fleet] += jobs * min(max(0.5 + (over - spare[fleet]) / 4, 0), 1)
    return late
