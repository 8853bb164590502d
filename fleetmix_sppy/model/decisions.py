"""The fleets of a tree as a linear program with no recourse, and which of its limits conflict."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fleetmix_sppy.domain.fleet import BUDGET, scale_of
from fleetmix_sppy.domain.policy import Policy, node_prices
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.model.recourse import TOLERANCE, Requirements
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.errors import InfeasibleError, infeasible
from fleetmix_sppy.support.highs import Program, Rows, integer_optimum

_OF_TARGETS = -1  # in place of a kind of job


def _one_each(columns: Ints, size: int) -> Floats:
    return (columns[:, np.newaxis] == np.arange(size)).astype(np.float64)


@dataclass(frozen=True)
class Floors:
    """For each row, weights · (the units of `node`) ≥ jobs. See `Requirements`."""

    node: Ints
    level: Ints
    weights: Floats
    jobs: Floats

    @classmethod
    def of(cls, rows: Requirements, at_work: Ints, leaves: Ints | None = None) -> Floors:
        """The most that any scenario asks. `at_work` is the node, by leaf and stage.

        `leaves` are the scenarios'. With only one leaf, they are not needed.
        """
        nodes, each = at_work[:, rows.stage], np.arange(len(rows.stage))
        most = np.zeros((at_work.max() + 1, len(each)))
        if len(at_work) > 1:
            np.maximum.at(most, (nodes[leaves], each), rows.jobs)
        else:
            most[nodes[0], each] = rows.jobs.max(axis=0, initial=0)
        node, row = np.nonzero(most > 0)
        return cls(node, rows.level[row], rows.weights[row], most[node, row])

    @classmethod
    def at_least(cls, service: Service, units: Ints) -> Floors:
        """A row for each count in `units`, which are a fleet for each node."""
        fleet = service.fleet
        node, unit = np.divmod(np.flatnonzero(units), fleet.size)
        counts = units[units > 0].astype(np.float64)
        return cls(node, np.full(len(node), _OF_TARGETS), _one_each(unit, fleet.size), counts)

    @classmethod
    def at_most(cls, service: Service, units: Ints) -> Floors:
        """A row for each node's total, which beside `at_least` holds every count."""
        by_node = units.reshape(-1, service.fleet.size).astype(np.float64)
        node = np.arange(len(by_node))
        return cls(node, np.full(len(node), _OF_TARGETS), -np.ones_like(by_node), -by_node.sum(1))

    def __len__(self) -> int:
        return len(self.jobs)

    def __getitem__(self, rows: Flags | Ints) -> Floors:
        return Floors(self.node[rows], self.level[rows], self.weights[rows], self.jobs[rows])

    def __add__(self, other: Floors) -> Floors:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Floors(*map(np.concatenate, pairs))

    def beyond(self, known: Floors) -> Floors:
        """Those that are not `known`. A solver's tolerance can leave a known row just broken."""
        seen = set(known._keys())
        return self[np.array([key not in seen for key in self._keys()], dtype=bool)]

    def _keys(self) -> list[bytes]:
        return [row.tobytes() for row in np.column_stack([self.node, self.jobs, self.weights])]

    def missing(self, units: Floats | Ints) -> Floats:
        """The jobs by which these units, a fleet for each node, fall short of each row."""
        fleets = np.reshape(units, (-1, self.weights.shape[1]))
        return self.jobs - np.einsum("ru,ru->r", self.weights, fleets[self.node])

    def raised(self, service: Service, units: Ints) -> Ints:
        """The units, kept within each level's size, and raised towards the floors from the top.

        It looks at no other limit: `Problem.repaired` does.
        """
        fleets = units.astype(float).reshape(-1, *service.fleet.shape)
        np.minimum(fleets, service.max_units[:, np.newaxis], out=fleets)
        fleets[..., 0] += np.maximum(service.min_units - fleets.sum(axis=2), 0)
        short = np.flatnonzero(self.missing(fleets) > TOLERANCE)
        for row in short[np.argsort(-self.level[short], kind="stable")]:
            fleet, weights = fleets[self.node[row]], self.weights[row].reshape(service.fleet.shape)
            for donor in range(len(fleet)):
                shift = weights[donor].argmax()
                missing = self.jobs[row] - self.weights[row] @ fleet.ravel() - TOLERANCE
                if missing > 0 and weights[donor, shift] > 0:
                    room = max(service.max_units[donor] - fleet[donor].sum(), 0)
                    fleet[donor, shift] += min(np.ceil(missing / weights[donor, shift]), room)
        return fleets.astype(np.int64).ravel()


_NEAR_ENOUGH = 0.2  # a gap: a repaired fleet need not be the very nearest


class Decisions:
    """The fleets of a tree, as the columns and rows of a linear program.

    The units come first. Where changes cost money, each node's hires and releases follow. Each row
    has the name of its limit, so that a limit can be left out, or named as a cause.
    """

    def __init__(
        self,
        service: Service,
        tree: Tree,
        floors: Floors | None = None,
        feasibility_cuts: Callable[[Floats | Ints], Floors | None] = lambda units: None,
    ) -> None:
        """`floors` are the first rows of hard service levels. `broken_rows` adds others."""
        fleet, nodes, levels = service.fleet, len(tree), len(service.unit_names)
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
        if level == _OF_TARGETS:
            return "the targets"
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


def clash(decisions: Decisions, where: str | None = None) -> InfeasibleError:
    """Limits are left out one by one while the rest still clash, so each one named is a cause.

    `where` says what the fleet that comes nearest is short of.
    """
    fleet = decisions.service.fleet
    least = decisions.least_budget() if math.isfinite(fleet.budget) else math.inf
    spare = [BUDGET] if math.isinf(least) else []
    for name in decisions.names:
        if decisions.optimum(1, without=[*spare, name]) is None:
            spare.append(name)
    *others, last = (name for name in decisions.names if name not in spare)
    if others:
        fault = f"{', '.join(others)} and {last} cannot {'all' if others[1:] else 'both'} hold"
    else:
        fault = f"no whole number of units keeps {last}"
    cure = "Loosen one of them." if others else "Loosen it."
    if math.isfinite(least):
        cure = (
            f"The budget is {text.exact(fleet.budget)}, and the least that would do is "
            f"{text.offered(least, fleet.budget)}. Raise it, or loosen another of them."
        )
    elif math.isfinite(fleet.budget):
        cure += " No budget would do."
    if where:
        cure = f"With the fleet that comes nearest, {where}. {cure}"
    return infeasible("limits-conflict", fault=fault, cure=cure)
