"""The `scenarios` command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from fleetmix_sppy.cli import console, flags
from fleetmix_sppy.drivers.options import SampleOptions
from fleetmix_sppy.support import files, job, text


@flags.taking(SampleOptions)
def scenarios(
    out: Annotated[Path, Option(metavar="FILE", help="The table to write: .csv, .tsv or .xlsx.")],
    instance: flags.InstanceFile = None,
    *,
    force: flags.Force = False,
    as_json: flags.Json = False,
    **options: Any,
) -> None:
    """Write the in-sample scenarios as a scenario table."""
    from fleetmix_sppy.drivers.run import Run
    from fleetmix_sppy.inputs.demand.table.scenario_table import write_table

    with console.working() as progress:
        loaded = console.read_instance(instance, options.pop("set"))
        run = Run(loaded, options | {"progress": progress}, SampleOptions)
        files.check_output(out, run.inputs)
        if job.is_first_rank():
            write_table(out, run.training, run.service, run.inputs, force=force)
    console.show(_Written(out, len(run.training)), as_json, run.warnings(None))


class _Written:
    def __init__(self, path: Path, count: int) -> None:
        self.path, self.count = path, count

    def to_dict(self) -> dict[str, object]:
        return {"file": str(self.path), "scenarios": self.count}

    def __str__(self) -> str:
        return f"Wrote {text.counted(self.count, 'scenario')} to {self.path}."
