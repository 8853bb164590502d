"""A sensitivity's cases with targets: their searches, and what keeps their luck out of the rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures.cases import COSTS, Case
from fleetmix_sppy.drivers.measures.on_time import OnTime
from fleetmix_sppy.drivers.measures.shares import FEW_JOBS, Shares
from fleetmix_sppy.drivers.target_search import TargetSearch
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.errors import InfeasibleError
from fleetmix_sppy.support.text import Progress

_EFFORT = 0.35
# Whether more of it makes targets harder to meet. Patience can do either: jobs that give up are
# late, but make room for others.
_HARDENS = {"demand": 1, "job_time": 1, "target": 1, "jobs_per_unit": -1, "max_wait": -1}
_LOADS = ("demand", "job_time", "jobs_per_unit")

Solved = tuple[Case, Problem, list[Solution]]


class TargetCases:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        self.search = TargetSearch(problem, settings)

    def solutions(
        self, case: Case, problem: Problem, base: Solution, progress: Progress
    ) -> list[Solution]:
        """On the first tree if the demand still reaches all of it, so that plans compare."""
        if not problem.node_probability.all():
            problem = replace(problem, given_tree=None)
        is_same_queue = case.key in (*COSTS, "target")
        search = self.search if is_same_queue else TargetSearch(problem, self._settings)
        try:
            return [search.solve(problem, progress, _start(case, base._policy), _EFFORT)]
        except InfeasibleError:
            return []

    def able(self, solved: Sequence[Solved]) -> list[Solution]:
        """The cases' plans that meet the first targets. One that met harder ones does."""
        first = self._problem
        return [
            one
            for case, _, solutions in solved
            for one in solutions
            if one._policy.tree is first.tree
            and (_hardness(case, first.service) in (0, 1) or self._meets(one._policy))
        ]

    def _meets(self, policy: Policy) -> bool:
        service = self._problem.service
        return self.search.meets(service, Policy.of(service, policy).units)  # type: ignore[arg-type]

    def rivals(self, case: Case, problem: Problem, able: Sequence[Solution]) -> list[Solution]:
        """What meets the first targets meets those of a case that is no harder."""
        if _hardness(case, self._problem.service) not in (0, -1):
            return []
        costed = replace(problem)  # or every case would keep its caches
        return [replace(one, objective=costed.value_of(one._policy)) for one in able]


def shares_in(problem: Problem, policy: Policy, seed: int) -> Shares:
    """On the problem's own scenarios, with other random numbers than any search had."""
    test = TestSet(problem.scenarios, "in-sample")
    tested = OnTime.on_scenarios(Policy.of(problem.service, policy), test, seed, FEW_JOBS)
    return Shares.of(tested, alpha=_alpha(problem))


def _alpha(problem: Problem) -> float | None:
    holds_in_worst = problem.risk.averse and problem.service.queueing.has_targets
    return problem.risk.alpha if holds_in_worst else None


def _hardness(case: Case, service: Service) -> int | None:
    """1 if the case makes the targets harder, -1 if easier, 0 if neither; None if unknown."""
    if case.key in COSTS:
        return 0
    if case.key == "max_wait" and not service.queueing.is_promised[service.names.index(case.level)]:
        return None  # its jobs leave at their deadline, which makes room for others
    return _HARDENS[case.key] * int(np.sign(case.percent)) if case.key in _HARDENS else None


def _start(case: Case, first: Policy) -> Ints:
    """The first fleet, scaled with the load: a walk of single units is slow on a large one."""
    fleets = np.array(first.fleets, dtype=float)
    if case.key in _LOADS:
        levels = first.service.names.index(case.level) if case.level else slice(None)
        fleets[:, levels] *= max(1 + case.percent / 100, 0.01) ** _HARDENS[case.key]
    return np.rint(fleets).astype(np.int64).ravel()
