"""Which limits cost money, and what loosening each would save."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from fleetmix_sppy.domain.fleet import BUDGET
from fleetmix_sppy.domain.policy import Reach
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.methods.solution import Binding, Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch, least_mean
from fleetmix_sppy.solver.search.effort import FEW_INTEGERS, GOOD_GAP, Stop, Watch
from fleetmix_sppy.support.arrays import Ints

# A saving is that of a real plan, so it is never overstated.
_ROUGH_GAP, _ROUGH_EFFORT = 1e-3, 0.2


class _Found(NamedTuple):
    units: Ints
    objective: float
    bound: float


def binding_limits(
    problem: Problem, solution: Solution, deadline: float, watch: Watch
) -> list[Binding]:
    """Of the rules, the budget and the limits on change, the dearest first.

    With whole units, any of them can bind though the plan does not touch it. So all are left out
    at once. Those that the freed plan breaks are tried alone, and the rest are left out again,
    until that saves nothing.
    """
    risk, policy = problem.risk, solution.fleet
    names = [reach.limit.name for reach in policy.reaches() if not reach.limit.on_size]
    names = [name for name in names if name in problem.decisions.names]  # the others limit nothing
    if not names:
        return []
    search, stop = FleetSearch(problem), Stop(deadline=deadline, watch=watch)
    if problem.size > FEW_INTEGERS:
        stop = replace(stop, gap=_ROUGH_GAP, effort=_ROUGH_EFFORT)

    def best(start: Ints, without: list[str]) -> _Found:
        weights = risk.mean_weight, risk.cvar_weight
        units, outcome = search.solve(*weights, stop, start=start, without=without)
        value = risk.value(problem.costs(units), problem.scenarios.probability)
        return _Found(units, value, outcome.bound)

    held = _Found(policy.units, solution.objective, solution.bound)
    if solution.gap > GOOD_GAP:  # or a solve's own slack would pass for a saving
        held = best(held.units, [])

    def freed(without: list[str]) -> tuple[_Found, tuple[str, ...]]:
        """The best plan without these limits, and those that it breaks; none if it is no gain."""
        found = best(held.units, without)
        saves = found.objective < held.bound * (1 - 1e-9)
        return found, problem.policy(found.units).broken if saves else ()

    alone, together = [], []
    while names:
        found, broken = freed(names)
        if not broken:
            break
        tried = [freed([name]) for name in broken] if broken[1:] else [(found, broken)]
        alone += [one for one, its in tried if its]
        together.append(found)
        names = [name for name in names if name not in broken]
    offers = (_offer(problem, one, held.objective, deadline) for one in alone or together[:1])
    return sorted(offers, key=lambda offer: -offer.saving)


def _offer(problem: Problem, found: _Found, objective: float, deadline: float) -> Binding:
    """Of tied plans, it is for the one that `solve` would return with the limits loosened."""
    loose = _without(problem.service, problem.policy(found.units).broken)
    freed = replace(problem, service=loose, given_tree=problem.tree)
    units = least_mean(freed, found.units, found.bound, deadline)
    if (value := freed.objective(units)) > found.objective * (1 + 1e-9):  # it may use up a gap
        units, value = found.units, found.objective
    policy = problem.policy(units)
    broken = [reach for reach in policy.reaches() if reach.broken]
    allowed, reached = broken[0].pressed if _one_value_frees(broken) else (None, None)
    names = " and ".join(reach.limit.name for reach in broken)
    return Binding(names, allowed, reached, objective - value, policy.plan, policy)


def _one_value_frees(broken: list[Reach]) -> bool:
    """On a tree, one fleet can be below a rule and another above it."""
    if len(broken) != 1:
        return False
    limit, low, high = broken[0]
    below = Reach(limit._replace(most=math.inf), low, high)
    above = Reach(limit._replace(least=-math.inf), low, high)
    return not (below.broken and above.broken)


def _without(service: Service, names: Collection[str]) -> Service:
    fleet = service.fleet
    rules = zip(fleet.terms.rules, fleet.rules, strict=True)
    terms = replace(
        fleet.terms,
        rules=tuple(rule for rule, limit in rules if limit.name not in names),
        budget=math.inf if BUDGET in names else fleet.budget,
    )
    changes = {"max_hire": fleet.max_hire.tolist(), "max_release": fleet.max_release.tolist()}
    for limit in fleet.limits:
        if limit.on_change and limit.name in names:
            changes[limit.key][int(limit.weights.nonzero()[0][0])] = math.inf
    return service.changed(terms, **changes)
