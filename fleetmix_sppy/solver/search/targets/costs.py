"""A fleet's objective, quickly: the most of the tangents that were taken so far.

The recourse can take a tenth of a second, and moves look at thousands of fleets.
"""

from __future__ import annotations

import numpy as np

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import tail_weights
from fleetmix_sppy.solver.search.tidy import ABOUT_THE_SAME, Untidiness
from fleetmix_sppy.support.arrays import Floats, Ints


class Costs:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._exact = problem, dict[tuple[float, ...], float]()
        self.list_price = problem.decisions.program(problem.node_probability).cost[: problem.size]
        # Each has a weight on each leaf's spending, a slope for each unit, and a constant.
        self._tangents = np.empty((0, len(problem.tree.lineages) + problem.size + 1))
        self._mess, self._price_of_mess = Untidiness(problem), 0.0

    def mind_untidiness(self, near: Floats, units: Ints) -> None:
        """All that these `units` have is then worth a little of the cost `near` them."""
        mess = max(self._mess.by_column(units).sum(), 1)
        self._price_of_mess = ABOUT_THE_SAME * self.exact(near) / mess

    def untidy(self, units: Ints) -> Floats:
        """By column."""
        return self._price_of_mess * self._mess.by_column(units)

    def whole(self, units: Ints) -> float:
        return self.exact(units) + self.untidy(units).sum()

    def exact(self, units: Floats | Ints) -> float:
        """It takes a tangent there."""
        problem, risk, key = self._problem, self._problem.risk, tuple(units.tolist())
        if key not in self._exact:
            spending, chance = problem.policy(units).spending(), problem.scenarios.probability
            recourse, slopes = np.zeros(len(chance)), None
            if problem.service.is_priced:
                recourse, slopes = problem.costs_and_slopes(units)
            costs, weights = spending[problem.leaves] + recourse, risk.mean_weight * chance
            if risk.averse:
                weights = weights + risk.cvar_weight * tail_weights(costs, chance, risk.alpha)
            slope = np.zeros(problem.size)
            if slopes is not None:
                columns = problem.decisions.unit_columns[problem.at_work[problem.leaves]]
                np.add.at(slope, columns.ravel(), (slopes * weights).T.ravel())
            by_leaf = np.bincount(problem.leaves, weights, len(spending))
            tangent = np.r_[by_leaf, slope, weights @ recourse - slope @ units]
            self._tangents = np.vstack([self._tangents, tangent])
            self._exact[key] = float(weights @ costs)
        return self._exact[key]

    def at_least(self, units: Ints) -> tuple[float, Floats]:
        """And what one more of each unit adds there, apart from the costs of change."""
        values = self._tangents @ np.r_[self._problem.policy(units).spending(), units, 1]
        slope = self._tangents[values.argmax(), -1 - len(units) : -1]
        return float(values.max()), self.list_price + slope
