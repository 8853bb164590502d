"""The convex functions that stand in for recourse blocks and for proximal terms."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.model.decisions import Floors
from fleetmix_sppy.model.recourse import BlockTerms
from fleetmix_sppy.model.recourse_block import RecourseBlock, joint_recourse
from fleetmix_sppy.solver.search.branch_and_cut import Term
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
        self.recourse, fleet = joint_recourse(blocks), self.service.fleet
        self._stages = np.arange(fleet.stages)[np.newaxis]
        self.floors = Floors.of(self.recourse.requirements(), self._stages)  # a node is a stage
        on_duty = fleet.supply.sum(axis=2).mean(axis=0)
        work = self.service.skills.shared_out(self.recourse.demand.mean(axis=(0, 1)))
        typical = work / np.where(on_duty > 0, on_duty, np.inf)
        self.typical_units = np.tile(typical.repeat(fleet.shape[1]), fleet.stages)
        self._last: tuple[bytes, tuple[Floats, Floats]] | None = None
        self._cuts: dict[Hashable, list[list[Floats]]] = {}

    def priced(self, units: Floats) -> tuple[Floats, Floats]:
        """As `Recourse.costs_and_prices`, for a fleet at each stage."""
        if self._last is None or self._last[0] != units.tobytes():
            priced = self.recourse.costs_and_prices(self.service.capacity(units))
            self._last = units.tobytes(), priced
        return self._last[1]

    def broken_floors(self, units: Floats) -> Floors | None:
        """Rows of hard service levels that these units break. They join `floors`."""
        if self.recourse.requirements_suffice:
            return None
        if (rows := self.recourse.feasibility_cuts(self.service.capacity(units))) is None:
            return None
        broken = Floors.of(rows, self._stages)
        self.floors += broken.beyond(self.floors)
        return broken

    def kept_cuts(self, key: Hashable, terms: int) -> list[list[Floats]]:
        """The cuts of earlier solves on the terms that `key` describes."""
        kept = self._cuts.setdefault(key, [[] for _ in range(terms)])
        for cuts in kept:
            del cuts[:-_KEPT_CUTS]
        return kept

    def least(self, outputs: Outputs, inputs: Floats) -> tuple[Floats, Floats]:
        """The values of these outputs, and their slopes by input and member."""
        units = inputs[: len(self.typical_units)]
        costs, prices = self.priced(units)
        costs = costs.sum(axis=0)[outputs.members]
        slopes = self.service.fleet.slopes(prices).reshape(len(units), -1)[:, outputs.members]
        values = outputs.weight * costs + inputs @ outputs.slope + outputs.constant
        total = outputs.slope.copy()
        total[: len(units)] += outputs.weight * slopes
        return np.maximum(values, 0), total * (values > 0)

    def term(self, column: int, inputs: Ints, outputs: Outputs, shares: Floats) -> Term:
        """x[column] ≥ the mean, by `shares`, of these outputs."""

        def mean(at: Floats) -> tuple[float, Floats]:
            values, slopes = self.least(outputs, at)
            return float(values @ shares), slopes @ shares

        key = tuple(part.tobytes() for part in (*outputs, shares))
        return Term(column, inputs, mean, self.kept_cuts(key, 1)[0])


class Share(NamedTuple):
    """Some blocks of a family, their weights in a sum, and their units' columns by stage."""

    family: Family
    members: Ints
    weights: Floats
    units: Ints


class SplitMean:
    """A weighted sum of recourse costs, as a term for each fleet and block of periods."""

    def __init__(self, shares: Sequence[Share]) -> None:
        self._shares = shares
        numbers: dict[tuple[int, ...], int] = {}  # of the fleets, by their stage and columns
        self._at_work = np.empty((len(shares), len(shares[0].units)), dtype=np.int64)
        for path, share in enumerate(shares):
            for stage, columns in enumerate(share.units.tolist()):
                self._at_work[path, stage] = numbers.setdefault((stage, *columns), len(numbers))
        self._columns = np.array(list(numbers))[:, 1:]  # by fleet
        self._fleet_weights = np.zeros(len(numbers))
        for share, fleets in zip(shares, self._at_work, strict=True):
            self._fleet_weights[fleets] += share.weights.sum()
        self._parts = BlockTerms(shares[0].family.recourse, self._at_work)
        self.weights = self._fleet_weights[self._parts.fleet]  # of each term in the sum

    def prepare(self, value: Floats) -> None:
        """Work out all terms at once. `value` is by the columns that the shares name."""
        costs, prices = [], []
        for share in self._shares:
            its_costs, its_prices = share.family.priced(value[share.units.ravel()])
            costs.append(its_costs[:, share.members] @ share.weights)
            prices.append(its_prices[..., share.members] @ share.weights)
        self._values, self._slopes = self._parts.means(
            np.stack(costs, axis=-1), np.stack(prices, axis=-1), self._fleet_weights
        )

    def terms(self, columns: Ints, position: Ints) -> list[Term]:
        """`position` turns the columns that the shares name into the program's."""
        # With which leaves share each fleet, this is all that the terms depend on.
        key = tuple(
            (share.family, share.members.tobytes(), share.weights.tobytes(), fleets.tobytes())
            for share, fleets in zip(self._shares, self._at_work, strict=True)
        )
        kept = self._shares[0].family.kept_cuts(key, len(self._parts))
        return [
            Term(int(columns[at]), inputs, partial(self._term, at), kept[at])
            for at, inputs in enumerate(position[self._columns[self._parts.fleet]])
        ]

    def _term(self, at: int, _: Floats) -> tuple[float, Floats]:
        return float(self._values[at]), self._slopes[at]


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
        """Between integers, a chord is as exact as the parabola and a tighter bound."""
        below = math.floor(at[0])
        slope = weight * (2 * (below - centre) + 1)
        return weight * (below - centre) ** 2 + slope * float(at[0] - below), np.array([slope])

    return chord if integer else tangent
