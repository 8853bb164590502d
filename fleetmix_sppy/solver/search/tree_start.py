"""A first policy for a large tree: one good fleet, which follows each node's demand."""

import numpy as np

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.support.arrays import Floats, Ints

_FOLLOWING = (1, 0.75, 0.5, 0.25, 0)  # how closely; changes may cost money or be limited


def following_demand(problem: Problem, fleet: Ints) -> Ints:
    """Feasible units, and no worse than the problem's first plan."""
    service, shape = problem.service, problem.service.fleet.shape
    swing = (_relative_demand(problem) - 1)[..., np.newaxis]
    best = problem.first_plan()
    least, found = problem.objective(best), False
    for share in _FOLLOWING:
        units = np.rint(fleet.reshape(shape) * (1 + share * swing)).ravel()
        units = problem.floors.raised(service, units.astype(np.int64))
        if (value := problem.objective(units)) < least:
            best, least, found = units, value, True
        elif found:
            break
    return best


def _relative_demand(problem: Problem) -> Floats:
    """By node and level: the mean while the node's fleet is at work, over that of all periods."""
    fleet, scenarios = problem.service.fleet, problem.scenarios
    jobs = np.add.reduceat(scenarios.demand, fleet.stage_starts, axis=1)
    nodes, weights = problem.at_work[problem.leaves].ravel(), scenarios.probability[:, np.newaxis]
    periods = np.bincount(nodes, (weights * np.bincount(fleet.stage_of)).ravel())
    sums = np.column_stack([np.bincount(nodes, (weights * one.T).ravel()) for one in jobs.T])
    overall = sums.sum(axis=0) / periods.sum()
    means = sums / periods[:, np.newaxis]
    return np.divide(means, overall, out=np.ones_like(means), where=overall > 0)
