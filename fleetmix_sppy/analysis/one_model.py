"""One model: TS or CVaR."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

from fleetmix_sppy.analysis.run import InstanceLike, Run, SolveOptions
from fleetmix_sppy.core.risk import Risk
from fleetmix_sppy.methods.solution import Solution


def solve(
    instance: InstanceLike = None,
    *,
    alpha: float | None = None,
    risk_weight: float | None = None,
    mmw_num_batches: int | None = None,
    mmw_batch_size: int | None = None,
    **options: Unpack[SolveOptions],
) -> Solution:
    """Solve TS, or CVaR with `alpha`. `mmw_num_batches` adds a confidence interval on the plan's gap."""
    risk = Risk.from_options(alpha, risk_weight)
    run = Run(instance, options, SolveOptions)
    if mmw_num_batches is None and mmw_batch_size is None:
        return replace(run.solve(risk), warnings=run.warnings(alpha))
    from fleetmix_sppy.methods.mmw import GapTest

    test = GapTest(run.instance, mmw_num_batches, mmw_batch_size, len(run.training), run.seed)
    solution = run.solve(risk)
    run.progress("Estimating the optimality gap on new scenarios")
    interval = test.interval(solution, run.problem(risk), run.settings.solver_name)
    return replace(solution, warnings=run.warnings(alpha), gap_interval=interval)
