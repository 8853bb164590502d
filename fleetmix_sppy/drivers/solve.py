"""One model: TS or CVaR."""

import math
import time
from dataclasses import replace
from typing import Unpack

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.drivers.measures.on_time import OnTime
from fleetmix_sppy.drivers.options import SolveOptions, driver
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulate import BESIDE_A_SOLVE, beside, held_at
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import Before, Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.support.deadline import until
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InfeasibleError
from fleetmix_sppy.support.text import silent

_GRACE_SECONDS = 0.5  # past a time limit, for the binding limits


@driver(SolveOptions)
def solve(
    instance: InstanceLike = None,
    *,
    alpha: float | None = None,
    risk_weight: float | None = None,
    mmw_num_batches: int | None = None,
    mmw_batch_size: int | None = None,
    **options: Unpack[SolveOptions],
) -> Solution:
    """Solve one model: TS, or CVaR with `alpha`.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.
        alpha: Minimise CVaR, the mean of the worst `1 - alpha` of costs. None is TS, the mean.
        risk_weight: The weight on CVaR against the mean. Default: 1.
        mmw_num_batches: Adds a confidence interval on the plan's gap to the true optimum, from so
            many batches of new scenarios.
        mmw_batch_size: The scenarios in each batch.

    Returns:
        The plan, with its exact objective and a bound.
    """
    started, risk = time.time(), Risk.from_options(alpha, risk_weight)
    run = Run(instance, options, SolveOptions)
    run.record(alpha=alpha, risk_weight=risk_weight)
    test = None
    if mmw_num_batches is not None or mmw_batch_size is not None:
        from fleetmix_sppy.methods.mmw import GapTest

        test = GapTest(run.instance, mmw_num_batches, mmw_batch_size, len(run.training), run.seed)
    solution = _in_time(run, risk, started)
    if test is not None:
        run.progress("Estimating the optimality gap on new scenarios")
        interval = test.interval(solution, run.problem(risk), run.settings.solver_name)
        solution = replace(solution, gap_interval=interval)
    simulation, found = beside(run, solution._policy, held_at(risk), jobs=BESIDE_A_SOLVE)
    warnings = (*found, *run.warnings(alpha), *solution.warnings)
    before = _before(run, risk) if _is_costed(solution) else None
    return replace(solution, before=before, simulation=simulation, warnings=warnings, _run=run)


def _in_time(run: Run, risk: Risk, started: float) -> Solution:
    """Reading and drawing the scenarios count too, for up to half of a time limit."""
    if (limit := run.settings.time_limit) is None:
        return run.with_binding(risk, run.solve(risk))
    run.problem(risk)  # which draws them
    left = max(started + limit - time.time(), limit / 2)
    run.settings = replace(run.settings, time_limit=left)
    solution = run.solve(risk)
    try:
        with until(max(started + limit, time.time()) + _GRACE_SECONDS):
            return run.with_binding(risk, solution)
    except TimeoutError:
        return replace(solution, warnings=(*solution.warnings, warning("limits-cut-short")))


def _is_costed(solution: Solution) -> bool:
    return all(getattr(one, "code", "") != "objective-is-a-ceiling" for one in solution.warnings)


def _before(run: Run, risk: Risk) -> Before | None:
    """A what-if says little without the plan that it departs from."""
    if (unchanged := run.instance._before) is None:
        return None
    problem = Problem(unchanged.service, unchanged.demand.training(run.num_scens, run.seed), risk)
    settings = Settings("cuts", time_limit=run.settings.time_limit, seed=run.seed)
    try:
        best = solve_problem(problem, settings, run.progress if problem.awaits_targets else silent)
    except InfeasibleError:
        return None
    if not _is_costed(best):
        return None
    kept = run.problem(risk).value_of(best._policy)
    if run.service.queueing.has_targets and math.isfinite(kept):
        policy = Policy.of(run.service, best._policy)
        tested = OnTime.on_scenarios(policy, run.test_at_hand, run.seed, BESIDE_A_SOLVE)
        kept = kept if tested.meets_all(held_at(risk)) else math.inf
    return Before(best.plan, best.objective, kept)
