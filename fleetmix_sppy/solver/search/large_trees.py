"""What keeps the root of a large tree short: a good first policy, and a steadied CVaR."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import conditional_value_at_risk
from fleetmix_sppy.solver.search.effort import GOOD_GAP, Stop, relative_gap
from fleetmix_sppy.solver.search.relaxation import SearchResult
from fleetmix_sppy.support.arrays import Floats, Ints, ratio

Found = tuple[Ints, SearchResult]
Solve = Callable[[float, float, Stop, Ints], Found]  # the mean's and CVaR's weights; from a start

_SHARE_OF_GAP, _MOST_SHARE = 0.25, 1e-3  # the mean's share of the blend may widen the gap so much
_FOLLOWING = (1, 0.75, 0.5, 0.25, 0)  # how closely; changes may cost money or be limited


def least_cvar(problem: Problem, solve: Solve, weight: float, stop: Stop, start: Ints) -> Found:
    """Pure CVaR, by way of a blend with a little of the mean.

    Pure CVaR does not care what cheap branches own, so their fleets wander, each with its own run
    of cuts. The mean holds them still. It is at most CVaR, so the blend's bound is one on CVaR too.
    Where the blend leaves too wide a gap, pure CVaR goes on from its plan and its cuts.
    """
    gap = stop.good_gap
    rough_gap = max(gap, GOOD_GAP)
    share = min(_SHARE_OF_GAP * rough_gap, _MOST_SHARE)

    def watch(bound: float, blended: float) -> None:
        if stop.watch:
            stop.watch(bound, blended / (1 - share))  # CVaR is no more than that

    rough = replace(stop, gap=rough_gap - share, effort=0, watch=watch)
    units, blend = solve(share * weight, (1 - share) * weight, rough, start)
    if blend.point is None:
        return units, blend
    costs, probability = problem.costs(units), problem.scenarios.probability
    value = weight * conditional_value_at_risk(costs, probability, problem.risk.alpha)
    trace = tuple((at, bound, blended / (1 - share)) for at, bound, blended in blend.trace)
    if relative_gap(blend.bound, value) <= gap or not stop.effort or not stop.seconds_left:
        return units, replace(blend, objective=value, trace=trace, finished=False)

    def watch_on(bound: float, objective: float) -> None:
        if stop.watch:
            stop.watch(max(bound, blend.bound), objective)

    rest = replace(stop, spent=stop.spent + blend.work, watch=watch_on)
    units, pure = solve(0, weight, rest, units)
    trace += tuple((at, max(bound, blend.bound), value) for at, bound, value in pure.trace)
    bound, rounds = max(pure.bound, blend.bound), blend.rounds + pure.rounds
    return units, replace(pure, bound=bound, rounds=rounds, trace=trace)


def following_demand(problem: Problem, fleet: Ints) -> Ints:
    """One good fleet, scaled by each node's demand. It is no worse than the first plan."""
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
    return ratio(sums / periods[:, np.newaxis], overall, 1)
