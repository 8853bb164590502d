"""What every recourse offers.

A *group* is the periods that always have the same capacity (`Service.groups`). So `capacity` is by
group and level, or by scenario, group and level.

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

TOLERANCE = 1e-6  # jobs; HiGHS accepts as much in a MIP


class Requirements(NamedTuple):
    """Rows that hard service levels imply: weights · (the fleet at work in `stage`) ≥ jobs."""

    stage: Ints  # by row
    level: Ints  # by row: units of this level and above count, and its service level is named
    weights: Floats  # by row and unit
    jobs: Floats  # by scenario and row; 0 or less where the row asks nothing of a scenario


@dataclass(frozen=True)
class Assignment:
    """Jobs by scenario, period and level. `own` and `bought` have a further axis, the job's level.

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
        """The costs by block and scenario, and capacity's price by group, level and scenario.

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
        """By level. With none, capacity that keeps the `requirements` serves, and that is quick."""
        return np.zeros(len(self.service.names), dtype=bool)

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

    @abstractmethod
    def useful_units(self) -> Floats:
        """By level and shift, so many units that more would find no work."""

    # The assignment of jobs

    @abstractmethod
    def assignment(self, capacity: Floats) -> Assignment:
        """Who does which jobs, for capacity that serves these scenarios."""
