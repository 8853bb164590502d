"""The fleets of a tree as the columns and rows of a linear program, with no recourse."""

import math
from collections.abc import Callable, Collection, Iterator

import numpy as np
from numpy.typing import ArrayLike

from fleetmix_sppy.domain.fleet import BUDGET, scale_of
from fleetmix_sppy.domain.policy import Policy, node_prices
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.model.floors import Floors
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.highs import Program, Rows, integer_optimum

_NEAR_ENOUGH = 0.2  # a gap: a repaired fleet need not be the very nearest


class Decisions:
    """The units come first. Where changes cost money, each node's hires and releases follow.

    Each row has the name of its limit, so that a limit can be left out, or named as a cause.
    """

    def __init__(
        self,
        service: Service,
        tree: Tree,
        floors: Floors | None = None,
        feasibility_cuts: Callable[[Floats | Ints], Floors | None] = lambda units: None,
    ) -> None:
        """`floors` are the first rows of hard service levels. `broken_rows` adds others."""
        fleet, nodes, levels = service.fleet, len(tree), len(service.names)
        self.service, self.tree = service, tree
        self.unit_count = nodes * fleet.size
        self.unit_columns = np.arange(self.unit_count).reshape(nodes, -1)
        changes = self.unit_count + np.arange(nodes * 2 * levels if fleet.prices_change else 0)
        self.columns = np.hstack([self.unit_columns, changes.reshape(nodes, len(changes) // nodes)])
        change_prices = np.resize([fleet.hire_cost, fleet.release_cost], len(changes))
        self.price = np.append(node_prices(service, tree), change_prices)  # by column
        self._parts = [("", Rows.of(self.unit_columns[:0], 0, 0, 0))]  # so that any part may go

        self._floors, self._feasibility_cuts = floors, feasibility_cuts
        if floors is not None:
            self._parts += self._floor_rows(floors)
        for limit in fleet.limits:
            if limit.on_change:
                self._add_change(limit.name, limit.weights, limit.least, limit.most)
            else:
                weights = limit.unit_weights(fleet.shape[1])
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

    def require(self, name: str, floors: Floors) -> None:
        self._add(name, self.unit_columns[floors.node], floors.weights, floors.jobs, np.inf)

    def broken_rows(self, units: Floats | Ints, without: Collection[str] = ()) -> list[Rows]:
        """Of hard service levels. A `program` has only those that were asked for before it."""
        if self._floors is None or (cuts := self._feasibility_cuts(units)) is None:
            return []
        if new := cuts.beyond(self._floors):
            self._floors += new
            self._parts += self._floor_rows(new)
        return [rows for name, rows in self._floor_rows(cuts) if name not in without]

    def tighten(self, units: Floats | Ints, without: Collection[str] = ()) -> bool:
        """Whether these units break rows that are new. Only then may a `program` allow them."""
        known = len(self._parts)
        self.broken_rows(units)
        return any(name not in without for name, _ in self._parts[known:])

    def optimum(
        self,
        gap: float,
        goal: Callable[[Program], Program] = lambda program: program,
        without: Collection[str] = (),
    ) -> Ints | None:
        """Integer units that keep all limits, or None. `goal` gives their program an objective."""
        while True:
            program = self.program(np.zeros(len(self.tree)), without=without)
            if (point := integer_optimum(goal(program), gap)) is None:
                return None
            units = np.rint(point[: self.unit_count]).astype(np.int64)
            if not self.tighten(units, without):
                return units

    def nearest(self, units: Floats | Ints) -> Ints | None:
        """Integer units near these that keep all limits, or None if there are none."""
        each = np.arange(self.unit_count)
        pairs = np.column_stack([each, len(self.price) + each])
        apart = [Rows.of(pairs, [sign, 1], sign * np.asarray(units), np.inf) for sign in (1, -1)]

        def least_distance(program: Program) -> Program:
            return program.extended(np.ones(self.unit_count)).with_rows(*apart)

        return self.optimum(_NEAR_ENOUGH, least_distance)

    def least_short(self) -> Ints | None:
        """Units that keep all other limits, and whose worst miss of a service level is least."""
        floors = self._floors
        assert floors is not None
        names = [self._floor_name(level) for level in range(len(self.service.names))]
        short = np.full(len(floors), len(self.price))
        columns = np.column_stack([self.unit_columns[floors.node], short])
        rows = Rows.of(columns, np.c_[floors.weights, np.ones(len(floors))], floors.jobs, np.inf)
        units = self.optimum(0, lambda one: one.extended(np.ones(1)).with_rows(rows), names)
        return units if self._floors is floors else self.least_short()  # it has found more rows

    def least_budget(self) -> float:
        """That with which all other limits can hold; infinite if none would do."""
        spent = self.lineage_columns
        columns = np.column_stack([spent, np.full(len(spent), len(self.price))])
        values = np.column_stack(
            [self.price[spent] / (self.price.max() or 1), -np.ones(len(spent))]
        )

        def least_spending(program: Program) -> Program:
            return program.extended(np.ones(1)).with_rows(Rows.of(columns, values, -np.inf, 0))

        if (units := self.optimum(0, least_spending, [BUDGET])) is None:
            return math.inf
        return float(Policy(self.service, units, self.tree).spending().max())

    def _floor_rows(self, floors: Floors) -> Iterator[tuple[str, Rows]]:
        for level in np.unique(floors.level):
            its = floors[floors.level == level]
            rows = Rows.of(self.unit_columns[its.node], its.weights, its.jobs, np.inf)
            yield self._floor_name(level), rows

    def _floor_name(self, level: int) -> str:
        return f"service_level of {self.service.names[level]!r}"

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
