"""mpi-sppy's confidence interval (Mak, Morton and Wood) on a plan's optimality gap."""

import math

import numpy as np

from fleetmix_sppy.inputs.instance.instance import Instance
from fleetmix_sppy.methods.solution import GapInterval, Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.plugin import creators, options
from fleetmix_sppy.plugin.confidence import FreshScenarios
from fleetmix_sppy.plugin.workarounds import sppy
from fleetmix_sppy.support.errors import InfeasibleError
from fleetmix_sppy.support.process import no_stdout
from fleetmix_sppy.support.threads import PYOMO_LOCK

_CONFIDENCE = 0.95


class GapTest:
    """Checks its options when it is made, so that they are refused before the solve."""

    def __init__(
        self, instance: Instance, batches: int | None, size: int | None, scenarios: int, seed: int
    ) -> None:
        self._fresh = FreshScenarios(instance, seed)
        self._batches, self._size = self._fresh.batches(batches, size, scenarios)

    def interval(self, solution: Solution, problem: Problem, solver: str) -> GapInterval:
        from scipy.special import stdtrit

        units = np.asarray(solution.fleet.units)
        cfg = sppy.config.Config()
        options.inparser_adder(cfg)
        cfg.EF_base()
        cfg.mmw_args()
        cfg.quick_assign("EF_2stage", bool, True)
        cfg.EF_solver_name, cfg.mmw_num_batches = solver, self._batches
        options.attach(cfg, options.State(problem, self._fresh))
        plan = creators.by_node(problem, units)
        with PYOMO_LOCK, no_stdout():
            mmw = sppy.load("confidence_intervals.mmw_ci").MMWConfidenceIntervals(
                "fleetmix_sppy", cfg, plan, self._batches, self._size, start=0, verbose=False
            )
            try:
                gaps = mmw.run(_CONFIDENCE)["Glist"]
            except InfeasibleError:  # the plan fails a new scenario
                return GapInterval(math.inf, math.inf, _CONFIDENCE, self._batches, self._size)
        # mpi-sppy's own limit takes the population deviation of the batches, so it is too narrow.
        error = np.std(gaps, ddof=1) / math.sqrt(self._batches)
        upper = gaps.mean() + stdtrit(self._batches - 1, _CONFIDENCE) * error
        return GapInterval(float(gaps.mean()), float(upper), _CONFIDENCE, self._batches, self._size)
