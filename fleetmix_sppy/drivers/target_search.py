"""For the drivers that meet targets many times over, on problems that are much alike."""

import math
import time

from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.text import Progress, silent


class TargetSearch:
    """Its problems differ from the first only in costs, limits or the size of the targets.

    They share random numbers, so a fleet is simulated once. Those take up to 200 MB at `size` 1.
    """

    def __init__(self, problem: Problem, settings: Settings, size: float = 1.0) -> None:
        from fleetmix_sppy.solver.search.targets.trial import Trial  # it loads Numba

        self._settings, self._trial = settings, Trial(problem, settings.seed, size)
        self.meets = self._trial.meets

    def limited(
        self,
        problem: Problem,
        progress: Progress = silent,
        start: Ints | None = None,
        effort: float = 1.0,
    ) -> Problem:
        """With its targets as limits. A `start` from a tree of another size is no help."""
        from fleetmix_sppy.solver.search.targets.search import with_targets

        return with_targets(
            problem,
            self._settings.seed,
            trial=self._trial,
            start=start if start is not None and len(start) == problem.size else None,
            effort=effort,
            deadline=time.time() + (self._settings.time_limit or math.inf),
            progress=progress,
        )

    def solve(
        self,
        problem: Problem,
        progress: Progress = silent,
        start: Ints | None = None,
        effort: float = 1.0,
    ) -> Solution:
        limited = self.limited(problem, progress, start, effort)
        return solve_problem(limited, self._settings, progress)
