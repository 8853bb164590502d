"""Finds fleets for problems that are much alike, whether costs decide or targets do.

`Planner.of` is where the drivers ask which it is. A `Sweep` solves a row of such problems.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.solver.promises import as_limits
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch, least_mean
from fleetmix_sppy.solver.search.effort import gap_watch
from fleetmix_sppy.support import pool
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.errors import InfeasibleError
from fleetmix_sppy.support.text import Progress, silent

if TYPE_CHECKING:
    from fleetmix_sppy.solver.search.targets.trial import Trial


class Found(NamedTuple):
    """What a sweep keeps of a solve."""

    fleet: Policy
    objective: float
    bound: float  # NaN with targets
    warnings: tuple[str, ...] = ()


class Planner:
    """Where costs decide, a solve has a bound, and the queue only reports.

    The first problem that a planner sees is its own. It keeps what it learns there for the others.
    """

    proves = True  # whether its solves have bounds, on which EVPI, VSS, regrets and prices rest

    def __init__(self, settings: Settings, size: float = 1.0) -> None:
        """`size` scales the simulation that a search for targets runs on."""
        self.settings, self._size = settings, size
        self._search: FleetSearch | None = None

    @staticmethod
    def of(service: Service, settings: Settings, size: float = 1.0) -> Planner:
        return (TargetPlanner if service.queueing.has_targets else Planner)(settings, size)

    def limited(
        self,
        problem: Problem,
        progress: Progress = silent,
        start: Ints | None = None,
        effort: float = 1.0,
    ) -> Problem:
        """The problem with any targets as limits on the fleet, so that every method solves it."""
        return problem

    def solve(
        self,
        problem: Problem,
        progress: Progress = silent,
        start: Ints | None = None,
        effort: float = 1.0,
    ) -> Solution:
        """A search for targets may `start` from like units, and then needs less `effort`."""
        limited = self.limited(problem, progress, start, effort)
        return solve_problem(limited, self.settings, progress)

    def reweighed(
        self, problem: Problem, weight: float, progress: Progress, start: Ints | None
    ) -> Found:
        """Its own problem at another risk weight. `cuts` keeps its cuts from one to the next."""
        risk = Risk(problem.risk.alpha, 1 - weight, weight)
        if self.settings.method != "cuts" or (self.settings.ranks or 1) > 1:
            return found_in(self.solve(replace(problem, risk=risk), progress))
        self._search = self._search or FleetSearch(problem)
        stop = replace(self.settings.stop(), watch=gap_watch(risk.label, progress))
        units, outcome = self._search.solve(1 - weight, weight, stop, start=start)
        if weight == 1:
            units = least_mean(replace(problem, risk=risk), units, outcome.bound, stop.deadline)
        units = problem.repaired(units)
        objective = risk.value(problem.costs(units), problem.scenarios.probability)
        return Found(problem.policy(units), objective, outcome.bound)

    def meets(self, service: Service, units: Floats | Ints) -> bool:
        """Whether the units keep the service's targets, on the planner's own problem."""
        return True

    def held_at(self, alpha: float | None) -> float | None:
        """The α for whose worst scenarios the queue judges a fleet."""
        return None


class TargetPlanner(Planner):
    """Where targets decide, a search in the queue turns them into limits, and proves nothing.

    Its problems differ from the first only in costs, limits or the size of the targets. They share
    random numbers, so a fleet is simulated once. Those take up to 200 MB at `size` 1.
    """

    proves = False
    _trial: Trial | None = None

    def limited(
        self,
        problem: Problem,
        progress: Progress = silent,
        start: Ints | None = None,
        effort: float = 1.0,
    ) -> Problem:
        from fleetmix_sppy.solver.search.targets.trial import Trial  # it loads Numba

        self._trial = self._trial or Trial(problem, self.settings.seed, self._size)
        return as_limits(
            problem,
            self.settings.seed,
            trial=self._trial,
            start=start if start is not None and len(start) == problem.size else None,
            effort=effort,
            deadline=time.time() + (self.settings.time_limit or math.inf),
            progress=progress,
        )

    def meets(self, service: Service, units: Floats | Ints) -> bool:
        assert self._trial is not None
        return self._trial.meets(service, np.asarray(units, dtype=np.int64))

    def held_at(self, alpha: float | None) -> float | None:
        return alpha


def found_in(solution: Solution) -> Found:
    return Found(solution.fleet, solution.objective, solution.bound, solution.warnings)


class Sweep:
    """Solves one case after another, and keeps what each came to, for all to choose from.

    A case is a risk weight, a set of targets or a changed guess. With no proof, one case's fleet
    may suit another better than its own, and luck would then make a harder case look cheaper.
    """

    def __init__(self, title: str, noun: str, progress: Progress, total: int | None = None) -> None:
        self._title, self._noun, self._progress, self._total = title, noun, progress, total
        self.found: dict[Hashable, list[Found]] = {}
        self.errors: dict[Hashable, InfeasibleError] = {}

    def solve(self, case: Hashable, solve: Callable[[Progress], Found]) -> Found | None:
        """None if it is infeasible. A case may be solved in several ways."""
        done, own = len(self.found) - (case in self.found), self.found.setdefault(case, [])

        def progress(news: str) -> None:
            title = f"{self._title} ({news})" if news else self._title
            if self._total is None:
                self._progress(f"{title}: {done:,} {self._noun} are done")
            else:
                self._progress(pool.Tally(title, done, self._total, self._noun))

        progress("")
        try:
            own.append(solve(progress))
        except InfeasibleError as error:
            self.errors[case] = error
            return None
        return own[-1]

    def fleets(self, suits: Callable[[Any, Found], bool] = lambda *_: True) -> list[Found]:
        """All that were found, if that `suits` their case and them."""
        return [one for case, own in self.found.items() for one in own if suits(case, one)]

    @property
    def warnings(self) -> list[str]:
        return [warning for one in self.fleets() for warning in one.warnings]
