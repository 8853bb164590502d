"""Keeps MPI out of a process of ours that is no rank."""

import sys


def do_without_mpi() -> None:
    """mpi-sppy then takes its one-process stand-in. Never call this in a user's own process.

    Importing it would otherwise start MPI, which aborts where it cannot make its files, and
    leaves them in /dev/shm when the process is killed.
    """
    sys.modules.setdefault("mpi4py.MPI", None)  # type: ignore[arg-type]
