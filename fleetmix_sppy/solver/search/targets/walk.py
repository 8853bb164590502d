"""The polish: a walk along the edge of the targets, one unit at a time, for one node's fleet.

While the targets hold, it drops the unit that is missed least for what it saves. While they do not,
it adds the one that helps most for what it costs. It never goes back to a fleet, so it comes upon
swaps of any shape. Cuts alone are not enough, since the share on time is not quite concave.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import cycle, permutations, product

import numpy as np

from fleetmix_sppy.model.decisions import Floors
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse import TOLERANCE
from fleetmix_sppy.solver.search.targets.screen import Screen, badness
from fleetmix_sppy.support.arrays import Floats, Ints

_COST_OF_STRAIN = 0.15  # about what halving the share late adds to a fleet's cost
_WORTH_A_TRIAL = 1.05  # a strain that the screen foretells
_SWINGS = 0, 0, 0.1  # how far past the edge it goes, from turn to turn
_JUMPS, _JUMPS_SCREENED, _JUMPS_TRIED = 3, 120, 6
_MOST_WALKS, _FINALISTS = 5, 5
_MISLED = 0.04  # an error of the trial, in a strain, that is worth another walk
_WORTH_A_JUMP = 1.02  # its promise, against the best fleet's
_LOW_MEAN_WEIGHT = 1e-3  # pure CVaR would not care what the cheap branches own
_SAVES = 1 - 1e-9


def weights_of(problem: Problem) -> tuple[float, float]:
    """On the mean and on CVaR."""
    return max(problem.risk.mean_weight, _LOW_MEAN_WEIGHT), problem.risk.cvar_weight


def cost_of(problem: Problem, units: Ints) -> float:
    """Infinite if they break a limit or a hard service level."""
    if not problem.allows(units):
        return math.inf
    costs = problem.costs(units)
    return float(_weights(problem, costs) @ costs)


def promise(cost: Floats | float, strain: Floats | float) -> Floats:
    """Roughly what a fleet would cost once its strain had been brought to 1."""
    return np.multiply(cost, 1 + _COST_OF_STRAIN * (strain - 1))


def _weights(problem: Problem, costs: Floats) -> Floats:
    probability = problem.scenarios.probability
    more = weights_of(problem)[0] - problem.risk.mean_weight
    return problem.risk.weights(costs, probability) + more * probability


@dataclass
class Walk:
    """`patience` is the number of steps without a gain after which it jumps, or ends."""

    problem: Problem
    node: int
    screen: Screen
    stable: Floors
    patience: int
    work: float  # the jobs that it may simulate
    deadline: float
    on_step: Callable[[], None]
    _most_work: float = math.inf  # of the trial, when this walk is to end
    _seen: set[bytes] = field(default_factory=set)  # the fleets that it has stood on
    _tried: dict[bytes, Ints] = field(default_factory=dict)  # those too that had the full trial

    def cheapest(self, units: Ints) -> Ints | None:
        """The best that it finds with this node's targets met; None if there is none.

        The best of many fleets has had luck, so only the larger sample has the last word. What that
        shows of the luck then guides another walk.
        """
        service, best, least = self.problem.service, None, math.inf
        for done in range(_MOST_WALKS):
            self._most_work = self.screen.trial.work + self.work / 2 ** (done + 1)
            found = self._walked(units)
            if found is None and not done and self._finalists(least) is None:
                return None
            before = self._full(units := units if found is None else found)
            if (finalists := self._finalists(least)) is not None:
                passed = finalists[self.screen.trial.settled(service, self._own(finalists)) <= 1]
                best = min(passed, key=self._cost, default=best)
            self._seen.clear()
            if best is None:
                continue
            misled = np.abs(self._full(units) - before).max() > _MISLED
            if done or not misled or time.time() > self.deadline:
                break
            units, least = best, self._cost(best)
        return best

    def _finalists(self, least: float) -> Ints | None:
        """Of the fleets that none beats in both cost and strain, the safest and the cheapest."""
        tried = np.array(list(self._tried.values()))
        strains = np.array([self.screen.full(one).max() for one in self._own(tried)])
        front = []
        for at in np.argsort(strains, kind="stable")[: (strains <= _WORTH_A_TRIAL).sum()].tolist():
            if (cost := self._cost(tried[at])) < _SAVES * least:
                front.append(at)
                least = cost
        return tried[front[:1] + front[1:][-_FINALISTS:]] if front else None

    def _walked(self, units: Ints) -> Ints | None:
        best, least, vain_jumps = None, math.inf, 0
        while vain_jumps < _JUMPS:
            idle, vain_jumps = 0, vain_jumps + 1
            for near, strains in self._steps(units, 1):
                for one in near[strains.max(axis=1) <= _WORTH_A_TRIAL]:
                    if (cost := self._cost(one)) < _SAVES * least and self._full(one).max() <= 1:
                        best, least, idle, vain_jumps = one, cost, 0, 0
                idle += 1
                if best is not None and self._is_spent():
                    return best
                if idle > self.patience * (1 if best is not None else 4):
                    break
            if best is None or (jump := self._jump(best, least)) is None:
                break
            units = jump
        return best

    def fullest(self, units: Ints) -> Ints:
        """The best that it finds for the targets, among fleets to which no unit may be added."""
        best, least, idle = units, math.inf, 0
        self._most_work = self.screen.trial.work + self.work
        for near, strains in self._steps(units, 0):
            if self._overstep(near[0]):
                idle += 1
            elif not len(self._allowed(self._moved(near[0], 1), near[0])):
                idle += 1
                if (value := float(badness(strains[0]))) < least:
                    best, least, idle = near[0], value, 0
            elif math.isinf(least):
                best = near[0]
            if idle > self.patience or self._is_spent():
                break
        return best

    def _steps(self, units: Ints, enough: float) -> Iterator[tuple[Ints, Floats]]:
        """Each point and then its neighbours, with their strains. It swings about `enough`."""
        change, swings = -1, cycle(_SWINGS)
        swing = next(swings)
        while True:
            self._seen.add(units.tobytes())
            strain = self._full(units)
            if self._is_unstable(units) or strain.max() > enough * (1 + swing) or not enough:
                change = 1
            elif change == 1 and strain.max() <= enough * (1 - swing):
                change, swing = -1, next(swings)
            for way in (change, -change):
                if len(near := self._unseen(self._allowed(self._moved(units, way), units))):
                    break
            else:
                # Where limits fix a total, the way to another rota leads through a broken limit.
                way, near = change, self._unseen(self._moved(units, change))
                if self._overstep(units) or not len(near) or self.problem.service.fleet.size == 1:
                    yield units[np.newaxis], strain[np.newaxis]
                    return
            price = way * self._added_costs(units, near)
            price = np.maximum(price, 1e-9 * max(price.max(), self.problem.service.xi_unit))
            strains = self.screen.neighbours(self._own(units), self._own(near), price)
            yield np.vstack([units, near]), np.vstack([strain, strains])
            self.on_step()
            step = near[np.argmin((badness(strains) - badness(strain)) / price)]
            self.screen.stepped(self._own(units), self._own(step))
            units = step

    def _jump(self, units: Ints, cost: float) -> Ints | None:
        """Move all of a shift's units of one level, or half, to another shift.

        Where jobs may wait long, quite different rotas do about as well, with worse ones between.
        """
        fleet, moved = self.problem.service.fleet, []
        columns = self._own(np.arange(len(units))).reshape(fleet.shape)
        for level, share in product(columns, (1, 2)):
            for old, new in permutations(level, 2):
                if count := units[old] // share:
                    moved.append(other := units.copy())
                    other[[old, new]] += -count, count
        order = np.random.default_rng(0).permutation(len(moved))
        near = self._allowed(self._unseen(np.reshape(moved, (-1, len(units)))[order]), units)
        if not len(near := near[:_JUMPS_SCREENED].astype(np.int64)):
            return None
        own, costs = self._own(near), cost + self._added_costs(units, near)
        here = self.screen.full(self._own(units))
        guessed = here + self.screen.rough(own) - self.screen.rough(self._own(units))
        tried = np.argsort(promise(costs, 1 + badness(guessed) - badness(here)))[:_JUMPS_TRIED]
        strains = np.array([self.screen.full(one) for one in own[tried]])
        promises = promise(costs[tried], 1 + (badness(strains) - badness(here)) / 2)
        return near[tried[promises.argmin()]] if promises.min() < _WORTH_A_JUMP * cost else None

    def _moved(self, units: Ints, change: int) -> Ints:
        useful = (self.screen.supply > 0) | (change < 0)
        places = self._own(np.arange(len(units)))[useful & (self._own(units) + change >= 0)]
        near = np.tile(units, (len(places), 1))
        near[np.arange(len(places)), places] += change
        return near

    def _allowed(self, near: Ints, units: Ints) -> Ints:
        """Those within the limits, or nearer to them than `units` are."""
        now = self._overstep(units)
        return near[[(over := self._overstep(one)) < now or not over for one in near]]

    def _overstep(self, units: Ints) -> float:
        broken = [reach.pressed for reach in self.problem.policy(units).reaches() if reach.broken]
        missing = self.problem.floors.missing(units)
        return sum(abs(end - value) for end, value in broken) + missing[missing > TOLERANCE].sum()

    def _unseen(self, near: Ints) -> Ints:
        return near[[one.tobytes() not in self._seen for one in near]]

    def _added_costs(self, units: Ints, near: Ints) -> Floats:
        """With the recourse taken as linear, since it can be dearer to cost than to simulate."""
        problem = self.problem
        spending = problem.policy(units).spending()[problem.leaves]
        recourse, slopes = problem.costs_and_slopes(units)
        weights = _weights(problem, spending + recourse)
        is_here = np.equal(problem.at_work[problem.leaves].T, self.node)  # by stage and scenario
        by_stage = slopes.reshape(len(is_here), -1, len(weights))
        slope = np.einsum("tus,ts->u", by_stage, is_here * weights)
        spent = np.array([problem.policy(one).spending()[problem.leaves] for one in near])
        return (spent - spending) @ weights + self._own(near - units) @ slope

    def _cost(self, units: Ints) -> float:
        return math.inf if self._is_unstable(units) else cost_of(self.problem, units)

    def _full(self, units: Ints) -> Floats:
        self._tried[units.tobytes()] = units
        return self.screen.full(self._own(units))

    def _own(self, units: Ints) -> Ints:
        size = self.problem.service.fleet.size
        return units[..., self.node * size : (self.node + 1) * size]

    def _is_unstable(self, units: Ints) -> bool:
        return bool((self.stable.missing(units)[self.stable.node == self.node] > TOLERANCE).any())

    def _is_spent(self) -> bool:
        return self.screen.trial.work > self._most_work or time.time() > self.deadline
