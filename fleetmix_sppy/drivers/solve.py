"""One model: TS or CVaR."""

import math
import time
from dataclasses import replace
from typing import Unpack

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.drivers.options import SolveOptions, driver
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulation import simulated_if_timed
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import Before, Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.queue.stats import BESIDE_A_SOLVE, QueueStats
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.support.deadline import until
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InfeasibleError
from fleetmix_sppy.support.text import silent

_GRACE_SECONDS = 0.5  # past a time limit, for the binding limits


@driver(SolveOptions)
def solve(instance: InstanceLike = None, **options: Unpack[SolveOptions]) -> Solution:
    """Solve one model: TS, or CVaR with `alpha`.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.

    Returns:
        The plan, with its exact objective and a bound.
    """
    started, run = time.time(), Run(instance, options, SolveOptions)
    risk, test = run.risk, None
    batches, size = options.get("mmw_num_batches"), options.get("mmw_batch_size")
    if batches is not None or size is not None:
        from fleetmix_sppy.methods.mmw import GapTest

        test = GapTest(run.instance, batches, size, len(run.training), run.seed)
    solution = _in_time(run, risk, started)
    if test is not None:
        run.progress("Estimating the optimality gap on new scenarios")
        interval = test.interval(solution, run.problem(risk), run.settings.solver_name)
        solution = replace(solution, gap_interval=interval)
    simulation, found = simulated_if_timed(run, solution.fleet, risk.held_at)
    warnings = (*found, *run.warnings(run.alpha), *solution.warnings)
    before = _before(run, risk) if _is_costed(solution) else None
    return replace(solution, before=before, simulation=simulation, warnings=warnings, run=run)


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
    if (unchanged := run.instance.unchanged) is None:
        return None
    problem = Problem(unchanged.service, unchanged.demand.training(run.num_scens, run.seed), risk)
    settings = Settings("cuts", time_limit=run.settings.time_limit, seed=run.seed)
    try:
        best = solve_problem(problem, settings, silent if run.planner.proves else run.progress)
    except InfeasibleError:
        return None
    if not _is_costed(best):
        return None
    kept = run.problem(risk).value_of(best.fleet)
    if not run.planner.proves and math.isfinite(kept):
        policy = Policy.of(run.service, best.fleet)
        tested = QueueStats.on_scenarios(policy, run.test_at_hand, run.seed, BESIDE_A_SOLVE)
        kept = kept if tested.meets_all(risk.held_at) else math.inf
    return Before(best.plan, best.objective, kept)
