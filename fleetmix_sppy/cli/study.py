"""The `study` command."""

from inspect import unwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from fleetmix_sppy.cli import console, flags
from fleetmix_sppy.drivers.study.options import StudyOptions
from fleetmix_sppy.support import job


@flags.taking(StudyOptions)
def study(
    out: Annotated[
        Path, Option(metavar="DIR", help="The study's folder. An unfinished study there resumes.")
    ],
    *,
    workers: flags.Workers = None,
    ranks: Annotated[
        int | None, Option(metavar="R", help="MPI ranks to use in place of workers.")
    ] = None,
    as_json: flags.Json = False,
    **options: Any,
) -> None:
    """Run the paper's computational study: its Tables 4 to 6."""
    from fleetmix_sppy.drivers.study.driver import run_study
    from fleetmix_sppy.report.study import write_study

    with console.working("study-interrupted") as progress:
        result = unwrap(run_study)(out, workers=workers, ranks=ranks, progress=progress, **options)
        if not job.is_first_rank():
            return
        progress("Writing the tables and the figure")
        write_study(result)
    console.show(result, as_json, result.warnings)
