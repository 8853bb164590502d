"""What the ranks of a hub run are asked to do, and what they have found so far."""

import math
import time
from dataclasses import dataclass, replace

from fleetmix_sppy.methods.ranks.rank import Listener
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import Attempt, Bounds
from fleetmix_sppy.model.bundling import Bundling
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.solver.search.effort import HUB_ITERATIONS, relative_gap
from fleetmix_sppy.support.arrays import Floats, Ints

_PROGRESS = 0.97  # a gap above this share of an earlier one has not moved


@dataclass(frozen=True)
class HubTask:
    """What the ranks of a hub run are asked to do."""

    problem: Problem
    settings: Settings
    method: str
    spokes: tuple[str, ...]
    ranks: int
    deadline: float  # by `time.time`
    fitted: bool = False  # the ranks were our choice, so fewer may follow if the gap stalls
    earlier: Attempt | None = None  # what more ranks had found when it did

    @property
    def most_iterations(self) -> int:
        return self.settings.max_iterations or HUB_ITERATIONS

    @property
    def ranks_per_cylinder(self) -> int:
        return self.ranks // (len(self.spokes) + 1)


class Standing:
    """The best plan and bound, over all the passes of a run."""

    def __init__(self, task: HubTask) -> None:
        self.task = task
        self.units = task.problem.first_plan()
        self.objective = task.problem.objective(self.units)
        self.bound = -math.inf
        self.iterations = self._earlier_iterations = self._moved_at = 0
        self._gap_then = math.inf
        self._bundling: Bundling | None = None
        if (earlier := task.earlier) and earlier.units is not None:
            self.offer(earlier.units)
            self.bound, self.iterations = earlier.bound, earlier.iterations or 0
            self._bundling = earlier.bundling

    def start_pass(self, bundling: Bundling | None) -> None:
        if bundling and (before := self._bundling):
            bundling = replace(bundling, first_count=before.first_count or len(before.sizes))
            self.iterations += 1  # its iteration 0 follows the last of the pass before
        self._bundling = bundling
        self._earlier_iterations = self._moved_at = self.iterations

    def offer(self, units: Floats | Ints) -> None:
        feasible = self.task.problem.repaired(units)
        if (objective := self.task.problem.objective(feasible)) < self.objective:
            self.units, self.objective = feasible, objective

    def update(self, iteration: int, bound: float, incumbent: float, report: Listener) -> bool:
        """Whether the gap is met. `incumbent` is the cost of a plan that a spoke still holds."""
        self.iterations = self._earlier_iterations + iteration
        self.bound = max(self.bound, bound)
        objective = min(self.objective, incumbent)
        gap = relative_gap(self.bound, objective)
        if gap < _PROGRESS * self._gap_then:
            self._gap_then, self._moved_at = gap, self.iterations
        report(self.attempt(Bounds(time.time(), self.bound, objective)))
        return gap <= self.task.settings.target_gap

    @property
    def stalled_for(self) -> int:
        return self.iterations - self._moved_at

    @property
    def met(self) -> bool:
        return relative_gap(self.bound, self.objective) <= self.task.settings.target_gap

    def attempt(self, *trace: Bounds) -> Attempt:
        found = self.units, self.bound, self.iterations
        return Attempt(*found, trace, self.task.ranks, bundling=self._bundling)
