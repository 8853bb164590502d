"""The `init` command."""

import os
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from fleetmix_sppy.cli import console
from fleetmix_sppy.support import checks, files, text
from fleetmix_sppy.support.errors import InputError, at_init, bad_input

if TYPE_CHECKING:
    from fleetmix_sppy.inputs.instance.drafting.draft import Draft
    from fleetmix_sppy.inputs.instance.drafting.questions import InitOptions


def init(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="Where to write instance.toml. Default: here.")
    ] = Path(),
    history: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Past demand to fit it to. Repeat it, or quote a pattern, for several files.",
        ),
    ] = None,
    level_column: Annotated[
        str | None, Option(metavar="NAME", help="The history's column of levels. Or: none.")
    ] = None,
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="The history's sheet, where several could be.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The history's code page, such as cp1250.")
    ] = None,
    levels: Annotated[
        str | None,
        Option(
            metavar="LIST", help='Levels, least qualified first: "basic=low+medium,urgent=high".'
        ),
    ] = None,
    skills: Annotated[
        str | None,
        Option(metavar="WAY", help="Who does the levels' jobs: ladder, separate or pool."),
    ] = None,
    period: Annotated[
        str | None,
        Option(
            metavar="LENGTH",
            help="day, week, month, or a part of a day such as 8h. Default: found from the rows.",
        ),
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="The history's decimal mark, where it is in doubt.")
    ] = None,
    example: Annotated[
        str | None, Option(metavar="NAME", help="Write an example with its data, such as repairs.")
    ] = None,
    date_column: Annotated[
        str | None,
        Option(metavar="NAME", help='The column that dates a job, or several: "Year+Month".'),
    ] = None,
    count_column: Annotated[
        str | None,
        Option(metavar="NAMES", help='The columns that count the jobs: "A+B". Or: none.'),
    ] = None,
    id_column: Annotated[
        str | None,
        Option(metavar="NAME", help="Rows with the same value in it are one job. Or: none, or *."),
    ] = None,
    day_first: Annotated[
        bool | None,
        Option("--day-first/--month-first", help="For dates such as 01/02/2024, if in doubt."),
    ] = None,
    start: Annotated[
        str | None, Option(metavar="DATE", help="The history's first day to use, as 2024-01-01.")
    ] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="Its last day to use.")] = None,
    no_ask: Annotated[
        bool, Option("--no-ask", help="Take the likeliest answer to each question.")
    ] = False,
    target: Annotated[
        str | None,
        Option(
            metavar="PROMISE",
            help='Plan for a wait, with shifts: "80% in 20s", or "low=90% in 2d,high=95% in 1h".',
        ),
    ] = None,
    job_time: Annotated[
        str | None,
        Option(metavar="TIME", help='The mean time on a job: 5min, or "low=20min,high=1h".'),
    ] = None,
    job_time_column: Annotated[
        str | None,
        Option(metavar="NAME", help='The column of job times, "Talk+Wrap", "Start..End" or none.'),
    ] = None,
    job_time_unit: Annotated[
        str | None, Option(metavar="UNIT", help="That column's unit: ms, s, min, h or d.")
    ] = None,
    wait_column: Annotated[
        str | None, Option(metavar="NAME", help='How long each job waited, or "Came..Started".')
    ] = None,
    wait_unit: Annotated[
        str | None, Option(metavar="UNIT", help="That column's unit: ms, s, min, h or d.")
    ] = None,
    in_time_column: Annotated[
        str | None, Option(metavar="NAME", help="In a report, the count of jobs started in time.")
    ] = None,
    gave_up: Annotated[
        str | None,
        Option(
            metavar="ROWS", help='Jobs that left: "outcome=HANG", or a report\'s count of them.'
        ),
    ] = None,
    unit_column: Annotated[
        str | None, Option(metavar="NAME", help="Who did each job, or a report's count of units.")
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="ROWS", help='Use only such rows: "Region=North+South". May be repeated.'),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        Option(metavar="ROWS", help='Leave out such rows: "Region=Wales". May be repeated.'),
    ] = None,
    date_format: Annotated[
        str | None, Option(metavar="FORMAT", help='That of the dates, such as "%y%m%d".')
    ] = None,
    separator: Annotated[
        str | None,
        Option(metavar="MARK", help="The character between the history's cells, or tab."),
    ] = None,
) -> None:
    """Write a commented instance to edit."""
    from fleetmix_sppy.inputs.demand.history.lengths import UNITS
    from fleetmix_sppy.inputs.instance.drafting import template
    from fleetmix_sppy.inputs.instance.drafting.questions import SKILLS, InitOptions

    typed: dict[str, Any] = locals() | {
        "where": tuple(where or ()),
        "exclude": tuple(exclude or ()),
    }
    options = InitOptions(**{field.name: typed[field.name] for field in fields(InitOptions)})
    file = folder / "instance.toml"
    if os.path.lexists(file):
        raise bad_input(str(file), "file-not-ours.exists")
    if history and folder.is_file():
        raise bad_input(str(folder), "not-a-file.history")
    files.check_output(file)
    if skills is not None:
        checks.choice(skills, "--skills", SKILLS)
    if job_time_unit:
        checks.choice(job_time_unit, "--job-time-unit", UNITS)
    if job_time and (job_time_column or job_time_unit):
        other = "--job-time-column" if job_time_column else "--job-time-unit"
        raise bad_input("--job-time", "keys-clash", one="--job-time", other=other)
    given = [key.replace("_", "-") for key in options.given()]
    if example is not None:
        if others := [*given, *(["history"] if history else [])]:
            raise bad_input(f"--{others[0]}", "keys-clash.example")
        _write_example(example, folder)
    elif not history:
        if given:
            raise bad_input(f"--{given[0]}", "needs-another.history-to-draft")
        files.write_text(file, template.example_text())
    else:
        draft = _draft(folder, history, options, may_ask=not no_ask)
        paths = [_path_from(folder, name) for name in history]
        files.write_text(file, template.history_text(draft, paths))
        console.say("\n".join(_findings(draft)))
    console.say(f"Wrote {file}.")
    to_set = f" Set them (marked {template.MARK})."
    console.say(
        "Its costs and its demand are made up." if example else f"Its costs are made up.{to_set}"
    )
    shown = f'"{file}"' if " " in str(file) else file
    console.say(f"Then run: fleetmix-sppy analyze {shown}")


def _draft(folder: Path, history: list[Path], options: "InitOptions", *, may_ask: bool) -> "Draft":
    from fleetmix_sppy.cli import asking
    from fleetmix_sppy.inputs.files.toml import matching
    from fleetmix_sppy.inputs.instance.drafting.questions import for_shell
    from fleetmix_sppy.inputs.instance.drafting.settling import Asker, settled

    taken: list[str] = []
    ask: Asker = partial(asking.by_likelihood, taken)
    if may_ask:
        words = [folder, *(word for name in history for word in ("--history", name))]
        command = " ".join(["fleetmix-sppy init", *(for_shell(str(word)) for word in words)])
        ask = asking.in_terminal if asking.has_terminal() else partial(asking.by_commands, command)
    paths = [file for name in history for file in matching(Path(), name) or [name]]
    try:
        draft = settled(paths, options, ask)
    except InputError as error:
        raise at_init(error) from None
    if draft.gives("target"):
        from fleetmix_sppy.drivers.calibration import calibrate

        calibrate(draft)
    draft.notes["level"] = taken + draft.notes.get("level", [])
    return draft


def _write_example(name: str, folder: Path) -> None:
    from fleetmix_sppy.inputs.instance.drafting.template import example_files

    sources = {folder / own: source for own, source in example_files(name).items()}
    for path in sources:
        if os.path.lexists(path):
            raise bad_input(str(path), "file-not-ours.exists")
    files.write_together({path: one.read_text(encoding="utf-8") for path, one in sources.items()})


def _findings(draft: "Draft") -> list[str]:
    """What the new instance reads, and what to check."""
    from fleetmix_sppy.cli.asking import chart

    assert draft.series is not None
    account, levels = draft.series.account, text.some(draft.levels, 50)
    whose = {
        "ladder": "The levels, least qualified first",
        "separate": "The jobs, each with its own type of unit",
        "pool": "The jobs, all for one pool of units",
    }
    return [
        *map(text.wrapped, (*account.lines, f"{whose[draft.skills]}: {levels}.")),
        "",
        *chart(draft.series),
        "",
        *(text.wrapped(f"Warning: {warning}") for warning in account.warnings),
        *(text.wrapped(f"Check: {note}") for its in draft.notes.values() for note in its),
    ]


def _path_from(folder: Path, file: Path) -> str:
    """Relative where the two lie near each other, so that they can be moved together."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    if folder.parts[:2] != file.parts[:2] and len(folder.parts) > 1:
        return file.as_posix()
    return Path(os.path.relpath(file, folder)).as_posix()
