"""One model: TS or CVaR."""

from dataclasses import replace
from typing import Unpack

from fleetmix_sppy.analysis.options import SolveOptions, driver
from fleetmix_sppy.analysis.run import Run
from fleetmix_sppy.core.risk import Risk
from fleetmix_sppy.instance.loading import InstanceLike
from fleetmix_sppy.methods.solution import Solution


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
    """Solve TS, or CVaR with `alpha`.

    `mmw_num_batches` adds a confidence interval on the plan's gap to the true optimum.
    """
    risk = Risk.from_options(alpha, risk_weight)
    run = Run(instance, options, SolveOptions)
    run.record(alpha=alpha, risk_weight=risk_weight)
    test = None
    if mmw_num_batches is not None or mmw_batch_size is not None:
        from fleetmix_sppy.methods.mmw import GapTest

        test = GapTest(run.instance, mmw_num_batches, mmw_batch_size, len(run.training), run.seed)
    solution = run.with_binding(risk, run.solve(risk))
    if test is not None:
        run.progress("Estimating the optimality gap on new scenarios")
        interval = test.interval(solution, run.problem(risk), run.settings.solver_name)
        solution = replace(solution, gap_interval=interval)
    return replace(solution, warnings=run.warnings(alpha) + solution.warnings, _run=run)
