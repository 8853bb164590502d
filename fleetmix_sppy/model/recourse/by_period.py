"""The recourse of the paper: each job is settled in the period in which it comes.

Periods are then independent, so a block is one group, and a few rows say which fleets are feasible.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.recourse import feasibility
from fleetmix_sppy.model.recourse.closed_form import (
    BREACH,
    EXTERNAL,
    UNDONE,
    ClosedForm,
    from_the_top,
    ladder,
    open_jobs,
)
from fleetmix_sppy.model.recourse.interface import (
    TOLERANCE,
    Assignment,
    Pieces,
    Recourse,
    Requirements,
    shared_out,
)
from fleetmix_sppy.support.arrays import Flags, Floats

_CHUNK_VALUES = 1_000_000


class PeriodRecourse(Recourse):
    def __init__(
        self, service: Service, demand: Floats, minimum: Floats, *, keep: bool = True
    ) -> None:
        self._form = ClosedForm(service, demand, minimum, keep=keep)
        own_block = np.arange(len(service.fleet.supply))
        super().__init__(service, demand, minimum, own_block, self._form.values)

    def costs(self, capacity: Floats) -> Floats:
        return self._form.costs(capacity)

    def costs_and_prices(self, capacity: Floats) -> tuple[Floats, Floats]:
        return self._form.costs_and_prices(capacity)

    def piece_shape(self) -> tuple[int, int] | None:
        service = self.service
        longest = int(np.bincount(service.groups).max())
        return 1 + len(service.names), self.blocks * longest * len(ladder(service).rise)

    def pieces(self) -> Pieces:
        """A layer is a rung in a period. Its pieces are 0, and the gap at each level."""
        service, count, levels = self.service, len(self.demand), len(self.service.names)
        by_group = [np.flatnonzero(service.groups == group) for group in range(self.blocks)]
        periods = np.full((self.blocks, max(map(len, by_group))), -1)  # −1 fills a short group
        for row, members in zip(periods, by_group, strict=True):
            row[: len(members)] = members

        gaps = open_jobs(service, self.demand, self.minimum)
        rise = np.where(gaps.max(axis=(0, 3)) > 0, ladder(service).rise, 0)
        rungs = np.flatnonzero(rise.any(axis=1)).tolist() or [0]
        rise = np.where(periods >= 0, rise[rungs][:, periods], 0)
        rise = rise.swapaxes(0, 1).reshape(self.blocks, -1)

        heights = np.zeros((count, 1 + levels, *rise.shape))
        gaps = gaps[:, rungs][:, :, periods].transpose(4, 0, 2, 1, 3)
        heights[:, 1:] = gaps.reshape(count, levels, self.blocks, -1)
        heights[:, 1:, rise == 0] = -np.inf
        slopes = np.zeros((1 + levels, self.blocks, service.fleet.size))
        slopes[1:] = feasibility.cover(service).swapaxes(0, 1)
        return Pieces(service.forced_cost, rise, heights, slopes)

    def serves(self, capacity: Floats) -> Flags:
        short = self._need - from_the_top(capacity)
        return short.reshape(len(short), -1).max(axis=1) <= TOLERANCE

    def shortfall(self, capacity: Floats) -> Floats:
        covered = from_the_top(capacity)[..., self.service.groups, :]
        short = feasibility.need_by_period(self.service, self.minimum) - covered
        return short.max(axis=2, initial=0)

    def requirements(self) -> Requirements:
        """One for each group and level."""
        fleet, levels = self.service.fleet, len(self.service.names)
        need = feasibility.own_need(self.service, self.minimum)  # large, so it is not kept for this
        return Requirements(
            stage=fleet.group_stage.repeat(levels),
            level=np.tile(np.arange(levels), self.blocks),
            weights=feasibility.cover(self.service).reshape(-1, fleet.size),
            jobs=need.reshape(len(need), -1),
        )

    def check_feasible(self, label: Callable[[int], str]) -> None:
        feasibility.check_feasible(self.service, self.minimum, label)

    def assignment(self, capacity: Floats) -> Assignment:
        return least_cost_assignment(self.service, self.demand, self.minimum, capacity)

    @cached_property
    def _need(self) -> Floats:
        return feasibility.own_need(self.service, self.minimum)


def least_cost_assignment(
    service: Service, demand: Floats, minimum: Floats, capacity: Floats
) -> Assignment:
    """Who does which jobs, where none waits."""
    own = np.broadcast_to(capacity[..., service.groups, :], demand.shape)
    chunk = max(1, _CHUNK_VALUES // (len(service.names) * ladder(service).option.size))
    parts = [slice(first, first + chunk) for first in range(0, len(demand), chunk)]
    used = np.concatenate(
        [_options_used(service, demand[at], minimum[at], own[at]) for at in parts]
    )
    undone, breached = used[:, :, UNDONE], used[:, :, BREACH]
    work = shared_out(demand - undone - breached, own, used[:, :, EXTERNAL] + service.min_external)
    return Assignment(*work, undone, breached, np.zeros(demand.shape))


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
