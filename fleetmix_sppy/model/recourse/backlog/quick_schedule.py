"""A schedule for where there is no time to find the best, which can only cost less.

It goes through the periods once. In each, the highest level's jobs come first, the oldest first.
"""

from functools import cached_property

import numpy as np

from fleetmix_sppy.model.recourse.backlog.circle import Circle, Load
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.compiled import compiled


class QuickSchedule:
    def __init__(self, circle: Circle) -> None:
        self._circle, self._free = circle, np.zeros(circle.reach.shape)

    def fails(self, load: Load, lowest: int = 0) -> Flags:
        """Whether it leaves any of the hard jobs from that level up, by scenario and level."""
        left, room = load.minimum * self._circle.hard(lowest), np.empty(load.minimum.shape)
        room[:] = load.own + self._circle.max_external
        _serve(self._turns, left, room, self._free, self._free)
        return np.asarray(left.any(axis=1))

    def costs(self, load: Load) -> Floats:
        """Beyond the forced one, by scenario. Hard jobs that it leaves cost as in `Flows`."""
        circle, left = self._circle, load.demand.copy()
        own, outside = np.empty((2, *left.shape))
        own[:] = load.own + circle.min_external
        outside[:] = circle.max_external - circle.min_external
        breach_cost = np.minimum(circle.breach_cost, circle.prices[-1])
        costs = _serve(self._turns, left, own, self._free, self._free)
        for worth, most in ((circle.penalty, load.demand - load.minimum), (breach_cost, np.inf)):
            costs += _serve(self._turns, left, outside, circle.external_cost.copy(), worth.copy())
            dropped = np.minimum(left, most)
            costs += (dropped * worth).sum(axis=(1, 2))
            left -= dropped
        return costs

    @cached_property
    def _turns(self) -> Ints:
        """Rows of a period in which jobs came, their level, and a period that may do them."""
        circle, (job, wait) = self._circle, self._circle.chances()
        period, level = np.divmod(job, circle.levels)
        order = np.lexsort((-wait, -level, period + wait))
        return np.column_stack([period, level, (period + wait) % circle.length])[order]


@compiled
def _serve(turns: Ints, left: Floats, room: Floats, price: Floats, worth: Floats) -> Floats:
    """In each turn, jobs take the `room` that they are worth, of the least qualified level first.

    `left` and `room` are used up. Returns what that costs, by scenario.
    """
    costs = np.zeros(len(left))
    for s in range(len(left)):
        for turn in range(len(turns)):
            came, k, now = turns[turn, 0], turns[turn, 1], turns[turn, 2]
            for by in range(k, left.shape[2]):
                if left[s, came, k] <= 0:
                    break
                if price[now, by] <= worth[came, k]:
                    jobs = min(left[s, came, k], room[s, now, by])
                    left[s, came, k] -= jobs
                    room[s, now, by] -= jobs
                    costs[s] += jobs * price[now, by]
    return costs
