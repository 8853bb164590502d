"""The flags that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fleetmix_sppy.errors import InputError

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
Method = Annotated[
    str | None,
    Option(metavar="NAME", help="ef, ph, fwph, lshaped or cuts. Default: ef, or cuts if large."),
]
Solver = Annotated[str | None, Option(metavar="NAME", help="Any Pyomo solver. Default: fleetmix.")]
Ranks = Annotated[int | None, Option(metavar="R", help="MPI ranks, for a hub or for cuts.")]
Gap = Annotated[
    float | None,
    Option(metavar="G", help="Relative gap to stop at. Default: 1e-6 for ef and cuts, else 1e-3."),
]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Stop each solve then, with the best plan so far.")
]
MaxIterations = Annotated[int | None, Option(metavar="N", help="Iteration limit of a hub.")]
Literal = Annotated[
    bool, Option("--literal", help="Use the paper's literal form: integer y and z, delta and Big.")
]
NumScens = Annotated[
    int | None, Option(metavar="S", help="Scenarios to plan on. Default: 500, or all in the file.")
]
Seed = Annotated[int | None, Option(metavar="K", help="Seed of the draws. Default: 0.")]
Reduce = Annotated[
    int | None, Option(metavar="K", help="Solve on K weighted scenarios; cost the plan on all.")
]
TestScens = Annotated[int | None, Option(metavar="S", help="Scenarios to test on. Default: 5000.")]
TestDemand = Annotated[Path | None, Option(metavar="FILE", help="A scenario table to test on.")]
OutFolder = Annotated[
    Path | None, Option(metavar="DIR", help="Write report.html and the tables into this folder.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON document, and nothing else.")]


def units(listed: str, flag: str) -> list[int]:
    """A fleet as typed: "17,53,104", or "17 / 53 / 104" as the frontier prints it."""
    try:
        return [int(count) for count in listed.split("/" if "/" in listed else ",")]
    except ValueError:
        raise InputError(
            flag,
            f"{listed!r} is not a list of whole numbers",
            "Give the units of each level in their order, such as 17,53,104",
        ) from None
