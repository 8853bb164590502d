"""PH's step sizes, and the mpi-sppy extensions that keep it moving on this model."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse_block import first_recourse
from fleetmix_sppy.plugin import decisions
from fleetmix_sppy.plugin.workarounds.sppy import Extension, sputils
from fleetmix_sppy.support.highs import use_threads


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
    deviation = scenarios.demand.std(axis=(0, 1))[service.skills.main]
    spread = np.maximum(deviation / service.jobs_per_unit, 1)
    weight = (risk.mean_weight + risk.cvar_weight) or 1
    price = np.maximum(service.fleet.unit_price, 0.01 * unit)
    rhos = (weight * price / spread.repeat(service.fleet.shape[1])).ravel().tolist()
    if not risk.averse:
        return rhos, []
    costs = problem.costs(problem.first_plan())
    deviation = math.sqrt(scenarios.probability @ (costs - scenarios.probability @ costs) ** 2)
    return rhos, [2 * risk.cvar_weight * unit**2 / max(deviation, unit)]


_AGREEMENT = 0.05  # in units; ξ counts in the cost of one
_MOST_HALVINGS = 10
_STALLED_ITERATIONS = 6
_TANGENT_STEPS = (0.1, 0.3, 1, 2, 4, 8, 16, 32, 64)


class FixThreads(Extension):
    """HiGHS keeps the threads of a process's first solve, and mpi-sppy gives some of those none."""

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        if threads := opt.options["iterk_solver_options"].get("threads"):
            use_threads(int(threads))


class ShrinkRho(Extension):
    """Halve rho when PH's bound can get no further with it, and start over when that fails too.

    With integer units, the proximal term alone can hold the subproblems to one fleet, which stops
    the weights short of those that prove it optimal. Or each step is too coarse, and they cycle.
    The rho of ξ follows that of the units: the weights of the two must settle together.
    """

    _halvings = _waited = 0
    _bound = -math.inf

    def miditer(self) -> None:
        hub = self.opt.spcomm
        bound = self.opt.best_bound_obj_val if hub is None else hub.BestOuterBound
        self._waited = 0 if bound != self._bound else self._waited + 1
        self._bound = bound
        nonants = [
            (model._mpisppy_model, at, variable)
            for model in self.opt.local_scenarios.values()
            for at, variable in model._mpisppy_data.nonant_indices.items()
        ]
        apart = any(abs(v.value - ph.xbars[at].value) > _AGREEMENT for ph, at, v in nonants)
        improving = self.opt.allreduce_or(self._waited < _STALLED_ITERATIONS)
        if self.opt.allreduce_or(apart) and improving:
            return
        if self._halvings < _MOST_HALVINGS:
            halvings = self._halvings + 1
        elif improving:
            return
        else:
            halvings = 0
        for ph, at, _ in nonants:
            ph.rho[at] = ph.rho[at].value * 2.0 ** (self._halvings - halvings)
        self._halvings, self._waited = halvings, 0


class RefineProximalTerm(Extension):
    """Add tangents around the mean where the proximal term is linearised.

    mpi-sppy adds only a few in each iteration. Between them the term is flat, so the subproblems
    stray far from the mean, and their weights with them.
    """

    def miditer(self) -> None:
        for model in self.opt.local_scenarios.values():
            solver = model._solver_plugin if sputils.is_persistent(model._solver_plugin) else None
            for at, term in (model._mpisppy_data.xsqvar_prox_approx or {}).items():
                mean, tolerance = model._mpisppy_model.xbars[at].value, self.opt.prox_approx_tol
                for step in _TANGENT_STEPS:
                    for place in (mean - step, mean + step):
                        if term.lb <= place <= term.ub:
                            term.add_cut(place, max(tolerance, step / 4), solver)
