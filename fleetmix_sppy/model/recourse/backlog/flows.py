"""A stage's recourse as a linear program: jobs flow to the periods and levels that do them.

It says who does which jobs. Where `Paths` would have too many sets or rungs, it gives the costs
and slopes too. Only the order of the prices matters to the flow, so an arc costs its price's rank.
Ties go to the least waiting, and then to the least qualified level.
"""

import math
from functools import cached_property

import numpy as np

from fleetmix_sppy.model.recourse.backlog.circle import Circle, Load
from fleetmix_sppy.model.recourse.backlog.network_simplex import least_cost_flows
from fleetmix_sppy.model.recourse.interface import Assignment, shared_out
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.compiled import compiled

# A schedule for where there is no time to find the best, which can only cost less.  It goes
# through the periods once. In each, the highest level's jobs come first, the oldest first.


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


# An arc's kind is one of these, in a period and at a level.
_UNMET, _OWN, _BOUGHT, _UNDONE, _BREACHED, _HANDED_UP, _DONE, _DONE_NEXT_LAP = range(8)

_CELL_NANOSECONDS = 7000
_LARGEST_COST = 2**60
_ROUNDING = 1e-12  # of a stage's jobs


class Flows:
    """There is a node for the jobs of each period and level, and then one for its capacity."""

    lanes = 1

    def __init__(self, circle: Circle) -> None:
        self._circle, cells = circle, circle.reach.size
        self.work = _CELL_NANOSECONDS * cells  # for one scenario
        self.quick = QuickSchedule(circle)
        self._ranked = np.union1d(0, circle.prices)
        self._unmet_rank = len(self._ranked)
        # Each weight outdoes all that the lighter ones can add up to on a path.
        waits = 4 * circle.length * cells
        self._wait_weight = max(min(cells, _LARGEST_COST // (waits * self._unmet_rank)), 1)
        self._rank_weight = waits * self._wait_weight

    def priced(self, load: Load) -> tuple[Floats, Floats]:
        """As `Paths.priced`."""
        circle, (flow, rank) = self._circle, self._solved(load)
        breach_cost = np.where(circle.hard(), 0, circle.breach_cost)
        costs = flow[:, _BOUGHT] * circle.external_cost + flow[:, _UNDONE] * circle.penalty
        costs += flow[:, _BREACHED] * breach_cost + flow[:, _UNMET] * circle.prices[-1]
        return costs.sum(axis=(1, 2)), self._ranked.take(rank, mode="clip")

    def short(self, load: Load, lowest: int = 0) -> tuple[Floats, Ints]:
        """As `Paths.short`."""
        circle, count = self._circle, len(load.demand)
        jobs, patterns = np.zeros(count), np.full((count, circle.length), circle.levels)
        if len(unsure := np.flatnonzero(self.quick.fails(load, lowest).any(axis=1))):
            hard = load.minimum[unsure] * circle.hard(lowest)
            flow, rank = self._solved(Load(hard, hard, load(unsure).own))
            jobs[unsure] = flow[:, _UNMET].sum(axis=(1, 2))
            patterns[unsure] = (rank < self._unmet_rank).sum(axis=2)
        return jobs, patterns

    def assignment(self, load: Load) -> Assignment:
        flow, _ = self._solved(load)
        undone, breached = flow[:, _UNDONE], flow[:, _BREACHED]
        done = flow[:, _DONE] + flow[:, _DONE_NEXT_LAP]
        backlog = (load.demand - undone - breached - flow[:, _UNMET] - done).cumsum(axis=1)
        backlog += flow[:, _DONE_NEXT_LAP].sum(axis=1, keepdims=True)
        backlog[backlog <= _ROUNDING * load.demand.sum(axis=1, keepdims=True)] = 0
        backlog[:, self._circle.not_yet_due == 0] = 0
        bought = flow[:, _BOUGHT] + self._circle.min_external
        own = np.broadcast_to(load.own, done.shape)
        return Assignment(*shared_out(done, own, bought), undone, breached, backlog)

    def _solved(self, load: Load) -> tuple[Floats, Ints]:
        """The flow by scenario, kind, period and level; and the rank of capacity's price."""
        circle, count, cells = self._circle, len(load.demand), self._circle.reach.size
        room = np.full((count, _DONE_NEXT_LAP + 1, *circle.reach.shape), np.inf)
        room[:, _OWN] = load.own + circle.min_external
        room[:, _BOUGHT] = circle.max_external - circle.min_external
        room[:, _UNDONE] = load.demand - load.minimum
        room[:, _BREACHED] = np.where(circle.hard(), 0, load.minimum)
        supply = np.zeros((count, 2 * cells))
        supply[:, :cells] = load.demand.reshape(count, cells)
        flow, potential = least_cost_flows(
            self._arcs, supply, room.reshape(count, math.prod(room.shape[1:]))
        )
        rank = (potential[:, cells:-1] + self._rank_weight // 2) // self._rank_weight
        return flow.reshape(room.shape), rank.reshape(load.demand.shape)

    @cached_property
    def _arcs(self) -> Ints:
        """Their tails, heads, costs and kinds."""
        circle, cells = self._circle, self._circle.reach.size
        cell = np.arange(cells)
        capacity, sink = cells + cell, 2 * cells
        below_top = cell[cell % circle.levels < circle.levels - 1]

        def ranked(prices: Floats) -> Ints:
            return self._rank_weight * np.searchsorted(self._ranked, prices.ravel())

        job, wait = circle.chances()
        laps, when = np.divmod(job + wait * circle.levels, cells)
        unmet = self._unmet_rank * self._rank_weight
        parts = [
            (cell, sink, unmet, _UNMET, cell),
            (capacity, sink, unmet + 1, _UNMET, cell),
            (capacity, sink, 0, _OWN, cell),
            (capacity, sink, ranked(circle.external_cost), _BOUGHT, cell),
            (cell, sink, ranked(circle.penalty), _UNDONE, cell),
            (cell, sink, ranked(circle.breach_cost), _BREACHED, cell),
            (cells + below_top, cells + below_top + 1, 1, _HANDED_UP, below_top),
            (job, cells + when, wait * self._wait_weight, _DONE + laps, when),
        ]
        arcs = np.hstack(
            [
                np.broadcast_arrays(tail, head, cost, kind * cells + at)
                for tail, head, cost, kind, at in parts
            ]
        )
        # The search for an arc to enter looks at a few in a row, and does best with a mixture.
        arcs[:, sink:] = arcs[:, sink + np.random.default_rng(0).permutation(arcs.shape[1] - sink)]
        return arcs
