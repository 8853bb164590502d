"""A plan and a bound from averaged scenarios, where there is no time to cost them all often.

Cost is convex in demand. So with each group of scenarios put at its mean, no plan costs more, and a
bound on that problem is one on the whole (Jensen's inequality).
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch
from fleetmix_sppy.solver.search.effort import GOOD_GAP, Stop
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.deadline import until
from fleetmix_sppy.support.errors import InfeasibleError

_EFFORT = 0.1
_RAISE, _MOST_RAISES = 1.1, 10
_GROWTH = 4
_MOST_GROUPS = 1000


def on_averages(problem: Problem, deadline: float) -> tuple[Ints | None, float]:
    """From ever more groups. The plan may fail a hard service level in the scenarios themselves."""
    risk, stop = problem.risk, Stop(GOOD_GAP, effort=_EFFORT, deadline=deadline)
    units, bound, groups = None, -math.inf, 1
    most = min(len(problem.scenarios) / _GROWTH, _MOST_GROUPS) / len(problem.tree.lineages)
    # If these are infeasible then so is the whole, whose error names a real scenario.
    with suppress(InfeasibleError, TimeoutError), until(deadline):
        while stop.seconds_left and groups <= most:
            if (few := averaged(problem, groups)) is not None:
                search = FleetSearch(replace(few, guess=units))
                units, found = search.solve(risk.mean_weight, risk.cvar_weight, stop)
                bound = max(bound, found.bound)
            groups *= _GROWTH
    return units, bound


def with_room(problem: Problem, units: Ints) -> Ints:
    """So many more that a quick test shows them to keep the hard service levels, if limits allow.

    Finding the least repair takes many exact tests, each as slow as a costing.
    """
    more = units.reshape(-1, *problem.service.fleet.shape).copy()
    for _ in range(_MOST_RAISES):
        doubtful = problem.recourse.doubtful_levels(problem.capacity(more.ravel()))
        if not doubtful.any():
            return more.ravel()
        more[:, doubtful] = more[:, doubtful] * _RAISE + 1
        if not problem.policy(more.ravel()).within_limits:
            break
    return units


def averaged(problem: Problem, groups: int) -> Problem | None:
    """Each leaf's scenarios in so many groups, by their total demand.

    None if rounding takes a mean across the edge of its leaf.
    """
    scenarios, leaves = problem.scenarios, problem.leaves
    by_total = np.argsort(scenarios.demand.sum(axis=(1, 2)), kind="stable")
    by_leaf = (by_total[leaves[by_total] == leaf] for leaf in np.unique(leaves))
    parts = [part for its in by_leaf for part in np.array_split(its, min(groups, len(its)))]
    chance = scenarios.probability

    def means(values: Floats) -> Floats:
        return np.array([np.average(values[part], 0, chance[part]) for part in parts])

    probability = np.array([chance[part].sum() for part in parts])
    few = Scenarios(means(scenarios.demand), means(scenarios.minimum), probability)
    found = replace(problem, scenarios=few, given_tree=problem.tree)
    return found if np.array_equal(found.leaves, leaves[[part[0] for part in parts]]) else None
