"""The `scenarios` command."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from fleetmix_sppy.cli import console, flags
from fleetmix_sppy.drivers.options import SampleOptions
from fleetmix_sppy.support import diagnostics, files, job, text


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
    written = _Written(out, len(run.training), run.warnings(None))
    console.show(written, as_json, written.warnings)


@dataclass(frozen=True)
class _Written:
    path: Path
    count: int
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, object]:
        return {
            "file": str(self.path),
            "scenarios": self.count,
            **diagnostics.as_json(self.warnings),
        }

    def __str__(self) -> str:
        return f"Wrote {text.counted(self.count, 'scenario')} to {self.path}."
