"""One optimisation problem: a service, its scenarios and an attitude to risk.

Its `units` are a fleet for each node of its tree, in one flat vector. With no reviews and no
shifts, that is the units of each level.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.model.conflicts import clash
from fleetmix_sppy.model.decisions import Decisions
from fleetmix_sppy.model.recourse import feasibility
from fleetmix_sppy.model.recourse.closed_form import Recourse, from_the_top
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.model.scenario_tree import grown_tree
from fleetmix_sppy.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Problem:
    service: Service
    scenarios: Scenarios
    risk: Risk = field(default_factory=Risk)
    given_tree: Tree | None = None  # in place of the one that the scenarios grow

    def __reduce__(self) -> tuple[type[Problem], tuple[Any, ...]]:
        return Problem, (self.service, self.scenarios, self.risk, self.given_tree)  # no caches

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
    def group_nodes(self) -> Ints:
        """The node whose fleet is at work, by leaf and group of periods."""
        return self.tree.in_force(self.service.fleet.stages)[:, self.service.fleet.group_stage]

    @property
    def size(self) -> int:
        """How many whole numbers are to be chosen."""
        return len(self.tree) * self.service.fleet.size

    @cached_property
    def recourse(self) -> Recourse:
        return Recourse(self.service, self.scenarios.demand, self.scenarios.minimum)

    @cached_property
    def node_floors(self) -> Floats:
        """By node, and by row of `feasibility.cover`."""
        need = feasibility.own_need(self.service, self.scenarios.minimum)
        floors = np.zeros((len(self.tree), *need.shape[1:]))
        if self.tree.branches:
            np.maximum.at(floors, (self.group_nodes[self.leaves], np.arange(need.shape[1])), need)
        else:
            floors[self.group_nodes[0], np.arange(need.shape[1])] = need.max(axis=0, initial=0)
        return floors.reshape(len(self.tree), -1)

    @property
    def floors(self) -> Floats:
        """Those of one fleet that serves every scenario in every period."""
        return self.node_floors.max(axis=0)

    @cached_property
    def useful_units(self) -> Floats:
        """The most that could have work. A rule can ask for more: see `most_units`."""
        return self._by_unit(feasibility.useful_units(self.service, self.scenarios.demand))

    @property
    def most_units(self) -> Floats:
        """Bounds, perhaps infinite, within which an optimum lies."""
        ruled = self.service.fleet.terms.rules
        return self._by_unit(self.service.max_units) if ruled else self.useful_units

    @cached_property
    def decisions(self) -> Decisions:
        return Decisions(self.service, self.tree, self.node_floors)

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
        return self.service.costs_and_slopes(*self.recourse.costs_and_prices(self.capacity(units)))

    def allows(self, units: Floats | Ints) -> bool:
        """Whether they keep all limits, and serve every scenario."""
        policy = self.policy(units)
        capacity = np.einsum("gju,nju->ngj", self.service.fleet.supply, policy.fleets)
        short = self.node_floors - from_the_top(capacity).reshape(len(self.tree), -1)
        return short.max() <= feasibility.TOLERANCE and policy.within_limits

    def objective(self, units: Floats | Ints) -> float:
        """The exact objective; infinite if they fail a service level or break a limit."""
        if not self.allows(units):
            return math.inf
        return self.risk.value(self.costs(units), self.scenarios.probability)

    def value_of(self, policy: Policy) -> float:
        """As `objective`, for a policy on any tree."""
        same = policy.tree is self.tree
        return (self if same else replace(self, given_tree=policy.tree)).objective(policy.units)

    def repaired(self, units: Floats | Ints) -> Ints:
        """Whole, feasible units near these. Raises `InfeasibleError` if there are none."""
        whole = np.maximum(np.rint(units), 0).astype(np.int64)
        if self.allows(whole):
            return whole
        fleets = zip(self.node_floors, whole.reshape(len(self.tree), -1), strict=True)
        raised = np.concatenate([feasibility.repaired(self.service, *one) for one in fleets])
        if self.allows(raised):
            return raised
        feasibility.check_feasible(self.service, self.scenarios)
        if (nearest := self.decisions.nearest(whole)) is None:
            raise clash(self.decisions)
        return nearest

    def first_plan(self) -> Ints:
        """Feasible units that take no search: each level covers its mean demand, if it may."""
        return self._first_plan.copy()

    def check_feasible(self) -> None:
        """Raise `InfeasibleError`, with the cause, if no plan exists."""
        self.first_plan()

    @cached_property
    def _first_plan(self) -> Ints:
        fleet = self.service.fleet
        mean_demand = np.tensordot(self.scenarios.probability, self.scenarios.demand, 1).mean(0)
        supply = np.average(fleet.supply.sum(axis=2), 0, np.bincount(self.service.groups))
        on_each_shift = self._by_unit(mean_demand / np.where(supply > 0, supply, np.inf))
        return self.repaired(np.minimum(on_each_shift, self.useful_units))

    def _by_unit(self, by_level: Floats) -> Floats:
        return np.tile(by_level.repeat(self.service.fleet.shape[1]), len(self.tree))
