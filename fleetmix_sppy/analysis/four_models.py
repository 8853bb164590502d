"""The main job: four models side by side, and what information and caution are worth."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Unpack

import numpy as np

from fleetmix_sppy.analysis.advice import advise
from fleetmix_sppy.analysis.evaluation import Tester, outside_limits
from fleetmix_sppy.analysis.models import solve_average, tested
from fleetmix_sppy.analysis.result import MODELS, Analysis
from fleetmix_sppy.analysis.run import AnalyzeOptions, InstanceLike, Run
from fleetmix_sppy.arrays import Floats
from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.core.risk import DEFAULT_ALPHA, Risk, checked_alpha
from fleetmix_sppy.core.wait_and_see import wait_and_see_costs
from fleetmix_sppy.errors import InfeasibleError
from fleetmix_sppy.service import Plan
from fleetmix_sppy.text import Progress


def analyze(
    instance: InstanceLike = None,
    *,
    alpha: float = DEFAULT_ALPHA,
    risk_weight: float | None = None,
    current: Plan | None = None,
    **options: Unpack[AnalyzeOptions],
) -> Analysis:
    """Solve EV0, EV, TS and CVaR, test each plan, and work out EVPI and VSS.

    `current` is today's fleet, by level name or in level order, to set beside them.
    """
    caution = Risk.from_options(checked_alpha(alpha), risk_weight)
    run = Run(instance, options, AnalyzeOptions)
    owned = None if current is None else run.service.units(current, "--current")
    tester = Tester(run.service, run.test, run=run)  # first, to refuse a bad test table at once
    warnings = list(run.warnings(alpha))
    if owned is not None:
        warnings += [f"Today: {warning}" for warning in outside_limits(run.service, owned)]

    solutions = {"TS": run.solve(Risk()), "CVaR": run.solve(caution)}
    solutions["EV"] = solve_average(run.service, run.training, flat=False)
    with suppress(InfeasibleError):  # the advice says that EV0 is left out
        solutions["EV0"] = solve_average(run.service, run.training, flat=True)
    warnings += [warning for solution in solutions.values() for warning in solution.warnings]

    neutral, averse = run.problem(Risk()), run.problem(caution)
    foresight = _foresight(neutral, run.progress)

    def regret(model: str, problem: Problem, best: str) -> float:
        if model not in solutions:
            return math.inf
        units = run.service.units(solutions[model].plan)
        return problem.objective(units) - solutions[best].objective

    def information(problem: Problem, best: str) -> float:
        informed = problem.risk.value(foresight, run.training.probability)
        return max(solutions[best].objective - informed, 0.0)  # rounding can give -1e-10

    run.progress("Costing the plans on the test scenarios")
    models = {name: tested(solutions[name], tester, alpha) for name in MODELS if name in solutions}
    today = None if owned is None else tester.evaluation(owned, alpha)
    return Analysis(
        alpha=caution.alpha,
        risk_weight=risk_weight,
        models=models,
        current=today,
        evpi=information(neutral, "TS"),
        vss_ev=regret("EV", neutral, "TS"),
        vss_ev0=regret("EV0", neutral, "TS"),
        evpi_cvar=information(averse, "CVaR"),
        vss_ev_cvar=regret("EV", averse, "CVaR"),
        advice=advise(run, models, today, caution, weight_given=risk_weight is not None),
        warnings=tuple(dict.fromkeys(warnings)),
        _run=run,
    )


def _foresight(problem: Problem, progress: Progress) -> Floats:
    costs = np.empty(len(problem.scenarios))
    for done, cost in enumerate(wait_and_see_costs(problem)):
        progress(f"Wait-and-see costs: {done + 1:,} of {len(costs):,} scenarios")
        costs[done] = cost
    return costs
