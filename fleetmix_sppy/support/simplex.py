"""Many linear programs that differ only in their limits, each solved from another's basis.

    minimise cost · x    subject to    matrix @ x ≤ limit (or =),    0 ≤ x ≤ upper

No cost is negative, so x = 0 is a start for the dual simplex method, and so is any optimal basis of
a neighbour. A small program then takes a few microseconds, which is far less than a call to HiGHS.
HiGHS gets the large ones, and any that the small method gives up.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import highspy
import numpy as np

from fleetmix_sppy.support.arrays import Flags, Floats
from fleetmix_sppy.support.compiled import compiled
from fleetmix_sppy.support.errors import failure

if TYPE_CHECKING:
    from scipy.sparse import csc_array

AFRESH_EVERY = 64  # programs, so that rounding errors cannot pile up in the tableau
_LARGEST_TABLEAU = 100_000
_PIVOTS_A_ROW = 20
_LEAST_PIVOT, _ROUNDING = 1e-9, 1e-13
_LEEWAY = 1e3  # times the rounding, by which a program may lack a point
_OPTIONS = {"output_flag": False, "presolve": "off", "dual_feasibility_tolerance": 1e-9}


class Optima(NamedTuple):
    """By program."""

    points: Floats
    prices: Floats  # what one more of each row's limit saves


@dataclass(frozen=True, eq=False)
class Family:
    """What the programs share. A column's `upper` must be infinite in all of them, or in none."""

    matrix: csc_array
    is_equal: Flags  # by row
    cost: Floats

    @property
    def is_small(self) -> bool:
        return self.matrix.shape[0] * sum(self.matrix.shape) <= _LARGEST_TABLEAU

    @property
    def nanoseconds(self) -> float:
        """Roughly what one program takes."""
        rows = self.matrix.shape[0]
        return 20.0 * rows**2 if self.is_small else 10_000.0 * rows

    def optima(self, limit: Floats, upper: Floats, bases: list[Any] | None = None) -> Optima:
        """Each must have a point. `bases` keeps, for each, the start for a later call like this."""
        found = Optima(np.empty(upper.shape), np.empty(limit.shape))
        unsolved = np.ones(len(limit), dtype=bool)
        if self.is_small:
            room = np.where(self.is_equal, 0, np.inf)
            _dual_simplex(self._tableau, room, limit, upper, *found, unsolved)
        if unsolved.any():
            self._by_highs(limit, upper, np.flatnonzero(unsolved).tolist(), bases, found)
        return found

    @cached_property
    def _unit(self) -> float:
        """Of money, since tolerances are absolute."""
        return float(self.cost.max()) ** 0.5 * float(self.cost[self.cost > 0].min(initial=1)) ** 0.5

    @cached_property
    def _tableau(self) -> Floats:
        """With a slack column for each row, and the costs as the last row."""
        rows = len(self.is_equal)
        return np.block([[self.matrix.toarray(), np.eye(rows)], [self.cost, np.zeros(rows)]])

    def _by_highs(
        self, limit: Floats, upper: Floats, which: list[int], bases: list[Any] | None, into: Optima
    ) -> None:
        highs, matrix, unit = highspy.Highs(), self.matrix, self._unit or 1
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        (rows, columns), none = matrix.shape, np.empty(0, dtype=np.int32)
        highs.addRows(rows, np.zeros(rows), np.zeros(rows), 0, none, none, np.empty(0))
        zeros, entries = np.zeros(columns), (matrix.indptr[:-1], matrix.indices, matrix.data)
        highs.addCols(columns, self.cost / unit, zeros, zeros, matrix.nnz, *entries)
        for at in which:
            least = np.where(self.is_equal, limit[at], -np.inf)
            highs.changeRowsBounds(rows, np.arange(rows), least, limit[at])
            highs.changeColsBounds(columns, np.arange(columns), zeros, upper[at])
            if bases and bases[at]:
                highs.setBasis(bases[at])
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                highs.clearSolver()  # an old basis is usually the trouble
                highs.run()
            if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
                words = highs.modelStatusToString(status)
                raise failure("solver-ended-badly.relaxation", status=words)
            solution = highs.getSolution()
            into.points[at] = np.clip(solution.col_value, 0, upper[at])
            into.prices[at] = -unit * np.array(solution.row_dual)
            if bases:
                bases[at] = highs.getBasis()


@compiled
def _dual_simplex(
    start: Floats,
    room: Floats,
    limits: Floats,
    uppers: Floats,
    points: Floats,
    prices: Floats,
    unsolved: Flags,
) -> None:
    """On a full tableau. `room` is the upper bound of each slack. Loops compile the soonest."""
    rows, columns = limits.shape[1], uppers.shape[1]
    width = rows + columns
    tableau, basis, is_basic = start.copy(), np.empty(rows, np.int64), np.empty(width, np.bool_)
    upper, point, value = np.empty(width), np.empty(width), np.empty(rows)
    for program in range(len(limits)):
        if program % AFRESH_EVERY == 0 or unsolved[program - 1]:
            tableau = start.copy()
            for column in range(width):
                is_basic[column] = column >= columns
            for row in range(rows):
                basis[row] = columns + row
        reduced, limit, tolerance = tableau[rows], limits[program], _ROUNDING
        for row in range(rows):
            value[row], tolerance = 0, max(tolerance, _ROUNDING * limit[row])
            for other in range(rows):
                value[row] += tableau[row, columns + other] * limit[other]
        for column in range(width):
            point[column] = 0
            upper[column] = uppers[program, column] if column < columns else room[column - columns]
            if reduced[column] < 0 and 0 < upper[column] < np.inf and not is_basic[column]:
                point[column] = upper[column]
                for row in range(rows):
                    value[row] -= tableau[row, column] * upper[column]

        for _ in range(_PIVOTS_A_ROW * rows):
            leaving, worst = -1, tolerance
            for row in range(rows):
                beyond = max(-value[row], value[row] - upper[basis[row]])
                if beyond > worst:
                    leaving, worst = row, beyond
            if leaving < 0:
                unsolved[program] = False
                break
            # Of the columns that bring it back, that of the least step; and then the largest pivot.
            way, own = (1.0 if value[leaving] > 0 else -1.0), tableau[leaving]
            entering, step, largest = -1, np.inf, 0.0
            for column in range(width):
                move = -1.0 if point[column] else 1.0
                size = way * move * own[column]
                if size > _LEAST_PIVOT and upper[column] and not is_basic[column]:
                    its = max(move * reduced[column], 0) / size
                    if its < step or (its == step and size > largest):
                        entering, step, largest = column, its, size
            if entering < 0:
                if worst > _LEEWAY * tolerance:
                    break
                value[leaving] -= way * worst
                continue
            change, left = way * worst / own[entering], basis[leaving]
            pivot = own[entering]
            for column in range(width):
                own[column] /= pivot
            for row in range(rows + 1):
                factor = tableau[row, entering]
                if row != leaving and factor != 0:
                    if row < rows:
                        value[row] -= factor * change
                    for column in range(width):
                        tableau[row, column] -= factor * own[column]
            value[leaving], point[left] = point[entering] + change, upper[left] if way > 0 else 0
            basis[leaving], is_basic[left], is_basic[entering] = entering, False, True

        for row in range(rows):
            point[basis[row]] = value[row] if value[row] > tolerance else 0
            prices[program, row] = reduced[columns + row]
        for column in range(columns):
            points[program, column] = point[column]
