"""It can go with the first mpi-sppy that has its PR 839."""

import math
from typing import Any

from fleetmix_sppy.plugin.workarounds.sppy import Extension, sputils


class NoStaleBounds(Extension):
    """After a failed solve, mpi-sppy would add up the bound of an earlier one."""

    def post_solve(self, subproblem: Any, results: Any) -> Any:
        if sputils.not_good_enough_results(results) or results.problem.lower_bound is None:
            subproblem._mpisppy_data.outer_bound = -math.inf
        return results
