"""mpi-sppy adds up whatever bounds Pyomo reports, and after a failed solve those of an earlier one.

It can go when mpi-sppy has its PR 839, and Pyomo has true bounds for cbc and glpk.
"""

import math
from typing import Any

import pyomo.environ as pyo

from fleetmix_sppy.plugin import solver_choice
from fleetmix_sppy.plugin.workarounds.sppy import Extension, sputils


class TrueBounds(Extension):
    def post_solve(self, subproblem: Any, results: Any) -> Any:
        data, sign = subproblem._mpisppy_data, 1 if self.opt.is_minimizing else -1
        if sputils.not_good_enough_results(results):
            data.outer_bound = -sign * math.inf
        elif not solver_choice.is_ours(name := self.opt.options["solver_name"]):
            value = pyo.value(sputils.find_active_objective(subproblem), exception=False)
            solver = subproblem._solver_plugin
            data.outer_bound = solver_choice.proven_bound(name, solver, results, value, sign)
            data.inner_bound = data.inner_bound if value is None else value
        elif data.outer_bound is None:
            data.outer_bound = -sign * math.inf
        return results
