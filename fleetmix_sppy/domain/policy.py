"""A fleet for each node of a tree: what it gives, what it costs, and which limits it breaks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.fleet import BUDGET, Limit, scale_of
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.limits import LIMIT_SLACK

FIXED = Tree()


class Reach(NamedTuple):
    """The least and the most that the quantity under a limit comes to, over all nodes."""

    limit: Limit
    low: float
    high: float

    @property
    def pressed(self) -> tuple[float, float]:
        """The end of the limit that is overstepped or nearest, and the quantity's value there."""
        if self.low - self.limit.least < self.limit.most - self.high:
            return self.limit.least, self.low
        return self.limit.most, self.high

    @property
    def broken(self) -> bool:
        slack = LIMIT_SLACK * scale_of(max(abs(self.low), abs(self.high)))
        return self.low < self.limit.least - slack or self.high > self.limit.most + slack


@dataclass(frozen=True, eq=False)
class Policy:
    """`units` are by node, level and shift, flattened. By default there is one fleet throughout."""

    service: Service
    units: np.ndarray
    tree: Tree = FIXED

    @classmethod
    def of(cls, service: Service, plan: Policy | Floats | Ints) -> Policy:
        """Bare units are one fleet throughout."""
        return replace(plan, service=service) if isinstance(plan, Policy) else cls(service, plan)

    @property
    def fleets(self) -> Floats:
        """By node, level and shift."""
        return np.reshape(self.units, (len(self.tree), *self.service.fleet.shape))

    @property
    def plan(self) -> dict[str, int]:
        return self.service.plan(self.units)

    def shifts(self, node: int = 0) -> dict[str, dict[str, int]] | None:
        """Of a family, only those on which that type has units."""
        shifts = self.service.fleet.terms.shifts
        by_type = zip(self.service.unit_names, self.fleets[node].tolist(), strict=True)
        each = {
            name: {s.name: round(n) for s, n in zip(shifts, row, strict=False) if n or not s.family}
            for name, row in by_type
        }
        return each if shifts else None

    def on_duty(self) -> Floats:
        """By type and period, until a review may change it. A part of a period is that share."""
        fleet = self.service.fleet
        is_known = (fleet.stage_of == 0) | (len(self.tree) == 1)
        return np.where(is_known, self.fleets[0] @ fleet.on.T, np.nan).round(9)

    def people(self, node: int = 0) -> dict[str, float | None] | None:
        """Unrounded, by level: None for one with no `hours_per_person`, and None if none has it."""
        fleet = self.service.fleet
        if np.isnan(fleet.hours_per_person).all():
            return None
        people = (self.fleets[node] * fleet.people_a_unit).sum(axis=1).tolist()
        return dict(zip(self.service.unit_names, map(text.finite, people), strict=True))

    def whole_people(self, node: int = 0) -> dict[str, int]:
        """Rounded up, for the levels whose people are counted."""
        people = (self.people(node) or {}).items()
        return {level: rounded_up(count) for level, count in people if count is not None}

    def with_more(self, level: int, shift: int, count: int) -> Policy:
        """At every node. `count` may be negative."""
        fleets = self.fleets.copy()
        fleets[:, level, shift] += count
        return replace(self, units=fleets.ravel())

    def changes(self) -> Floats:
        """The units that each node adds to each level; 0 at a start from no known fleet."""
        totals = self.fleets.sum(axis=2)
        before = np.vstack([totals, self.service.fleet.current])[list(self.tree.parent)]
        return np.nan_to_num(totals - before)

    def change_costs(self) -> Floats:
        """The whole sums that are paid, by node and level."""
        (hire, release), change = self.service.fleet.one_off_prices, self.changes()
        return np.where(change > 0, hire, release) * np.abs(change)

    def one_off(self, node: int = 0) -> float:
        """What is paid once, to change to this node's fleet."""
        return float(self.change_costs()[node].sum())

    def spending_by_level(self) -> tuple[Floats, Floats]:
        """The cost of the units, and the horizon's share of the changes, by leaf and level."""
        units = self.fleets * node_prices(self.service, self.tree).reshape(self.fleets.shape)
        changes = self.service.fleet.change_share * self.change_costs()
        lineages = self.tree.lineages
        return units.sum(axis=2)[lineages].sum(axis=1), changes[lineages].sum(axis=1)

    def spending(self) -> Floats:
        """What the budget covers, by leaf."""
        return np.add(*self.spending_by_level()).sum(axis=1)

    def capacity(self, leaves: Ints) -> Floats:
        """As `Recourse` takes it, for scenarios that end in these leaves."""
        if not self.tree.branches:
            return self.service.capacity(self.units)
        fleet = self.service.fleet
        at_work = self.fleets[self.tree.in_force(fleet.stages)[:, fleet.group_stage]]
        return (fleet.supply * at_work).sum(axis=3)[leaves]

    def at_work(self, scenarios: Scenarios) -> Floats:
        """The fleets that these scenarios meet, by scenario, stage, level and shift."""
        nodes = self.tree.in_force(self.service.fleet.stages)
        return self.fleets[nodes[self.tree.leaves(scenarios)]]

    def reaches(self) -> Iterator[Reach]:
        """One for each limit that applies, the budget last."""
        fleet, changes = self.service.fleet, self.changes()
        units = self.fleets.reshape(len(self.tree), -1)
        for limit in fleet.limits:
            if limit.on_change:
                values = changes @ limit.weights
            else:
                values = units @ limit.unit_weights(fleet.shape[1])
            yield Reach(limit, float(values.min()), float(values.max()))
        if math.isfinite(fleet.budget):
            spent = self.spending()
            limit = Limit(BUDGET, BUDGET, np.empty(0), most=fleet.budget)
            yield Reach(limit, float(spent.min()), float(spent.max()))

    @property
    def broken(self) -> tuple[str, ...]:
        """The names of the limits that it breaks."""
        return tuple(reach.limit.name for reach in self.reaches() if reach.broken)

    @property
    def within_limits(self) -> bool:
        return not self.broken


def rounded_up(people: float) -> int:
    """12.0000000001 is no thirteenth person."""
    return math.ceil(round(people, 6))


def node_prices(service: Service, tree: Tree) -> Floats:
    """What a unit costs while its node's fleet is at work, by node and unit."""
    depths = np.arange(tree.lineages.shape[1])
    return np.add.reduceat(service.fleet.unit_price, depths)[tree.depth]
