"""mpi-sppy extensions that keep its bounds true and its spokes useful on this model."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from fleetmix_sppy.arrays import Floats
from fleetmix_sppy.plugin.creators import first_stage
from fleetmix_sppy.plugin.sppy import Extension, sputils

PROBLEM = "fleetmix_problem"  # the key in a cylinder's options

_PAUSE_SECONDS = 0.02


class NoStaleBounds(Extension):
    """After a failed solve, mpi-sppy would add up the bound of an earlier one (its PR 839)."""

    def post_solve(self, subproblem: Any, results: Any) -> Any:
        if sputils.not_good_enough_results(results) or results.problem.lower_bound is None:
            subproblem._mpisppy_data.outer_bound = -math.inf
        return results


class WaitForSpokes(Extension):
    """While the bounds stand still, give the spokes the processor.

    A hub with quick subproblems would use up its iterations before they have answered.
    """

    _bounds: tuple[float, float] | None = None

    def enditer_after_sync(self) -> None:
        hub = self.opt.spcomm
        if hub is not None:
            if self._bounds == (hub.BestOuterBound, hub.BestInnerBound):
                time.sleep(_PAUSE_SECONDS)
            self._bounds = hub.BestOuterBound, hub.BestInnerBound


class CompleteCandidates(Extension):
    """Mend each plan that an incumbent spoke is about to cost.

    A plan from one scenario, or a rounded mean, can fail the service levels of others, and its ξ
    is seldom that fleet's VaR. Every subproblem gets the same mended plan and then costs it as
    usual, so the incumbent is as true as before.
    """

    _last: tuple[list[float], Floats] | None = None

    def pre_solve(self, subproblem: Any) -> None:
        problem = self.opt.options[PROBLEM]
        levels = len(problem.service.names)
        variables = subproblem._mpisppy_node_list[0].nonant_vardata_list
        if not all(variable.fixed for variable in variables):
            return
        units = [variable.value for variable in variables[:levels]]
        if self._last is None or self._last[0] != units:
            self._last = units, first_stage(problem, problem.repaired(np.array(units)))
        for variable, value in zip(variables, self._last[1].tolist(), strict=False):
            variable.set_value(value, skip_validation=True)
            if sputils.is_persistent(subproblem._solver_plugin):
                subproblem._solver_plugin.update_var(variable)
