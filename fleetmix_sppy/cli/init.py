"""The `init` command."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fleetmix_sppy.support import files, text
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.keys import checked


def init(
    folder: Annotated[
        Path, Argument(metavar="[DIR]", help="Where to write instance.toml. Default: here.")
    ] = Path(),
    history: Annotated[
        Path | None, Option(metavar="FILE", help="Past demand (CSV, TSV or xlsx) to fit it to.")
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
) -> None:
    """Write a commented instance to edit."""
    from fleetmix_sppy.instance.drafting import template
    from fleetmix_sppy.instance.drafting.survey import survey_history
    from fleetmix_sppy.reading.form import Form

    target = folder / "instance.toml"
    if os.path.lexists(target):
        raise InputError(str(target), "this file exists", "Name another folder, or delete it first")
    files.check_output(target)
    given = {"level-column": level_column, "sheet": sheet, "encoding": encoding}
    given = {flag: value for flag, value in given.items() if value is not None}
    if history is None:
        if given:
            raise InputError(
                f"--{next(iter(given))}", "it describes a history", "Add --history FILE"
            )
        files.write_text(target, template.example_text())
        findings = []
    else:
        form = replace(checked(Form, given), setting='add --{key} "{value}"')
        survey = survey_history(history, form, level_column)
        survey.keys |= {key: str(given[key]) for key in ("sheet", "encoding") if key in given}
        files.write_text(target, template.history_text(survey, _path_from(folder, history)))
        findings = [*_trial(target), *(f"Check: {doubt}" for doubt in survey.doubts.values())]
    for line in findings:
        print(text.wrapped(line))
    print(f"Wrote {target}.")
    print(f"Its costs are made up. Set them and the order of the levels (marked {template.MARK}).")
    shown = f'"{target}"' if " " in str(target) else target
    print(f"Then run: fleetmix-sppy analyze {shown}")


def _trial(instance_file: Path) -> list[str]:
    """What the new instance reads, or what is left to settle before it does."""
    from fleetmix_sppy.instance.loading import load_instance

    try:
        account = load_instance(instance_file).demand.account
    except InputError as error:
        return [f"To settle before it runs: {error}"]
    return [*account.lines, *(f"Warning: {warning}" for warning in account.warnings)]


def _path_from(folder: Path, file: Path) -> str:
    """Relative where the two lie near each other, so that they can be moved together."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    if folder.parts[:2] != file.parts[:2] and len(folder.parts) > 1:
        return file.as_posix()
    return Path(os.path.relpath(file, folder)).as_posix()
