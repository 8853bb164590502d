"""PH's step sizes, from the data."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse_block import first_recourse
from fleetmix_sppy.plugin import decisions


def _rho_setter(scenario: Any, **_: object) -> list[tuple[int, float]]:
    """Give PH a step size for each shared variable, from the costs and the spread of demand.

    Args:
        scenario: The Pyomo model of a scenario or a bundle.

    Returns:
        Pairs of a variable's `id` and its rho. A user's own variable gets about one unit's cost.
    """
    block, variables = first_recourse(scenario), decisions.shared(scenario)
    ours = decisions.positions(scenario, [*block.units, *block.threshold])
    unit_rhos, xi_rhos = _rhos(block.problem)
    rhos = dict(zip(ours, [*unit_rhos[: len(ours) - len(xi_rhos)], *xi_rhos], strict=True))
    # Not its own price: that may differ by scenario, and then PH's weights would not sum to 0.
    unit = block.problem.service.xi_unit
    return [(id(variable), rhos.get(at, unit)) for at, variable in enumerate(variables)]


@lru_cache(maxsize=2)
def _rhos(problem: Problem) -> tuple[list[float], list[float]]:
    """PH does best with rho near the curvature of the objective.

    The slope in x_j moves by about a unit's cost while x_j crosses one deviation of demand, and
    the slope in ξ moves by about 1 while ξ crosses half a deviation of the total cost.
    """
    service, scenarios, risk = problem.service, problem.scenarios, problem.risk
    unit = service.xi_unit
    spread = np.maximum(scenarios.demand.std(axis=(0, 1)) / service.jobs_per_unit, 1)
    weight = (risk.mean_weight + risk.cvar_weight) or 1
    price = np.maximum(service.fleet.unit_price, 0.01 * unit)
    rhos = (weight * price / spread.repeat(service.fleet.shape[1])).ravel().tolist()
    if not risk.averse:
        return rhos, []
    costs = problem.costs(problem.first_plan())
    deviation = math.sqrt(scenarios.probability @ (costs - scenarios.probability @ costs) ** 2)
    return rhos, [2 * risk.cvar_weight * unit**2 / max(deviation, unit)]
