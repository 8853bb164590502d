"""The `compare` command."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from fleetmix_sppy.cli import console, flags, output


def compare(
    instance: flags.InstanceFile = None,
    methods: Annotated[
        list[str] | None,
        Option(
            "--methods",
            "--method",
            metavar="LIST",
            help="Such as ef,ph,fwph,lshaped,cuts or ef:highs,ef. Default: ef,ph,cuts.",
        ),
    ] = None,
    alpha: flags.OptionalAlpha = None,
    risk_weight: flags.RiskWeight = None,
    solver: flags.Solver = None,
    ranks: Annotated[int | None, Option(metavar="R", help="MPI ranks for the hubs.")] = None,
    gap: flags.Gap = None,
    time_limit: flags.TimeLimit = None,
    max_iterations: flags.MaxIterations = None,
    num_scens: flags.NumScens = None,
    seed: flags.Seed = None,
    reduce: flags.Reduce = None,
    out: flags.OutFolder = None,
    as_json: flags.Json = False,
) -> None:
    """Solve one model by several methods, side by side."""
    from fleetmix_sppy.analysis import comparison

    with console.working() as progress:
        loaded = console.read_instance(instance)
        write_report = output.reporter(out, "compare", loaded, progress=progress)
        result = comparison.compare(
            loaded,
            methods=",".join(methods or comparison.DEFAULT_METHODS),
            alpha=alpha,
            risk_weight=risk_weight,
            solver=solver,
            ranks=ranks,
            gap=gap,
            time_limit=time_limit,
            max_iterations=max_iterations,
            num_scens=num_scens,
            seed=seed,
            reduce=reduce,
            progress=progress,
        )
        write_report(result)
    console.show(result, as_json, result.warnings)
