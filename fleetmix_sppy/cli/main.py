"""The command's entry point, and its exit status."""

import errno
import io
import os
import sys
from typing import Annotated

import typer

from fleetmix_sppy import __version__
from fleetmix_sppy.cli import console, drivers, flags, init
from fleetmix_sppy.drivers.options import COMMANDS
from fleetmix_sppy.support import job
from fleetmix_sppy.support.errors import FleetmixError
from fleetmix_sppy.support.process import collect_seldom, do_without_mpi
from fleetmix_sppy.support.threads import BackgroundCall

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for name in COMMANDS:
    app.command(name)(drivers.command(name))
app.command()(drivers.study)
app.command()(drivers.scenarios)
app.command()(init.init)


@app.command()
def doctor(as_json: flags.Json = False) -> None:
    """Show versions and solvers, and try to start MPI."""
    from fleetmix_sppy.methods.checkup import check_up

    with console.working():
        checkup = check_up()
    console.show(checkup, as_json)
    raise typer.Exit(0 if checkup.healthy else 1)


def _print_version(asked: bool) -> None:
    if asked:
        console.say(f"fleetmix-sppy {__version__}")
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


def _refusal(error: OSError) -> str:
    place = error.filename or "The system refused"
    remedy = ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = " Make room for the output, and for scratch files (TMPDIR says where those go)."
    return f"{place}: {error.strerror or error}.{remedy}"


def main() -> None:
    collect_seldom()
    try:
        _run()
    except SystemExit as ending:
        if BackgroundCall.any_left_behind() and isinstance(ending.code, int):
            os._exit(ending.code)  # a HiGHS did not stop, and all output has been flushed
        raise


def _run() -> None:
    if sys.stdout is None:
        sys.exit("Error: Standard output is closed. To drop the output, send it to /dev/null.")
    if job.size() == 1:
        do_without_mpi()  # ranks are processes of their own
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    try:
        app(prog_name="fleetmix-sppy")
    except FleetmixError as error:
        console.fail(str(error))
        sys.exit(error.exit_status)
    except OSError as error:  # from the help, or from a library's scratch files
        console.fail(_refusal(error))
        sys.exit(1)
    except MemoryError:
        console.fail("Out of memory. Use fewer scenarios, or --method cuts.")
        sys.exit(1)
