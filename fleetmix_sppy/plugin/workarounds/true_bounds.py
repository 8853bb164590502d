"""mpi-sppy adds up whatever bounds Pyomo reports, and after a failed solve those of an earlier one.

Its hub takes a bound above the incumbent for a closed gap. It can go when mpi-sppy has its PR 839
and checks its bounds, and Pyomo has true bounds for cbc and glpk.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import pyomo.environ as pyo

from fleetmix_sppy.plugin import solver_choice
from fleetmix_sppy.plugin.workarounds.sppy import Extension, sputils
from fleetmix_sppy.support.errors import failure

_SOLVER_NOISE = 1e-6  # a share of the incumbent, which here is a solver's figure too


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


def with_checked_end(
    cylinder_class: Any, ending: Callable[[], AbstractContextManager[None]]
) -> type:
    """The hub or spoke, failing within `ending` if the hub's bound has passed its incumbent."""

    class Checked(cylinder_class):
        def compute_gaps(self) -> tuple[float, float]:
            if -_SOLVER_NOISE <= super().compute_gaps()[1] < 0:
                self.BestOuterBound = self.BestInnerBound
            return super().compute_gaps()

        def free_windows(self) -> None:
            """The last step of all ranks, so none is left waiting and no plan is written."""
            super().free_windows()
            own = self.compute_gaps()[0], self.BestOuterBound, self.BestInnerBound
            gap, bound, incumbent = self.fullcomm.bcast(own)
            if gap < 0:
                with ending():
                    raise failure("false-bound", method="The hub", bound=bound, objective=incumbent)

    Checked.__name__ = cylinder_class.__name__  # for mpi-sppy's log and its trace files
    return Checked
