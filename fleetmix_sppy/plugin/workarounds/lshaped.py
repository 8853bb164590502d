"""mpi-sppy's L-shaped hub, with a time limit and a last word for its incumbent spoke.

It can go when that hub has both.
"""

import math
import time

from fleetmix_sppy.plugin.workarounds.sppy import load
from fleetmix_sppy.support.errors import FleetmixError

_LEAST_WAIT_SECONDS = 3.0


class LShapedHub(load("cylinders.hub").LShapedHub):  # type: ignore[misc]
    def is_converged(self) -> bool:
        late = time.perf_counter() - self.opt.start_time > (self.options["time_limit"] or math.inf)
        return super().is_converged() or self.opt.allreduce_or(late)

    def main(self) -> None:
        """When no cut is left, the hub ends at once, before its last plan has been costed."""
        started = time.perf_counter()
        try:
            super().main()
        except RuntimeError as error:
            if "Unable to generate cut" not in str(error):
                raise
            raise FleetmixError(
                "The solver failed on an L-shaped subproblem, as it can when costs or "
                "probabilities span many orders of magnitude. Use another hub, or --method cuts."
            ) from error
        if len(self.communicators) == 1:
            return
        one_round = (time.perf_counter() - started) / (self.opt.iter + 1)
        deadline = time.perf_counter() + max(_LEAST_WAIT_SECONDS, 3 * one_round)
        if self.options["time_limit"]:
            deadline = min(deadline, self.opt.start_time + self.options["time_limit"])
        while self.compute_gaps()[1] > self.options["rel_gap"]:
            if self.opt.allreduce_or(time.perf_counter() > deadline):
                return
            time.sleep(0.02)
            self.sync_bounds()
