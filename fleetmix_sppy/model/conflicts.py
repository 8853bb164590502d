"""Says which limits cannot all hold."""

import math

import numpy as np

from fleetmix_sppy.domain.fleet import BUDGET
from fleetmix_sppy.model.decisions import Decisions
from fleetmix_sppy.support import text
from fleetmix_sppy.support.errors import InfeasibleError
from fleetmix_sppy.support.highs import integer_optimum


def clash(decisions: Decisions) -> InfeasibleError:
    """Limits are left out one by one while the rest still clash, so each one named is a cause."""
    fleet, nothing = decisions.service.fleet, np.zeros(len(decisions.tree))
    least = decisions.least_budget() if math.isfinite(fleet.budget) else math.inf
    spare = [BUDGET] * math.isinf(least)
    for name in decisions.names:
        if integer_optimum(decisions.program(nothing, without=[*spare, name]), 1) is None:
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
    return InfeasibleError(f"No feasible plan: {fault}. {cure}")
