"""Which limits cost money, and what loosening each would save."""

from fleetmix_sppy.core.cutting_planes import FleetSearch
from fleetmix_sppy.core.gaps import FEW_INTEGERS, LARGE_GAP
from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.domain.policy import Reach
from fleetmix_sppy.methods.solution import Binding, Solution
from fleetmix_sppy.support.arrays import Ints

_ROUGH_GAP = 1e-3  # a saving is that of a real plan, so it is never overstated


def binding_limits(
    problem: Problem, solution: Solution, time_limit: float | None
) -> tuple[Binding, ...]:
    """Of the rules, the budget and the limits on change, the dearest first.

    Each is left out in turn, and the rest is solved again.
    """
    policy, risk = solution._policy, problem.risk
    names = [reach.limit.name for reach in policy.reaches() if _may_bind(reach)]
    if not names:
        return ()
    search, gap = FleetSearch(problem), _ROUGH_GAP * (problem.size > FEW_INTEGERS)

    def best(start: Ints, without: list[str]) -> tuple[Ints, float, float]:
        weights = risk.mean_weight, risk.cvar_weight
        units, outcome = search.solve(
            *weights, gap=gap, time_limit=time_limit, start=start, without=without
        )
        return units, risk.value(problem.costs(units), problem.scenarios.probability), outcome.bound

    held, objective, bound = policy.units, solution.objective, solution.bound
    if solution.gap > LARGE_GAP:  # or a solve's own slack would pass for a saving
        held, objective, bound = best(held, [])

    def loosened(without: list[str]) -> Binding | None:
        units, value, _ = best(held, without)
        if value >= bound * (1 - 1e-9):
            return None
        freed = problem.policy(units)
        broken: list[Reach] = [reach for reach in freed.reaches() if reach.broken]
        if not broken:
            return None
        allowed, reached = broken[0].pressed if len(broken) == 1 else (None, None)
        limit = " and ".join(reach.limit.name for reach in broken)
        return Binding(limit, allowed, reached, objective - value, freed.plan)

    together = loosened(names)
    if together is None or len(names) == 1:
        return (together,) if together else ()
    alone = [found for name in names if (found := loosened([name]))]
    return tuple(sorted(alone or [together], key=lambda found: -found.saving))


def _may_bind(reach: Reach) -> bool:
    """With whole units, a rule or the budget can bind though the plan does not touch it."""
    allowed, reached = reach.pressed
    return reached == allowed if reach.limit.on_change else not reach.limit.on_size
