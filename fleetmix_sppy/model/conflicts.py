"""Says which limits cannot all hold."""

import math

from fleetmix_sppy.domain.fleet import BUDGET
from fleetmix_sppy.model.decisions import Decisions
from fleetmix_sppy.support import text
from fleetmix_sppy.support.errors import InfeasibleError, infeasible


def clash(decisions: Decisions, where: str | None = None) -> InfeasibleError:
    """Limits are left out one by one while the rest still clash, so each one named is a cause.

    `where` says what the fleet that comes nearest is short of.
    """
    fleet = decisions.service.fleet
    least = decisions.least_budget() if math.isfinite(fleet.budget) else math.inf
    spare = [BUDGET] if math.isinf(least) else []
    for name in decisions.names:
        if decisions.optimum(1, without=[*spare, name]) is None:
            spare.append(name)
    *others, last = (name for name in decisions.names if name not in spare)
    if others:
        fault = f"{', '.join(others)} and {last} cannot {'all' if others[1:] else 'both'} hold"
    else:
        fault = f"no whole number of units keeps {last}"
    cure = "Loosen one of them." if others else "Loosen it."
    if math.isfinite(least):
        cure = (
            f"The budget is {text.exact(fleet.budget)}, and the least that would do is "
            f"{text.offered(least, fleet.budget)}. Raise it, or loosen another of them."
        )
    elif math.isfinite(fleet.budget):
        cure += " No budget would do."
    if where:
        cure = f"With the fleet that comes nearest, {where}. {cure}"
    return infeasible("limits-conflict", fault=fault, cure=cure)
