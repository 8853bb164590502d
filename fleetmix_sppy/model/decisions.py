"""The fleets of a tree as the columns and rows of a linear program, with no recourse."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fleetmix_sppy.domain.fleet import BUDGET, scale_of
from fleetmix_sppy.domain.policy import Policy, node_prices
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.model.recourse import feasibility
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.highs import Program, Rows, integer_optimum

_NEAR_ENOUGH = 0.2  # a gap: a mended fleet need not be the very nearest


class Decisions:
    """The units come first. Where changes cost money, each node's hires and releases follow.

    Each row has the name of its limit, so that a limit can be left out, or named as a cause.
    """

    def __init__(self, service: Service, tree: Tree, floors: Floats) -> None:
        """`floors` are by node, and by row of `feasibility.cover`."""
        fleet, nodes, levels = service.fleet, len(tree), len(service.names)
        self.service, self.tree = service, tree
        self.unit_count = nodes * fleet.size
        self.unit_columns = np.arange(self.unit_count).reshape(nodes, -1)
        changes = self.unit_count + np.arange(nodes * 2 * levels * fleet.prices_change)
        self.columns = np.hstack([self.unit_columns, changes.reshape(nodes, len(changes) // nodes)])
        change_prices = np.resize([fleet.hire_cost, fleet.release_cost], len(changes))
        self.price = np.append(node_prices(service, tree), change_prices)  # by column
        self._parts: list[tuple[str, Rows]] = []

        rows = feasibility.cover(service)
        for level, name in enumerate(service.names):
            node, group = np.nonzero(floors[:, level::levels] > 0)
            row, label = group * levels + level, f"service_level of {name!r}"
            self._add(label, self.unit_columns[node], rows[row], floors[node, row], np.inf)
        for limit in fleet.limits:
            if limit.on_change:
                self._add_change(limit.name, limit.weights, limit.least, limit.most)
            else:
                weights = limit.weights.repeat(fleet.shape[1])
                self._add(limit.name, self.unit_columns, weights, limit.least, limit.most)
        if fleet.prices_change:
            for level, own in enumerate(np.eye(levels)):
                self._add_change("", own, 0, 0, self.columns[:, fleet.size + level :: levels])
        if math.isfinite(fleet.budget):
            scale = scale_of(fleet.budget)
            spent = self.lineage_columns
            self._add(BUDGET, spent, self.price[spent] / scale, -np.inf, fleet.budget / scale)

    @property
    def lineage_columns(self) -> Ints:
        """By leaf: all columns from the root down to it."""
        return self.columns[self.tree.lineages].reshape(len(self.tree.lineages), -1)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for name, rows in self._parts if name and len(rows.lower)))

    def point(self, units: Floats | Ints) -> Floats:
        """All columns, for these units."""
        if not self.service.fleet.prices_change:
            return np.asarray(units, dtype=float)
        change = Policy(self.service, units, self.tree).changes()
        return np.append(units, np.maximum(np.hstack([change, -change]), 0))

    def program(
        self, weights: Floats, most: Floats | None = None, without: Collection[str] = ()
    ) -> Program:
        """Minimises the nodes' spending by `weights`. `most` bounds the units, by column."""
        fleet, count = self.service.fleet, len(self.price)
        cost = self.price.copy()
        cost[self.columns] *= weights[:, np.newaxis]
        lower, upper = np.zeros(count), np.full(count, np.inf)
        if most is not None:
            upper[: self.unit_count] = most
            if fleet.shape[1] == 1:  # bounds then say all that these rows do
                lower[self.unit_columns] = self.service.min_units
                without = [*without, *(limit.name for limit in fleet.limits if limit.on_size)]
        rows = Rows.stacked([rows for name, rows in self._parts if name not in without])
        return Program(cost, lower, upper, np.arange(count) < self.unit_count, rows)

    def nearest(self, units: Floats | Ints, without: Collection[str] = ()) -> Ints | None:
        """Whole units near these that keep all limits, or None if there are none."""
        program, own = self.program(np.zeros(len(self.tree)), without=without), self.unit_count
        program = program.extended(np.ones(own))
        pairs = np.column_stack([np.arange(own), len(self.price) + np.arange(own)])
        apart = [Rows.of(pairs, [sign, 1], sign * np.asarray(units), np.inf) for sign in (1, -1)]
        program = replace(program, rows=Rows.stacked([program.rows, *apart]))
        point = integer_optimum(program, _NEAR_ENOUGH)
        return None if point is None else np.rint(point[:own]).astype(np.int64)

    def least_budget(self) -> float:
        """That with which all other limits can hold; infinite if none would do."""
        program = self.program(np.zeros(len(self.tree)), without=[BUDGET]).extended(np.ones(1))
        spent = self.lineage_columns
        columns = np.column_stack([spent, np.full(len(spent), len(self.price))])
        values = np.column_stack(
            [self.price[spent] / (self.price.max() or 1), -np.ones(len(spent))]
        )
        rows = Rows.stacked([program.rows, Rows.of(columns, values, -np.inf, 0)])
        point = integer_optimum(replace(program, rows=rows), 0)
        if point is None:
            return math.inf
        units = np.rint(point[: self.unit_count])
        return float(Policy(self.service, units, self.tree).spending().max())

    def _add(
        self, name: str, columns: Ints, values: ArrayLike, lower: ArrayLike, upper: ArrayLike
    ) -> None:
        self._parts.append((name, Rows.of(columns, values, lower, upper)))

    def _add_change(
        self, name: str, weights: Floats, least: float, most: float, parts: Ints | None = None
    ) -> None:
        """Limit weights · (a node's totals − those before), less the hires and releases `parts`."""
        fleet, own = self.service.fleet, self.unit_columns
        values = weights.repeat(fleet.shape[1])
        columns = own if parts is None else np.hstack([own, parts])
        signs = values if parts is None else np.append(values, [-1, 1])
        before = fleet.current[weights != 0] @ weights[weights != 0]
        if not math.isnan(before):
            self._add(name, columns[:1], signs, least + before, most + before)
        later = np.hstack([columns[1:], own[list(self.tree.parent[1:])]])
        self._add(name, later, np.append(signs, -values), least, most)
