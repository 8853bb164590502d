"""Flags: those that several commands share, and those that are made from a driver's options."""

import os
import re
from collections.abc import Callable, Collection, Sequence
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fleetmix_sppy.support import checks
from fleetmix_sppy.support.checks import Flag, flags_of
from fleetmix_sppy.support.errors import bad_input

Command = Callable[..., None]
InstanceFile = Annotated[
    Path | None,
    Argument(metavar="INSTANCE", help="An instance file. Left out: the paper's built-in instance."),
]
_NeededInstance = Annotated[Path, Argument(metavar="INSTANCE", help="An instance file.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="Worker processes. Default: one for each core.")
]
OutFolder = Annotated[
    Path | None, Option(metavar="DIR", help="Write report.html and the tables into this folder.")
]
Force = Annotated[bool, Option("--force", help="Replace files that no earlier run wrote.")]
Verbose = Annotated[
    bool, Option("--verbose", help="Print all tables, and all notes on the reading and the work.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]

_TYPED = {"LIST": list[str], "KEY=VALUE": list[str], "FILE": Path, "UNITS": str, "DATE": str}


def taking(
    options: type, required: Collection[str] = (), without: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command, in place of its `**options`, a flag for each of the `options`.

    `required` and `without` name any of its parameters.
    """
    declared = flags_of(options)

    def flag(name: str, kind: Any, its: Flag) -> Parameter:
        option = Option(its.spelt or checks.flag(name), metavar=its.metavar or None, help=its.help)
        kind = _TYPED[its.metavar] | None if its.metavar in _TYPED else kind
        kind = list[str] | None if kind == Sequence[str] else kind
        default = False if kind is bool else None
        return Parameter(
            name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
        )

    def parsed(name: str, value: Any) -> Any:
        if name not in declared or value in (None, []):
            return value
        metavar = declared[name][1].metavar
        if metavar == "UNITS":
            return _units(value, checks.flag(name))
        return ",".join(value) if metavar == "LIST" else value

    def needed(one: Parameter) -> Parameter:
        hint = _NeededInstance if one.name == "instance" else one.annotation
        return one.replace(default=one.empty, annotation=hint)

    def with_flags(command: Any) -> Any:
        def called(*first: Any, **given: Any) -> None:
            command(*first, **{name: parsed(name, value) for name, value in given.items()})

        *own, _ = signature(command, eval_str=True).parameters.values()
        every = sorted(
            [*(flag(name, *hint) for name, hint in declared.items()), *own],
            key=lambda one: one.kind,
        )
        every = [
            needed(one) if one.name in required else one for one in every if one.name not in without
        ]
        vars(called)["__signature__"] = Signature(every)
        called.__annotations__ = {one.name: one.annotation for one in every}
        called.__doc__, called.__name__ = command.__doc__, command.__name__
        return called

    return with_flags


def _units(listed: str, flag: str) -> list[int] | Path | str:
    """A fleet as typed: "17,53,104", or "17 / 53 / 104" as the frontier prints it; or a file."""
    if listed == "observed":
        return listed
    if os.path.exists(listed) and not re.fullmatch(r"[\d,/ ]+", listed):
        return Path(listed)
    try:
        return [int(count) for count in listed.split("/" if "/" in listed else ",")]
    except ValueError:
        raise bad_input(flag, "wrong-kind.units-or-file", listed=listed) from None
