"""The `solve` command."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from fleetmix_sppy.cli import console, flags, output


def solve(
    instance: flags.InstanceFile = None,
    alpha: flags.OptionalAlpha = None,
    risk_weight: flags.RiskWeight = None,
    method: flags.Method = None,
    solver: flags.Solver = None,
    ranks: flags.Ranks = None,
    gap: flags.Gap = None,
    time_limit: flags.TimeLimit = None,
    max_iterations: flags.MaxIterations = None,
    literal: flags.Literal = False,
    num_scens: flags.NumScens = None,
    seed: flags.Seed = None,
    reduce: flags.Reduce = None,
    mmw_num_batches: Annotated[
        int | None,
        Option(
            metavar="B",
            help="Bound the plan's gap to the true optimum, from B batches of new scenarios.",
        ),
    ] = None,
    mmw_batch_size: Annotated[
        int | None, Option(metavar="S", help="Scenarios in each batch. Default: --num-scens.")
    ] = None,
    out: flags.OutFolder = None,
    as_json: flags.Json = False,
) -> None:
    """Find the best fleet under one model: TS, or CVaR with --alpha."""
    from fleetmix_sppy.analysis import one_model

    with console.working() as progress:
        loaded = console.read_instance(instance)
        write_report = output.reporter(out, "solve", loaded, progress=progress)
        solution = one_model.solve(
            loaded,
            alpha=alpha,
            risk_weight=risk_weight,
            mmw_num_batches=mmw_num_batches,
            mmw_batch_size=mmw_batch_size,
            method=method,
            solver=solver,
            ranks=ranks,
            gap=gap,
            time_limit=time_limit,
            max_iterations=max_iterations,
            literal=literal,
            num_scens=num_scens,
            seed=seed,
            reduce=reduce,
            progress=progress,
        )
        write_report(solution)
    console.show(solution, as_json, solution.warnings)
