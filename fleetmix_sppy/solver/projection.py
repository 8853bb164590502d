"""A model with its recourse blocks projected out: a small program with convex terms.

A block says only that `recourse_cost` and `v` are at least two convex functions of x and ξ.
Where the rest of the model uses several blocks' variables only in one weighted sum, as an
expectation does, that sum becomes one column, with one cut a round instead of one a scenario.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetmix_sppy.core import feasibility
from fleetmix_sppy.core.branch_and_cut import Term
from fleetmix_sppy.core.linear import Program, Rows
from fleetmix_sppy.model.recourse_block import RecourseBlock, least_cost_variables
from fleetmix_sppy.solver.convex_terms import COST, Family, square_term
from fleetmix_sppy.solver.flat_model import OBJECTIVE, FlatModel, UnsupportedModel
from fleetmix_sppy.support.arrays import Floats, Ints

Families = dict[tuple[int, ...], Family]  # by the ids of the blocks, which a Family keeps alive

_WHOLE = 1e-9


@dataclass(frozen=True)
class _Sum:
    """Output columns that are used only together. `shares` is None if they are not used at all."""

    family: Family
    kind: int
    inputs: Ints
    members: Ints
    columns: list[int]
    shares: Floats | None


class Projection:
    """`program`, `terms` and `start` are ready for `minimise`."""

    def __init__(
        self, blocks: Sequence[Any], recourse: Sequence[RecourseBlock], known: Families
    ) -> None:
        kept = [v for block in recourse for v in (*block.units, *block.threshold, *block.outputs)]
        self._flat = flat = FlatModel(blocks, recourse, kept)
        self.sign = flat.sign
        self.families: Families = {}
        self._units: dict[Family, list[int]] = {}
        self._start = [_known_value(members) for members in flat.members]
        self._sums = [part for group in self._grouped(recourse) for part in self._add(group, known)]

        dropped = {c for part in self._sums for c in part.columns[part.shares is not None :]}
        self._kept = [column for column in range(len(flat.members)) if column not in dropped]
        self._position = np.full(len(flat.members), -1)
        self._position[self._kept] = np.arange(len(self._kept))
        self.terms: list[Term] = [
            part.family.term(
                int(self._position[part.columns[0]]),
                self._position[part.inputs],
                part.kind,
                part.members,
                part.shares,
            )
            for part in self._sums
            if part.shares is not None
        ]
        self.program, self.start = self._program()

    def values(self, point: Floats) -> Iterator[tuple[Any, float]]:
        """Every variable of the model with its value at a point of the program."""
        value = np.zeros(len(self._position))
        value[self._kept] = point[: len(self._kept)]
        for part in self._sums:
            least, _ = part.family.outputs(part.kind, part.members, value[part.inputs])
            spare = 0 if part.shares is None else value[part.columns[0]] - least @ part.shares
            value[part.columns] = least + max(spare, 0)
        for members, shared in zip(self._flat.members, value.tolist(), strict=True):
            yield from ((variable, shared) for variable in members if not variable.fixed)
        for family, units in self._units.items():
            if built := [block for block in family.blocks if not block.deferred]:
                yield from least_cost_variables(built, value[units])

    def _grouped(self, recourse: Sequence[RecourseBlock]) -> list[list[RecourseBlock]]:
        groups = defaultdict(list)
        for block in recourse:
            inputs = map(self._flat.column, (*block.units, *block.threshold))
            groups[id(block.problem.service), *inputs].append(block)
        return list(groups.values())

    def _add(self, blocks: list[RecourseBlock], known: Families) -> Iterator[_Sum]:
        """Put in the place of these blocks the rows that they imply, and their sums."""
        flat, key = self._flat, tuple(map(id, blocks))
        family = self.families[key] = known.get(key) or Family(blocks)
        units = self._units[family] = [flat.column(variable) for variable in blocks[0].units]
        for floor, cover in zip(family.floors, feasibility.cover(family.service), strict=True):
            for column, jobs in zip(units, cover.tolist(), strict=True):
                flat.entries[column][len(flat.row_limits)] += jobs
            flat.row_limits.append((floor, math.inf))
        for column, typical in zip(units, family.typical_units.tolist(), strict=True):
            flat.lower[column] = max(flat.lower[column], 0)  # y ≥ 0 implies it
            if self._start[column] is None:
                self._start[column] = typical
        for kind in range(len(blocks[0].outputs)):
            inputs = units if kind == COST else [*units, flat.column(blocks[0].threshold[0])]
            alike = defaultdict(list)
            for member, block in enumerate(blocks):
                column = flat.column(block.outputs[kind])
                if kind != COST and flat.lower[column] < 0:  # the block itself allows v < 0
                    raise UnsupportedModel
                alike[self._use(column)].append((member, column))
            for use, pairs in alike.items():
                columns = [column for _, column in pairs]
                members = np.array([member for member, _ in pairs])
                shares = self._merged(columns) if use else None
                yield _Sum(family, kind, np.array(inputs), members, columns, shares)

    def _use(self, column: int) -> tuple[object, ...]:
        """Equal for output columns that are multiples of each other; empty for an unused one."""
        flat = self._flat
        if len(flat.members[column]) > 1 or flat.integer[column] or column in flat.squares:
            raise UnsupportedModel
        flat.lower[column] = max(flat.lower[column], 0)
        if flat.lower[column] > 0 or flat.upper[column] < math.inf:
            return (column,)
        entries = sorted(entry for entry in flat.entries[column].items() if entry[1])
        return tuple((row, f"{value / abs(entries[0][1]):.13g}") for row, value in entries)

    def _merged(self, columns: list[int]) -> Floats:
        """Make the first column the mean of them all, and return their shares in that mean."""
        if len(columns) == 1:
            return np.ones(1)
        entries = self._flat.entries
        row = min(row for row, value in entries[columns[0]].items() if value)
        sizes = np.abs([entries[column][row] for column in columns])
        for row in entries[columns[0]]:
            entries[columns[0]][row] *= sizes.sum() / sizes[0]
        return sizes / sizes.sum()

    def _program(self) -> tuple[Program, Floats]:
        flat, kept = self._flat, self._kept
        integer = np.array(flat.integer, dtype=bool)[kept]
        lower, upper = np.array(flat.lower, float)[kept], np.array(flat.upper, float)[kept]
        lower[integer] = np.ceil(lower[integer] - _WHOLE)
        upper[integer] = np.floor(upper[integer] + _WHOLE)
        start = np.clip([self._start[column] or 0.0 for column in kept], lower, upper)
        cost = np.array([flat.entries[column].get(OBJECTIVE, 0.0) for column in kept])
        offset = flat.offset

        # q·x² = q·(x − s)² + 2qs·x − q·s². About the start s, the square stays small and exact.
        squares = {int(self._position[c]): weight for c, weight in flat.squares.items() if weight}
        for column, (at, weight) in enumerate(squares.items(), start=len(kept)):
            centre = float(start[at])
            cost[at] += 2 * weight * centre
            offset -= weight * centre**2
            self.terms.append(square_term(column, at, weight, centre, integer[at], cost[at]))

        triplets = sorted(
            (row, position, value)
            for position, column in enumerate(kept)
            for row, value in flat.entries[column].items()
            if row != OBJECTIVE and value
        )
        row, position, value = np.array(triplets, dtype=float).reshape(-1, 3).T
        limits = np.array(flat.row_limits, dtype=float).reshape(-1, 2)
        more = np.zeros(len(squares))
        program = Program(
            cost=np.append(cost, more + 1),
            lower=np.append(lower, more),
            upper=np.append(upper, more + np.inf),
            integer=np.append(integer, more > 0),
            rows=Rows(row.astype(np.int64), position.astype(np.int64), value, *limits.T),
            offset=offset,
        )
        return program, np.append(start, more)


def _known_value(variables: Sequence[Any]) -> float | None:
    """mpi-sppy restores a variable that had no value as NaN."""
    values = (variable.value for variable in variables)
    return next((value for value in values if value is not None and math.isfinite(value)), None)
