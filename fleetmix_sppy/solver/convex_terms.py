"""The convex functions that stand in for recourse blocks and for proximal terms."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.core import feasibility
from fleetmix_sppy.core.branch_and_cut import Term
from fleetmix_sppy.core.recourse import Recourse
from fleetmix_sppy.model.recourse_block import RecourseBlock, stacked_demand
from fleetmix_sppy.support.arrays import Floats, Ints

_KEPT_CUTS = 400


class Outputs(NamedTuple):
    """For some blocks of a family: max(0, weight · recourse cost + slope · inputs + constant).

    The inputs start with x. The recourse cost itself is one such output, and CVaR's excess another.
    """

    members: Ints
    weight: Floats
    slope: Floats  # by input and member
    constant: Floats


class Family:
    """Recourse blocks of one service that share their x, in closed form.

    All that it keeps between solves is a function of the blocks' data and of its own key. So it
    stays true whatever is fixed, bounded or added in the model.
    """

    def __init__(self, blocks: Sequence[RecourseBlock]) -> None:
        self.blocks = blocks
        self.service = blocks[0].problem.service
        demand, minimum = stacked_demand(blocks)
        self.floors = feasibility.floors(self.service, minimum)
        self.typical_units = demand.mean(axis=(0, 1)) / self.service.jobs_per_unit
        self._recourse = Recourse(self.service, demand, minimum)
        self._last: tuple[bytes, tuple[Floats, Floats]] | None = None
        self._cuts: dict[tuple[bytes, ...], list[Floats]] = {}

    def least(self, outputs: Outputs, inputs: Floats) -> tuple[Floats, Floats]:
        """The values of these outputs, and their slopes by input and member."""
        units = inputs[: len(self.typical_units)]
        if self._last is None or self._last[0] != units.tobytes():
            priced = self._recourse.costs_and_prices(self.service.capacity(units))
            self._last = units.tobytes(), self.service.costs_and_slopes(*priced)
        costs, slopes = self._last[1][0][outputs.members], self._last[1][1][:, outputs.members]
        values = outputs.weight * costs + inputs @ outputs.slope + outputs.constant
        total = outputs.slope.copy()
        total[: len(units)] += outputs.weight * slopes
        return np.maximum(values, 0), total * (values > 0)

    def term(self, column: int, inputs: Ints, outputs: Outputs, shares: Floats) -> Term:
        """x[column] ≥ the mean, by `shares`, of these outputs."""

        def mean(at: Floats) -> tuple[float, Floats]:
            values, slopes = self.least(outputs, at)
            return float(values @ shares), slopes @ shares

        cuts = self._cuts.setdefault(tuple(part.tobytes() for part in (*outputs, shares)), [])
        del cuts[:-_KEPT_CUTS]
        return Term(column, inputs, mean, cuts)


def square_term(
    column: int, variable: int, weight: float, centre: float, integer: bool, pull: float
) -> Term:
    """x[column] ≥ weight · (x[variable] − centre)².

    `pull` is the variable's linear cost: the first cuts reach far enough to outweigh it.
    """
    function = _square(weight, centre, integer)
    steps = np.append(2.0 ** np.arange(9), 1 + abs(pull) / weight)
    cuts = []
    for place in np.append(centre + steps, centre - steps).tolist():
        value, slope = function(np.array([place]))
        cuts.append(np.array([value - slope[0] * place, slope[0]]))
    return Term(column, np.array([variable]), function, cuts)


def _square(
    weight: float, centre: float, integer: bool
) -> Callable[[Floats], tuple[float, Floats]]:
    def tangent(at: Floats) -> tuple[float, Floats]:
        return weight * float(at[0] - centre) ** 2, 2 * weight * (at - centre)

    def chord(at: Floats) -> tuple[float, Floats]:
        """Between whole numbers, a chord is as exact as the parabola and a tighter bound."""
        below = math.floor(at[0])
        slope = weight * (2 * (below - centre) + 1)
        return weight * (below - centre) ** 2 + slope * float(at[0] - below), np.array([slope])

    return chord if integer else tangent
