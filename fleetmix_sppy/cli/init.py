"""The `init` command."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from fleetmix_sppy.cli import console, flags
from fleetmix_sppy.inputs.instance.drafting.flags import InitFlags
from fleetmix_sppy.support import checks, files, text
from fleetmix_sppy.support.errors import InputError, at_init, bad_input

if TYPE_CHECKING:
    from fleetmix_sppy.inputs.instance.drafting.draft import Draft
    from fleetmix_sppy.inputs.instance.drafting.questions import InitOptions


@flags.taking(InitFlags)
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
    example: Annotated[
        str | None, Option(metavar="NAME", help="Write an example with its data, such as repairs.")
    ] = None,
    no_ask: Annotated[
        bool, Option("--no-ask", help="Take the likeliest answer to each question.")
    ] = False,
    **typed: Any,
) -> None:
    """Write a commented instance to edit."""
    from fleetmix_sppy.inputs.demand.history.lengths import UNITS
    from fleetmix_sppy.inputs.instance.drafting import template
    from fleetmix_sppy.inputs.instance.drafting.questions import SKILLS, InitOptions

    told: Any = {key: tuple(v) if isinstance(v, list) else v for key, v in typed.items()}
    options = InitOptions(**{key: value for key, value in told.items() if value is not None})
    file = folder / "instance.toml"
    if os.path.lexists(file):
        raise bad_input(str(file), "file-not-ours.exists")
    if history and folder.is_file():
        raise bad_input(str(folder), "not-a-file.history")
    files.check_output(file)
    for key, choices in (("skills", SKILLS), ("job_time_unit", UNITS), ("wait_unit", UNITS)):
        if told.get(key) is not None:
            checks.choice(told[key], checks.flag(key), choices)
    if options.job_time and (others := [*options.given("job_time_column", "job_time_unit")]):
        raise bad_input("--job-time", "keys-clash", one="--job-time", other=checks.flag(others[0]))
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
        draft = settled(paths, options, ask, is_live=ask is asking.in_terminal)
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
