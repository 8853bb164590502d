"""One optimisation problem: a service, its scenarios and an attitude to risk.

Its `units` are a fleet for each node of its tree, in one flat vector. With no reviews and no
shifts, that is the units of each level.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.model.decisions import Decisions, Floors, clash
from fleetmix_sppy.model.recourse import TOLERANCE, Recourse, recourse_of
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.model.scenario_tree import grown_tree
from fleetmix_sppy.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Searched:
    """What a search for targets knows, beyond its fleet. None of it is proved.

    Attributes:
        estimate: What the cheapest fleet would cost if units came in fractions. It is no bound, but
            shows about how much is left to gain. None if the search did not settle.
        point_costs: By job or unit, and by key: what one more point of that promise adds to it.
        cut_short: Whether a time limit ended the search.
    """

    estimate: float | None
    point_costs: dict[str, dict[str, float]]
    cut_short: bool


@dataclass(frozen=True, eq=False)
class Problem:
    service: Service
    scenarios: Scenarios
    risk: Risk = field(default_factory=Risk)
    given_tree: Tree | None = None  # in place of the one that the scenarios grow
    least_units: Ints | None = None  # the limits that its targets came to, once those are found
    keeps_arrays: bool = True  # working arrays for all scenarios, which speed up each costing
    guess: Ints | None = None  # units near the best, from which `first_plan` is made
    searched: Searched | None = None  # of the search that gave `least_units`

    def __reduce__(self) -> tuple[type[Problem], tuple[Any, ...]]:
        return Problem, tuple(getattr(self, one.name) for one in fields(self))  # no caches

    def __deepcopy__(self, memo: object) -> Problem:
        return self  # immutable and large, and mpi-sppy copies its options

    @cached_property
    def tree(self) -> Tree:
        return self.given_tree or grown_tree(self.service, self.scenarios)

    @cached_property
    def leaves(self) -> Ints:
        """Each scenario's row of `tree.lineages`."""
        return self.tree.leaves(self.scenarios)

    @cached_property
    def node_probability(self) -> Floats:
        return self.tree.probability(self.leaves, self.scenarios.probability)

    @cached_property
    def at_work(self) -> Ints:
        """The node whose fleet is at work, by leaf and stage."""
        return self.tree.in_force(self.service.fleet.stages)

    @property
    def size(self) -> int:
        """The number of integer variables."""
        return len(self.tree) * self.service.fleet.size

    @cached_property
    def recourse(self) -> Recourse:
        demand, minimum = self.scenarios.demand, self.scenarios.minimum
        return recourse_of(self.service, demand, minimum, keep=self.keeps_arrays)

    def for_a_hub(self) -> Problem:
        """Its ranks cost few plans, and each should hold little but its own subproblems."""
        return replace(self, keeps_arrays=False)

    @cached_property
    def floors(self) -> Floors:
        """The rows of targets, and the first of hard service levels. See `feasibility_cuts`."""
        floors = Floors.of(self.recourse.requirements(), self.at_work, self.leaves)
        if self.least_units is None:
            return floors
        floors += Floors.at_least(self.service, self.least_units)
        return (
            floors + Floors.at_most(self.service, self.least_units) if self.pins_units else floors
        )

    @property
    def pins_units(self) -> bool:
        """Whether `least_units` are also the most. One more can raise a level's utilisation."""
        return bool((self.service.queueing.max_utilisation < 1).any())

    @property
    def awaits_targets(self) -> bool:
        """Whether it has targets that are not yet limits. A solve would then ignore them."""
        return self.service.queueing.has_targets and self.least_units is None

    def feasibility_cuts(self, units: Floats | Ints) -> Floors | None:
        if self.recourse.requirements_suffice:
            return None
        rows = self.recourse.feasibility_cuts(self.capacity(units))
        return None if rows is None else Floors.of(rows, self.at_work, self.leaves)

    @cached_property
    def useful_units(self) -> Floats:
        """The most that could have work. A rule can ask for more: see `most_units`."""
        service, total = self.service, self.recourse.useful_units().sum(axis=1)
        if self.least_units is not None:
            total = total + service.fleet.totals(self.least_units).max(axis=0)
        if service.fleet.resists_change:
            total = np.fmax(total, service.fleet.current)
        return self._by_unit(np.clip(total, service.min_units, service.max_units))

    @property
    def most_units(self) -> Floats:
        """Bounds, perhaps infinite, within which an optimum lies."""
        ruled = self.service.fleet.terms.rules or self.awaits_targets
        return self._by_unit(self.service.max_units) if ruled else self.useful_units

    @cached_property
    def decisions(self) -> Decisions:
        return Decisions(self.service, self.tree, self.floors, self.feasibility_cuts)

    def policy(self, units: Floats | Ints) -> Policy:
        return Policy(self.service, units, self.tree)

    def capacity(self, units: Floats | Ints) -> Floats:
        return self.policy(units).capacity(self.leaves)

    def costs(self, units: Floats | Ints) -> Floats:
        """The total cost of feasible units in each scenario."""
        spending = self.policy(units).spending()[self.leaves]
        return spending + self.recourse.costs(self.capacity(units))

    def costs_and_slopes(self, units: Floats | Ints) -> tuple[Floats, Floats]:
        """Each scenario's recourse cost, and its subgradient in each stage's units on its path."""
        costs, prices = self.recourse.costs_and_prices(self.capacity(units))
        return costs.sum(axis=0), self.service.fleet.slopes(prices).reshape(-1, costs.shape[1])

    def allows(self, units: Floats | Ints) -> bool:
        """Whether they keep all limits, and serve every scenario."""
        if (self.floors.missing(units) > TOLERANCE).any():
            return False
        if not self.policy(units).within_limits:
            return False
        recourse = self.recourse
        return recourse.requirements_suffice or bool(recourse.serves(self.capacity(units)).all())

    def objective(self, units: Floats | Ints) -> float:
        """The exact objective; infinite if they fail a service level or break a limit."""
        if not self.allows(units):
            return math.inf
        return self.risk.value(self.costs(units), self.scenarios.probability)

    def ceiling(self, units: Floats | Ints) -> float:
        """No less than the objective of feasible units. See `Recourse.ceiling`."""
        spending = self.policy(units).spending()[self.leaves]
        costs = spending + self.recourse.ceiling(self.capacity(units))
        return self.risk.value(costs, self.scenarios.probability)

    def value_of(self, policy: Policy) -> float:
        """As `objective`, for a policy on any tree. It does not look at targets."""
        if policy.tree is self.tree and self.least_units is None:
            return self.objective(policy.units)
        return replace(self, given_tree=policy.tree, least_units=None).objective(policy.units)

    def repaired(self, units: Floats | Ints) -> Ints:
        """Feasible integer units near these. Raises `InfeasibleError` if there are none."""
        rounded = np.maximum(np.rint(units), 0).astype(np.int64)
        if self.allows(rounded):
            return rounded
        floors = self.floors
        raised = floors.raised(self.service, rounded)
        while (cuts := self.feasibility_cuts(raised)) and (new := cuts.beyond(floors)):
            floors += new
            raised = floors.raised(self.service, raised)
        if self.allows(raised):
            return raised
        self.recourse.check_feasible(self.scenarios.label)
        if (nearest := self.decisions.nearest(rounded)) is None:
            raise clash(self.decisions, self._stretch_short())
        return nearest

    def _stretch_short(self) -> str | None:
        recourse = self.recourse
        if recourse.requirements_suffice or (units := self.decisions.least_short()) is None:
            return None
        capacity = self.capacity(units)
        if recourse.serves(capacity).all():
            return None
        return recourse.stretch_short(capacity, self.scenarios.label)

    def first_plan(self) -> Ints:
        """Feasible units that take no search: enough for the mean demand, if they may."""
        return self._first_plan.copy()

    def check_feasible(self) -> None:
        """Raise `InfeasibleError`, with the cause, if no plan exists."""
        self.first_plan()

    @cached_property
    def _first_plan(self) -> Ints:
        for units in (self.guess, self.least_units):
            if units is not None:
                return self.repaired(units)
        fleet = self.service.fleet
        mean_demand = np.tensordot(self.scenarios.probability, self.scenarios.demand, 1).mean(0)
        work = self.service.skills.shared_out(mean_demand)
        supply = np.average(fleet.supply.sum(axis=2), 0, np.bincount(self.service.groups))
        on_each_shift = self._by_unit(work / np.where(supply > 0, supply, np.inf))
        return self.repaired(np.minimum(on_each_shift, self.useful_units))

    def _by_unit(self, by_level: Floats) -> Floats:
        return np.tile(by_level.repeat(self.service.fleet.shape[1]), len(self.tree))
