"""What every recourse offers, and how its costs and prices become the terms of a search.

A *group* is the periods that always have the same capacity (`Service.groups`). So `capacity` is by
group and type of unit, or by scenario, group and type. It counts a unit's main jobs: see `Skills`.

A *block* is the periods whose cost is given as one: one or more groups in a row, all of one stage.
Cost splits by block, and no further. The cost of a block is convex in the capacity of its groups.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.threads import slices

TOLERANCE = 1e-6  # jobs; HiGHS accepts as much in a MIP
_CACHE_VALUES = 100_000


class Requirements(NamedTuple):
    """Rows that hard service levels imply: weights · (the fleet at work in `stage`) ≥ jobs."""

    stage: Ints  # by row
    level: Ints  # by row: the kind of job whose service level is named
    weights: Floats  # by row and unit
    jobs: Floats  # by scenario and row; 0 or less where the row asks nothing of a scenario


@dataclass(frozen=True)
class Assignment:
    """Jobs by scenario, period and kind. `own` and `bought` have an axis before that: who does it.

    They hold work that is really done. Capacity that is paid for and not used is `idle`, or
    `idle_bought` where `min_external` forces it. Work counts in the period in which it is done, and
    `undone` and `breached` in that of a job's arrival.
    """

    own: Floats
    bought: Floats
    idle: Floats
    idle_bought: Floats
    undone: Floats  # at the penalty
    breached: Floats  # at the breach cost
    backlog: Floats  # at the end of the period: jobs that have come, and will be done later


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


def added_up(by_period: Floats, into: Ints) -> Floats:
    """Into groups or blocks. Periods are the second axis."""
    order = np.argsort(into, kind="stable")
    firsts = np.unique(into[order], return_index=True)[1]
    return np.add.reduceat(by_period[:, order], firsts, axis=1)


class Pieces(NamedTuple):
    """A cost written out: offset + Σ_blocks Σ_layers rise · max_pieces (height − slope · units).

    The units are the fleet at work in the block's stage.
    """

    offset: float
    rise: Floats  # by block and layer
    heights: Floats  # by scenario, piece, block and layer
    slopes: Floats  # by piece, block and unit


class Recourse(ABC):
    """The least-cost second stage of some scenarios, for any capacity.

    Costs do not look at hard service levels. Where capacity fails those, they are a convex
    continuation, which is good for cuts but is no cost.

    Slow work raises `TimeoutError` once the `support.deadline` has passed.
    """

    requirements_suffice = True  # else `feasibility_cuts` has the other rows

    def __init__(
        self, service: Service, demand: Floats, minimum: Floats, block_of: Ints, values: int
    ) -> None:
        self.service, self.demand, self.minimum = service, demand, minimum
        self.block_of = block_of  # by group, in rising order
        self.blocks = int(block_of[-1]) + 1
        self.values = values  # the numbers that one costing goes through, which count as effort

    @property
    def seconds(self) -> float:
        """Roughly what one costing takes on one core."""
        return 1e-9 * self.values

    @property
    def block_stage(self) -> Ints:
        return self.service.fleet.group_stage[np.searchsorted(self.block_of, range(self.blocks))]

    # Cost and slopes

    @abstractmethod
    def costs(self, capacity: Floats) -> Floats:
        """By scenario."""

    @abstractmethod
    def costs_and_prices(self, capacity: Floats) -> tuple[Floats, Floats]:
        """The costs by block and scenario, and capacity's price by group, type and scenario.

        The price is what one more job of capacity, in each period of the group, saves its block.
        `Fleet.slopes` and `BlockTerms` turn prices into slopes in the units.
        """

    def ceiling(self, capacity: Floats) -> Floats:
        """No less than `costs`, and quick where those are slow enough to be given up."""
        return self.costs(capacity)

    def piece_shape(self) -> tuple[int, int] | None:
        """The pieces of a layer, and the most layers of a scenario; None with no `pieces`."""
        return None

    def pieces(self) -> Pieces:
        """For a recourse that is small enough to write out, if `requirements_suffice`."""
        raise NotImplementedError

    # Feasibility

    @abstractmethod
    def serves(self, capacity: Floats) -> Flags:
        """Whether it meets the hard service levels, by scenario."""

    def doubtful_levels(self, capacity: Floats) -> Flags:
        """The types of unit of which a quick test cannot show that there are enough."""
        return np.zeros(len(self.service.unit_names), dtype=bool)

    @abstractmethod
    def shortfall(self, capacity: Floats) -> Floats:
        """The jobs by which it misses them, by scenario and the period at which they fall due."""

    @abstractmethod
    def requirements(self) -> Requirements:
        """The rows to start from. There may be any number."""

    def feasibility_cuts(self, capacity: Floats) -> Requirements | None:
        """Further rows that it breaks: at least one for each level that has any.

        Capacity that keeps the `requirements`, and gets None here, serves every scenario.
        """
        return None

    def stretch_short(self, capacity: Floats, label: Callable[[int], str]) -> str | None:
        """Where it misses them most, in words, if that is a stretch of periods."""
        return None

    @abstractmethod
    def check_feasible(self, label: Callable[[int], str]) -> None:
        """Raise `InfeasibleError` if even the largest fleet fails. `label` names a scenario."""

    def useful_units(self) -> Floats:
        """By type and shift, so many units that more would find no work."""
        service, most = self.service, np.zeros((self.service.periods, len(self.service.unit_names)))
        for part in slices(len(self.demand), max(64, _CACHE_VALUES // self.demand[0].size)):
            jobs = self.demand[part]
            if service.waits.allowed:
                waiting, jobs = service.waits.may_wait(jobs), jobs.copy()
                for stage in service.waits.stages:
                    jobs[:, stage] += np.roll(waiting[:, stage], 1, axis=1)
            work = jobs.reshape(-1, jobs.shape[2]) @ service.skills.effort.T
            np.maximum(most, work.reshape(-1, *most.shape).max(axis=0), out=most)
        busiest, supply = np.zeros(service.fleet.supply.shape[:2]), service.fleet.supply
        np.maximum.at(busiest, service.groups, most)
        return np.ceil(busiest[..., np.newaxis] / np.where(supply > 0, supply, np.inf)).max(axis=0)

    # The assignment of jobs

    @abstractmethod
    def assignment(self, capacity: Floats) -> Assignment:
        """Who does which jobs, for capacity that serves these scenarios."""


class BlockTerms:
    """A convex term for each fleet, and each block in which that fleet is at work.

    Many small terms need far fewer rounds of cuts than one over all the units of a tree or a week.
    """

    def __init__(self, recourse: Recourse, at_work: Ints) -> None:
        """`at_work` numbers the fleets, by path and stage. A path is a leaf of a tree, say."""
        fleet, groups = recourse.service.fleet, len(recourse.block_of)
        # A cell is a fleet in a group of periods. Sorted, the cells of one term lie together.
        keys = at_work[:, fleet.group_stage] * groups + np.arange(groups)
        cells, cell_of = np.unique(keys, return_inverse=True)
        self._cell_of = cell_of.reshape(keys.shape).T  # by group and path
        self._cell_fleet, group = np.divmod(cells, groups)
        self._supply = fleet.supply[group]

        keys = at_work[:, recourse.block_stage] * recourse.blocks + np.arange(recourse.blocks)
        terms, term_of = np.unique(keys, return_inverse=True)
        self._term_of = term_of.reshape(keys.shape).T  # by block and path
        self.fleet: Ints = terms // recourse.blocks  # by term
        cell_term = self._cell_fleet * recourse.blocks + recourse.block_of[group]
        self._first_cell = np.searchsorted(cell_term, terms)

    def __len__(self) -> int:
        return len(self.fleet)

    def means(self, costs: Floats, prices: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """Each term's value, and its slopes in its fleet's units.

        `costs` and `prices` are as `Recourse.costs_and_prices` gives them, but with a weighted sum
        for each path in place of the scenarios. `weight` is the total of those weights, by fleet.
        """
        values = np.bincount(self._term_of.ravel(), costs.ravel()) / weight[self.fleet]
        price = np.zeros(self._supply.shape[:2])
        np.add.at(price, self._cell_of, prices.swapaxes(1, 2))
        price /= weight[self._cell_fleet, np.newaxis]
        slopes = (-price[..., np.newaxis] * self._supply).reshape(len(price), -1)
        if len(self) < len(slopes):
            slopes = np.add.reduceat(slopes, self._first_cell)
        return values, slopes
