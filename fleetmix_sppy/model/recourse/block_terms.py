"""A mean of recourse costs, split as finely as the recourse allows."""

import numpy as np

from fleetmix_sppy.model.recourse.interface import Recourse
from fleetmix_sppy.support.arrays import Floats, Ints


class BlockTerms:
    """A convex term for each fleet, and each block in which that fleet is at work.

    Many small terms need far fewer rounds of cuts than one over all the units of a tree or a week.
    """

    def __init__(self, recourse: Recourse, at_work: Ints) -> None:
        """`at_work` numbers the fleets, by path and stage. A path is a leaf of a tree, say."""
        fleet, groups = recourse.service.fleet, len(recourse.block_of)
        # A cell is a fleet in a group of periods. Sorted, the cells of one term lie together.
        keys = at_work[:, fleet.group_stage] * groups + np.arange(groups)
        cells, cell_of = np.unique(keys, return_inverse=True)
        self._cell_of = cell_of.reshape(keys.shape).T  # by group and path
        self._cell_fleet, group = np.divmod(cells, groups)
        self._supply = fleet.supply[group]

        keys = at_work[:, recourse.block_stage] * recourse.blocks + np.arange(recourse.blocks)
        terms, term_of = np.unique(keys, return_inverse=True)
        self._term_of = term_of.reshape(keys.shape).T  # by block and path
        self.fleet: Ints = terms // recourse.blocks  # by term
        cell_term = self._cell_fleet * recourse.blocks + recourse.block_of[group]
        self._first_cell = np.searchsorted(cell_term, terms)

    def __len__(self) -> int:
        return len(self.fleet)

    def means(self, costs: Floats, prices: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """Each term's value, and its slopes in its fleet's units.

        `costs` and `prices` are as `Recourse.costs_and_prices` gives them, but with a weighted sum
        for each path in place of the scenarios. `weight` is the total of those weights, by fleet.
        """
        values = np.bincount(self._term_of.ravel(), costs.ravel()) / weight[self.fleet]
        price = np.zeros(self._supply.shape[:2])
        np.add.at(price, self._cell_of, prices.swapaxes(1, 2))
        price /= weight[self._cell_fleet, np.newaxis]
        slopes = (-price[..., np.newaxis] * self._supply).reshape(len(price), -1)
        if len(self) < len(slopes):
            slopes = np.add.reduceat(slopes, self._first_cell)
        return values, slopes
