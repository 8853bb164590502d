"""Keeps libraries' chatter off standard output."""

import ctypes
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout


@contextmanager
def no_stdout() -> Iterator[None]:
    """Drop mpi-sppy's log, and what HiGHS prints past Python ("Hessian has dimension …")."""
    _flush()
    saved = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere, redirect_stdout(io.StringIO()):
            os.dup2(nowhere.fileno(), 1)
            yield
    finally:
        _flush()
        os.dup2(saved, 1)
        os.close(saved)


def _flush() -> None:
    sys.stdout.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)  # C keeps its own buffer
