"""The commands that call a driver: those with a report, `scenarios` and `study`."""

from dataclasses import dataclass
from functools import partial
from inspect import unwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import fleetmix_sppy
from fleetmix_sppy.cli import console, flags
from fleetmix_sppy.drivers.options import COMMANDS, SampleOptions, StudyOptions
from fleetmix_sppy.support import diagnostics, files, job, text
from fleetmix_sppy.support.errors import FleetmixError
from fleetmix_sppy.support.text import Progress

if TYPE_CHECKING:
    from fleetmix_sppy.inputs.instance.instance import Instance


def command(name: str) -> flags.Command:
    """Its flags are the driver's options."""
    its = COMMANDS[name]

    def called(
        instance: flags.InstanceFile = None,
        *,
        out: flags.OutFolder = None,
        force: flags.Force = False,
        verbose: flags.Verbose = False,
        as_json: flags.Json = False,
        **options: Any,
    ) -> None:
        if name == "analyze" and not as_json:
            _answer_first(instance, out, force, verbose, options)
            return
        with console.working() as progress:
            loaded = _read(name, instance, out, force, options)
            result = unwrap(getattr(fleetmix_sppy, name))(loaded, progress=progress, **options)
            _write_report(result, out, force, progress)
        console.show(result, as_json, result.warnings)

    called.__doc__ = its.help
    without = () if name == "analyze" else ("verbose",)
    return flags.taking(its.options, its.required, without)(called)


def _read(
    name: str,
    path: Path | None,
    out: Path | None,
    force: bool,
    options: dict[str, Any],
    *,
    brief: bool = False,
) -> "Instance":
    """`out` is checked before the long work, on every rank, so that none waits for another."""
    from fleetmix_sppy.present import folder

    instance = console.read_instance(path, options.pop("set"), brief=brief)
    if out is not None:
        inputs = (*instance.files, *(one for one in options.values() if isinstance(one, Path)))
        folder.check_folder(out, name, inputs, force=force, service=instance.service)
    return instance


def _answer_first(
    path: Path | None, out: Path | None, force: bool, verbose: bool, options: dict[str, Any]
) -> None:
    """For `analyze`. The spinner stops whenever a part is printed."""
    working = partial(console.working, brief=not verbose)
    with working() as progress:
        from fleetmix_sppy.drivers.advice import advise
        from fleetmix_sppy.drivers.analyze import completed
        from fleetmix_sppy.present import parts, stories

        instance = _read("analyze", path, out, force, options, brief=not verbose)
        answer = advise(instance, options | {"progress": progress})
        opening, warned = parts.as_text(stories.opening(answer, verbose=verbose)), answer.warnings
    unheard: list[FleetmixError] = []

    def tell(words: str) -> None:
        """A reader that stops early, as `head` does, must not cost the report."""
        try:
            console.tell(words)
        except FleetmixError as error:
            if out is None:
                raise
            unheard.append(error)

    tell(opening)
    console.warn(warned)
    with working("interrupted.after-answer") as answer.run.progress:
        analysis = completed(answer)
        rest = parts.as_text(stories.rest(analysis, verbose=verbose))
    tell(f"\n{rest}")
    console.warn(one for one in analysis.warnings if one not in warned)
    if out is not None:
        with working("interrupted.after-answer") as answer.run.progress:
            _write_report(analysis, out, force, answer.run.progress)
    if unheard:
        raise unheard[0]


def _write_report(result: Any, out: Path | None, force: bool, progress: Progress) -> None:
    from fleetmix_sppy.present import folder

    if out is not None and job.is_first_rank():
        page = folder.write_report(result, out, force=force, progress=progress)
        console.note(f"Wrote {page}, with the tables and run.json beside it.")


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
    from fleetmix_sppy.present.study import write_study

    with console.working("interrupted.study") as progress:
        result = unwrap(run_study)(out, workers=workers, ranks=ranks, progress=progress, **options)
        if not job.is_first_rank():
            return
        progress("Writing the tables and the figure")
        write_study(result)
    console.show(result, as_json, result.warnings)
