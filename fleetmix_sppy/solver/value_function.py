"""A linear model's optimum as a function of some of its variables, for the L-shaped hub."""

import numpy as np

from fleetmix_sppy.solver.projection import Projection
from fleetmix_sppy.solver.search.relaxation import money_unit
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.highs import Relaxation

_MOST_ROUNDS = 200
_SETTLED = 1e-11  # a share of the size of the objective
_ROUGHLY_SETTLED = 1e-4


class ValueFunction:
    """The projected model without its integrality. The closed form's slopes become its duals.

    Whatever is returned comes from a relaxation, so it is a true bound and a true cut.
    """

    def __init__(self, projection: Projection) -> None:
        self._program, self._terms = projection.program, projection.terms
        self._parameters, self._prepare = projection.parameter_columns, projection.prepare
        self._broken_rows = projection.broken_rows
        self._outputs = np.array([term.column for term in self._terms], dtype=np.int64)
        start = projection.start.copy()
        self._prepare(start)
        start[self._outputs] = [term.function(start[term.inputs])[0] for term in self._terms]
        self._size = float(np.abs(self._program.cost) @ np.abs(start))
        self._relaxation = Relaxation(self._program, money_unit(self._size), self._outputs)
        self._point = projection.start.copy()

    def least(self) -> tuple[float, Floats] | None:
        """A bound for any parameters, and their values near the best; None if infeasible."""
        value = self._settle(_ROUGHLY_SETTLED)
        return None if value is None else (value, self._point[self._parameters])

    def at(self, values: Floats) -> tuple[float, Floats] | None:
        """The optimum with the parameters at these values, and its slopes; None if infeasible."""
        program, columns = self._program, self._parameters
        if (
            abs(np.clip(values, program.lower[columns], program.upper[columns]) - values) > 1e-9
        ).any():
            return None
        self._relaxation.set_bounds(self._parameters, values, values)
        self._point[self._parameters], self._point[self._outputs] = values, -np.inf
        self._cut(_SETTLED)
        value = self._settle(_SETTLED)
        if value is None:
            return None
        return value, self._relaxation.reduced_costs()[self._parameters]

    def _settle(self, tolerance: float) -> float | None:
        before = np.empty(0)
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            if (solved := self._relaxation.solve()) is None:
                return None
            value, self._point = solved
            stuck = np.array_equal(self._point, before)
            if stuck or not rounds_left or not self._cut(tolerance):
                break
            before = self._point
        return value + self._program.offset

    def _cut(self, tolerance: float) -> bool:
        """Add the cuts that the last point violates, and say whether there were any."""
        added = False
        for rows in self._broken_rows(self._point):
            self._relaxation.add_rows(rows)
            added = True
        self._prepare(self._point)
        for term in self._terms:
            at = self._point[term.inputs]
            value, slope = term.function(at)
            weight = max(abs(self._program.cost[term.column]), 1)
            if (value - self._point[term.column]) * weight > tolerance * self._size:
                columns = np.append(term.column, term.inputs)
                self._relaxation.add_cut(columns, np.append(1, -slope), value - float(slope @ at))
                added = True
        return added
