"""The paper's models, each solved and then costed on the test scenarios."""

from __future__ import annotations

from dataclasses import dataclass

from fleetmix_sppy.analysis.costing import feasible_part
from fleetmix_sppy.analysis.evaluation import Evaluation, Tester
from fleetmix_sppy.analysis.statistics import ForecastErrors
from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.scenarios import Scenarios
from fleetmix_sppy.service import Service


@dataclass(frozen=True)
class ModelResult:
    """One model's plan, what it forecast (`objective`), and how it did on the test scenarios."""

    solution: Solution
    test: Evaluation
    errors: ForecastErrors | None  # None if the forecast is 0 or no test scenario is served

    @property
    def plan(self) -> dict[str, int]:
        return self.solution.plan

    @property
    def objective(self) -> float:
        return self.solution.objective


def solve_average(service: Service, training: Scenarios, *, flat: bool) -> Solution:
    """EV, or with `flat` EV0.

    One scenario gives a hub nothing to split, and mean demand often leaves fleets tied. Always
    solving it the same way keeps the VSS the same for every method.
    """
    problem = Problem(service, training.average(flat=flat))
    return solve_problem(problem, Settings(method="cuts", ranks=1, gap=0))


def tested(solution: Solution, tester: Tester, alpha: float) -> ModelResult:
    test = tester.evaluation(tester.service.units(solution.plan), alpha)
    errors = ForecastErrors.of(*feasible_part(test.costs, tester.test), solution.objective)
    return ModelResult(solution, test, errors)
