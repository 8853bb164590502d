"""The `init` command."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from fleetmix_sppy.cli import console
from fleetmix_sppy.support import files, text
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.keys import checked

if TYPE_CHECKING:
    from fleetmix_sppy.instance.drafting.proposal import Survey


def init(
    folder: Annotated[
        Path, Argument(metavar="[DIR]", help="Where to write instance.toml. Default: here.")
    ] = Path(),
    history: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Past demand to fit it to. Repeat it, or quote a pattern, for several files.",
        ),
    ] = None,
    level_column: Annotated[
        str | None, Option(metavar="NAME", help="The history's column that holds the categories.")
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
) -> None:
    """Write a commented instance to edit."""
    from fleetmix_sppy.domain.calendar import checked_period
    from fleetmix_sppy.instance.drafting import template
    from fleetmix_sppy.instance.drafting.levels import parse_levels
    from fleetmix_sppy.instance.drafting.survey import survey_history
    from fleetmix_sppy.reading.form import Form
    from fleetmix_sppy.reading.toml import matching

    target = folder / "instance.toml"
    if os.path.lexists(target):
        raise InputError(str(target), "this file exists", "Name another folder, or delete it first")
    if history and folder.is_file():
        raise InputError(
            str(folder),
            "this is a file, and a folder is needed",
            "Repeat --history before each file, or put a pattern in quotes",
        )
    files.check_output(target)
    of_form = {"sheet": sheet, "encoding": encoding, "decimal": decimal}
    of_form = {key: value for key, value in of_form.items() if value is not None}
    chosen = {"level-column": level_column, "levels": levels, "period": period}
    given = [*(flag for flag, value in chosen.items() if value is not None), *of_form]
    if example is not None:
        if others := [*given, *["history"] * bool(history)]:
            raise InputError(f"--{others[0]}", "an example has its own demand", "Leave one out")
        _write_example(example, folder)
    elif not history:
        if given:
            raise InputError(f"--{given[0]}", "it describes a history", "Add --history FILE")
        files.write_text(target, template.example_text())
    else:
        survey = survey_history(
            [file for name in history for file in matching(Path(), name) or [name]],
            replace(checked(Form, of_form), setting='add --{key} "{value}"'),
            level_column,
            None if levels is None else parse_levels(levels),
            None if period is None else checked_period(period, "--period"),
        )
        survey.keys |= of_form
        paths = [_path_from(folder, name) for name in history]
        files.write_text(target, template.history_text(survey, paths))
        console.say("\n".join(_findings(target, survey)))
    console.say(f"Wrote {target}.")
    to_set = f" Set them and the order of the levels (marked {template.MARK})."
    console.say(
        "Its costs and its demand are made up." if example else f"Its costs are made up.{to_set}"
    )
    shown = f'"{target}"' if " " in str(target) else target
    console.say(f"Then run: fleetmix-sppy analyze {shown}")


def _write_example(name: str, folder: Path) -> None:
    from fleetmix_sppy.instance.drafting.examples import example_files

    sources = {folder / own: source for own, source in example_files(name).items()}
    for path in sources:
        if os.path.lexists(path):
            raise InputError(str(path), "this file exists", "Name another folder, or delete it")
    files.write_together({path: one.read_text(encoding="utf-8") for path, one in sources.items()})


def _findings(instance_file: Path, survey: "Survey") -> list[str]:
    """What the new instance reads, or what is left to settle before it does."""
    from fleetmix_sppy.instance.drafting.chart import chart
    from fleetmix_sppy.instance.drafting.template import order_note
    from fleetmix_sppy.instance.loading import load_instance
    from fleetmix_sppy.reading.cells import listed

    checks = [f"Check: {doubt}" for doubt in survey.doubts.values()]
    if len(survey.levels) > 1 and survey.order != "--levels":
        ask = "Put them in order with" if survey.order is None else "To change it, use"
        checks.append(
            f"Check: {order_note(survey)} Least qualified first, it is {listed(survey.levels)}. "
            f'{ask} --levels "basic=A+B,urgent=C", or in the file.'
        )
    try:
        demand = load_instance(instance_file).demand
    except InputError as error:
        return [text.wrapped(line) for line in (*checks, f"To settle before it runs: {error}")]
    warnings = [f"Warning: {warning}" for warning in demand.account.warnings]
    return [
        *map(text.wrapped, demand.account.lines),
        "",
        *(chart(demand.series) if hasattr(demand, "series") else ()),
        "",
        *map(text.wrapped, warnings + checks),
    ]


def _path_from(folder: Path, file: Path) -> str:
    """Relative where the two lie near each other, so that they can be moved together."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    if folder.parts[:2] != file.parts[:2] and len(folder.parts) > 1:
        return file.as_posix()
    return Path(os.path.relpath(file, folder)).as_posix()
