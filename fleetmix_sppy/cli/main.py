"""The command's entry point, and its exit status."""

from __future__ import annotations

import io
import sys
from typing import Annotated

import typer

from fleetmix_sppy import __version__
from fleetmix_sppy.cli import (
    analyze,
    compare,
    console,
    doctor,
    evaluate,
    frontier,
    init,
    scenarios,
    solve,
    study,
)
from fleetmix_sppy.errors import FleetmixError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(analyze.analyze)
app.command()(solve.solve)
app.command()(evaluate.evaluate)
app.command()(frontier.frontier)
app.command()(compare.compare)
app.command()(study.study)
app.command()(scenarios.scenarios)
app.command()(init.init)
app.command()(doctor.doctor)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fleetmix-sppy {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """How many units of each level to own when demand is uncertain, and what caution costs.

    Exit status: 0 done, 2 bad input, 3 no feasible plan, 1 anything else.
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    try:
        app(prog_name="fleetmix-sppy")
    except FleetmixError as error:
        console.fail(str(error))
        sys.exit(error.exit_status)
    except MemoryError:
        console.fail("Out of memory. Use fewer scenarios, or --method cuts.")
        sys.exit(1)
