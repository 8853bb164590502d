"""`--out DIR`: the folder is checked before the long work, and written after it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from fleetmix_sppy import job
from fleetmix_sppy.cli import console
from fleetmix_sppy.text import Progress, silent

if TYPE_CHECKING:
    from fleetmix_sppy.instance import Instance
    from fleetmix_sppy.report.contents import Result


def reporter(
    out: Path | None,
    command: str,
    instance: Instance,
    test_demand: Path | None = None,
    progress: Progress = silent,
) -> Callable[[Result], None]:
    """Refuse a folder that `command` could not write. Returns what to call with its result."""
    if out is None:
        return lambda result: None
    from fleetmix_sppy.report import folder

    # Every rank checks, so that none is left waiting for one that has given up.
    folder.check_folder(out, command, (*instance.files, *filter(None, [test_demand])))

    def write(result: Result) -> None:
        if job.is_first_rank():
            page = folder.write_report(result, out, progress=progress)
            console.note(f"Wrote {page}, with the tables and run.json beside it.")

    return write
