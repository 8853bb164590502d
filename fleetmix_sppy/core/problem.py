"""One optimisation problem: a service, its scenarios and an attitude to risk."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fleetmix_sppy.core import feasibility
from fleetmix_sppy.core.recourse import Recourse
from fleetmix_sppy.core.risk import Risk
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Problem:
    service: Service
    scenarios: Scenarios
    risk: Risk = field(default_factory=Risk)

    def __reduce__(self) -> tuple[type[Problem], tuple[Service, Scenarios, Risk]]:
        return Problem, (self.service, self.scenarios, self.risk)  # not the cached layers

    def __deepcopy__(self, memo: object) -> Problem:
        return self  # immutable and large, and mpi-sppy copies its options

    @cached_property
    def recourse(self) -> Recourse:
        return Recourse(self.service, self.scenarios.demand, self.scenarios.minimum)

    @cached_property
    def floors(self) -> Floats:
        return feasibility.floors(self.service, self.scenarios.minimum)

    @cached_property
    def useful_units(self) -> Floats:
        return feasibility.useful_units(self.service, self.scenarios.demand)

    def costs(self, units: Floats | Ints) -> Floats:
        """A feasible fleet's total cost in each scenario."""
        return self.service.horizon_cost @ units + self.recourse.costs(self.service.capacity(units))

    def costs_and_slopes(self, units: Floats | Ints) -> tuple[Floats, Floats]:
        """The recourse cost in each scenario, and its subgradient by unit and scenario."""
        priced = self.recourse.costs_and_prices(self.service.capacity(units))
        return self.service.costs_and_slopes(*priced)

    def objective(self, units: Floats | Ints) -> float:
        """A fleet's exact objective; infinite if it fails a service level."""
        if (feasibility.cover(self.service) @ units < self.floors - feasibility.TOLERANCE).any():
            return math.inf
        return self.risk.value(self.costs(units), self.scenarios.probability)

    def repaired(self, units: Floats | Ints) -> Ints:
        return feasibility.repaired(self.service, self.floors, units)

    def first_plan(self) -> Ints:
        """A feasible fleet that takes no solve: each level covers its mean demand."""
        mean_demand = np.tensordot(self.scenarios.probability, self.scenarios.demand, 1).mean(0)
        return self.repaired(
            np.minimum(mean_demand / self.service.jobs_per_unit, self.useful_units)
        )
