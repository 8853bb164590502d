"""The `doctor` command."""

from __future__ import annotations

import typer

from fleetmix_sppy.cli import console, flags


def doctor(as_json: flags.Json = False) -> None:
    """Show versions and solvers, and try to start MPI."""
    from fleetmix_sppy.methods.checkup import check_up

    with console.working():
        checkup = check_up()
    console.show(checkup, as_json)
    raise typer.Exit(0 if checkup.healthy else 1)
