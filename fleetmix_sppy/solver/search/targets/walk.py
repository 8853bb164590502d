"""The polish: a walk along the edge of the targets, one unit at a time, for one node's fleet.

While the targets hold, it drops the unit that is missed least for what it saves. While they do not,
it adds the one that helps most for what it costs. It never goes back to a fleet, so it comes upon
swaps of any shape. Cuts alone are not enough, since the share on time is not quite concave.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, cycle

import numpy as np

from fleetmix_sppy.model.floors import Floors
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse import TOLERANCE
from fleetmix_sppy.solver.search.targets.trial import NodeTrial
from fleetmix_sppy.support.arrays import Floats, Ints

_POWER = 4  # of the strains in their sum, so that the tight ones count most
_WORTH_A_TRIAL = 1.03  # a strain that the screen foretells
_LOW_MEAN_WEIGHT = 1e-3  # pure CVaR would not care what the cheap branches own
_SWINGS = 0, 0.1, 0, 0.25  # how far it goes past the edge before it turns
_LIKELIEST, _STALEST = 3, 1
_SAVES = 1 - 1e-9


class Screen:
    """Foretells the full trial from the small one, by how they differed when last both were run."""

    def __init__(self, problem: Problem, trial: NodeTrial) -> None:
        self._service, self.trial = problem.service, trial
        self._scale: Floats | float = 1.0
        supply = problem.service.fleet.supply
        at_work = np.isin(problem.service.fleet.group_stage, trial.stages)
        self.supply = supply[at_work].sum(axis=0).ravel()  # 0 for units that would never work

    def foretold(self, fleets: Ints) -> Floats:
        return self._scale * self.trial.strains(self._service, fleets, full=False)

    def tried(self, fleet: Ints) -> Floats:
        full, small = (
            self.trial.strains(self._service, fleet[np.newaxis], full=is_full)[0]
            for is_full in (True, False)
        )
        self._scale = np.divide(full, small, out=np.ones(len(full)), where=small > 0)
        return full


def weights_of(problem: Problem) -> tuple[float, float]:
    """On the mean and on CVaR."""
    return max(problem.risk.mean_weight, _LOW_MEAN_WEIGHT), problem.risk.cvar_weight


def cost_of(problem: Problem, units: Ints) -> float:
    """Infinite if they break a limit or a hard service level."""
    if not problem.allows(units):
        return math.inf
    costs = problem.costs(units)
    return float(_weights(problem, costs) @ costs)


def _weights(problem: Problem, costs: Floats) -> Floats:
    probability = problem.scenarios.probability
    more = weights_of(problem)[0] - problem.risk.mean_weight
    return problem.risk.weights(costs, probability) + more * probability


@dataclass
class Walk:
    """`patience` is the number of steps without a gain after which it ends."""

    problem: Problem
    node: int
    screen: Screen
    stable: Floors
    patience: int
    most_work: float  # of the node's trial
    deadline: float
    on_step: Callable[[], None]

    def cheapest(self, units: Ints) -> Ints | None:
        """The best that it finds with this node's targets met; None if there is none."""
        best, least, idle = None, math.inf, 0
        for near, strains in self._steps(units, 1):
            for at in np.argsort(-strains.max(axis=1)).tolist():
                if strains[at].max() > _WORTH_A_TRIAL or self._is_unstable(near[at]):
                    continue
                cost = cost_of(self.problem, near[at])
                if cost < _SAVES * least and self.screen.tried(self._own(near[at])).max() <= 1:
                    best, least, idle = near[at], cost, 0
            idle += 1
            if idle > self.patience * (1 if best is not None else 3):
                break
            if best is not None and self._is_spent():
                break
        return best

    def fullest(self, units: Ints) -> Ints:
        """The best that it finds for the targets, among fleets to which no unit may be added."""
        best, least, idle = units, (True, math.inf), 0
        for near, strains in self._steps(units, 0):
            here = (len(self._neighbours(near[0], 1)) > 0, float(_sum(strains[0])))
            idle += not here[0]
            if here < least or here[0] & least[0]:
                best, least, idle = near[0], here, 0
            if idle > self.patience or (not least[0] and self._is_spent()):
                break
        return best

    def _steps(self, units: Ints, enough: float) -> Iterator[tuple[Ints, Floats]]:
        """Each point and some neighbours, with their strains. It swings about `enough`."""
        seen, change, swings = set(), -1, cycle(_SWINGS)
        swing, size = next(swings), self.problem.service.fleet.size
        # By the direction of a step and its unit: its last effect on the strains, and when that was.
        effect = np.zeros((2, size, self.screen.foretold(self._own(units)[np.newaxis]).size))
        measured = np.full((2, size), -1)
        for step in count():
            seen.add(units.tobytes())
            strain = self.screen.foretold(self._own(units)[np.newaxis])[0]
            if self._is_unstable(units) or strain.max() > enough * (1 + swing) or not enough:
                change = 1
            elif change == 1 and strain.max() <= enough * (1 - swing):
                change, swing = -1, next(swings)
            for way in (change, -change):
                allowed = self._neighbours(units, way)
                if len(near := allowed[[one.tobytes() not in seen for one in allowed]]):
                    break
            else:
                yield units[np.newaxis], strain[np.newaxis]
                return
            unit = np.abs(self._own(near - units)).argmax(axis=1)
            price = way * self._added_costs(units, near)
            price = np.maximum(price, 1e-9 * max(price.max(), self.problem.service.xi_unit))
            # Effects change slowly, so only the likeliest steps and the stalest are simulated.
            last, when = effect[int(way > 0)], measured[int(way > 0)]
            guessed = np.maximum(strain + last[unit], 0)
            is_tried = when[unit] < 0
            is_tried[np.argsort((_sum(guessed) - _sum(strain)) / price)[:_LIKELIEST]] = True
            is_tried[np.argsort(when[unit], kind="stable")[:_STALEST]] = True
            near, unit, price = near[is_tried], unit[is_tried], price[is_tried]
            strains = self.screen.foretold(self._own(near))
            last[unit], when[unit] = strains - strain, step
            yield np.vstack([units, near]), np.vstack([strain, strains])
            self.on_step()
            units = near[np.argmin((_sum(strains) - _sum(strain)) / price)]

    def _neighbours(self, units: Ints, change: int) -> Ints:
        problem, size = self.problem, self.problem.service.fleet.size
        useful = (self.screen.supply > 0) | (change < 0)
        places = np.flatnonzero(useful & (self._own(units) + change >= 0))
        near = np.tile(units, (len(places), 1))
        near[np.arange(len(places)), self.node * size + places] += change
        return near[
            [
                problem.policy(one).within_limits
                and problem.floors.missing(one).max(initial=0) <= TOLERANCE
                for one in near
            ]
        ]

    def _added_costs(self, units: Ints, near: Ints) -> Floats:
        """With the recourse taken as linear, since it can be dearer to cost than to simulate."""
        problem, policy = self.problem, self.problem.policy(units)
        spending = policy.spending()[problem.leaves]
        recourse, slopes = problem.costs_and_slopes(units)
        weights = _weights(problem, spending + recourse)
        is_here = np.equal(problem.at_work[problem.leaves].T, self.node)  # by stage and scenario
        by_stage = slopes.reshape(len(is_here), -1, len(weights))
        slope = np.einsum("tus,ts->u", by_stage, is_here * weights)
        spent = np.array([problem.policy(one).spending()[problem.leaves] for one in near])
        return (spent - spending) @ weights + self._own(near - units) @ slope

    def _own(self, units: Ints) -> Ints:
        size = self.problem.service.fleet.size
        return units[..., self.node * size : (self.node + 1) * size]

    def _is_unstable(self, units: Ints) -> bool:
        return bool((self.stable.missing(units)[self.stable.node == self.node] > TOLERANCE).any())

    def _is_spent(self) -> bool:
        return self.screen.trial.work > self.most_work or time.time() > self.deadline


def _sum(strains: Floats) -> Floats:
    """A norm, so that it grows no faster than the strains."""
    return (strains**_POWER).sum(axis=-1) ** (1 / _POWER)
