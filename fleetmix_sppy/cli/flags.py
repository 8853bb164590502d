"""The flags that several commands share."""

import os
import re
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fleetmix_sppy.drivers.options import Flag, flags_of
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.errors import bad_input

Command = Callable[..., None]

InstanceFile = Annotated[
    Path | None,
    Argument(
        metavar="[INSTANCE]", help="An instance file. Left out: the paper's built-in instance."
    ),
]
Alpha = Annotated[float, Option(metavar="A", help="CVaR is the mean of the worst 1 - A of costs.")]
OptionalAlpha = Annotated[
    float | None,
    Option(metavar="A", help="Minimise CVaR, the mean of the worst 1 - A of costs, not the mean."),
]
RiskWeight = Annotated[
    float | None, Option(metavar="W", help="Minimise (1 - W) x mean + W x CVaR. Default: 1.")
]
Current = Annotated[
    str | None,
    Option(metavar="20,50,100", help="Today's units of each level, in place of current_units."),
]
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


def taking(options: type, **helps: str) -> Callable[[Command], Command]:
    """Give a command, in place of its `**options`, a flag for each of a driver's options.

    `helps` replace the help of options that mean something else in this command.
    """

    def flag(name: str, kind: Any, its: Flag) -> Parameter:
        metavar, text = its.metavar, its.help
        kind = {"LIST": list[str] | None, "KEY=VALUE": list[str] | None, "FILE": Path | None}.get(
            metavar, kind
        )
        option = Option(checks.flag(name), metavar=metavar or None, help=helps.get(name, text))
        default = False if kind is bool else None
        return Parameter(
            name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
        )

    def with_flags(command: Any) -> Any:
        *own, _ = signature(command, eval_str=True).parameters.values()
        added = [flag(name, *hint) for name, hint in flags_of(options).items()]
        command.__signature__ = Signature(sorted([*added, *own], key=lambda one: one.kind))
        command.__annotations__ = {one.name: one.annotation for one in (*own, *added)}
        return command

    return with_flags


def units(listed: str, flag: str) -> list[int] | Path:
    """A fleet as typed: "17,53,104", or "17 / 53 / 104" as the frontier prints it; or a file."""
    if os.path.exists(listed) and not re.fullmatch(r"[\d,/ ]+", listed):
        return Path(listed)
    try:
        return [int(count) for count in listed.split("/" if "/" in listed else ",")]
    except ValueError:
        raise bad_input(flag, "not-units-or-file", listed=listed) from None
