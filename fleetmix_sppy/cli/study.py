"""The `study` command."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from fleetmix_sppy import job
from fleetmix_sppy.cli import console, flags

_INTERRUPTED = "Interrupted. Finished instances are kept: run the same command to resume."

Labels = list[str] | None


def study(
    out: Annotated[
        Path, Option(metavar="DIR", help="The study's folder. An unfinished study there resumes.")
    ],
    distribution: Annotated[
        Labels, Option(metavar="LIST", help="Some of uniform,normal,beta. Default: all.")
    ] = None,
    problem: Annotated[
        Labels,
        Option(metavar="LIST", help="Some of the cost structures P1,P2,P3,P4. Default: all."),
    ] = None,
    service: Annotated[
        Labels, Option(metavar="LIST", help="Some of the service levels L,M,H. Default: all.")
    ] = None,
    seasonality: Annotated[
        Labels, Option(metavar="LIST", help="0 (without) or 1 (with). Default: both.")
    ] = None,
    replications: Annotated[
        int | None, Option(metavar="N", help="Random instances in each cell. Default: 10.")
    ] = None,
    num_scens: Annotated[
        int | None, Option(metavar="S", help="Scenarios to plan on. Default: 500.")
    ] = None,
    test_scens: flags.TestScens = None,
    volatility: Annotated[
        float | None, Option(metavar="V", help="Demand's deviation over its mean. Default: 0.5.")
    ] = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="ef, ph, fwph, lshaped or cuts. Default: cuts.")
    ] = None,
    solver: flags.Solver = None,
    gap: Annotated[
        float | None,
        Option(metavar="G", help="Gap to stop at. Default: 1e-9 for ef and cuts, else 1e-3."),
    ] = None,
    seed: flags.Seed = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Worker processes. Default: one for each core.")
    ] = None,
    ranks: Annotated[
        int | None, Option(metavar="R", help="MPI ranks to use in place of workers.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Run the paper's computational study: its Tables 4 to 6."""
    from fleetmix_sppy.analysis.study.driver import run_study
    from fleetmix_sppy.report.study import write_study

    with console.working(_INTERRUPTED) as progress:
        result = run_study(
            out,
            distribution=distribution or None,
            problem=problem or None,
            service=service or None,
            seasonality=seasonality or None,
            replications=replications,
            num_scens=num_scens,
            test_scens=test_scens,
            volatility=volatility,
            method=method,
            solver=solver,
            gap=gap,
            seed=seed,
            workers=workers,
            ranks=ranks,
            progress=progress,
        )
        if not job.is_first_rank():
            return
        progress("Writing the tables and the figure")
        write_study(result)
    console.show(result, as_json, result.warnings)
