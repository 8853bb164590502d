"""Settings of a whole process: its garbage collector, MPI, standard output and signals."""

import atexit
import ctypes
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

_OBJECTS_BETWEEN_PASSES = 50_000  # the default is 700


def collect_seldom() -> None:
    """Modules and Pyomo models live to the end, so most passes over them free nothing.

    Those passes, and the ones at exit, take about a sixth of a small solve.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_PASSES)
    atexit.register(gc.freeze)


def do_without_mpi() -> None:
    """mpi-sppy then takes its one-process stand-in. Never call this in a user's own process.

    Importing it would otherwise start MPI, which aborts where it cannot make its files, and
    leaves them in /dev/shm when the process is killed.
    """
    sys.modules.setdefault("mpi4py.MPI", None)  # type: ignore[arg-type]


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


_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def tidy_on_termination() -> Iterator[None]:
    """Let `kill` or a closed terminal unwind this block, and only then end the process.

    This is not for the whole run, as Python would hold the signal back while a solver works.
    A handler that is already there, as that of an outer block is, stays in charge.
    """
    may_handle = threading.current_thread() is threading.main_thread()
    ours = [one for one in _SIGNALS if may_handle and signal.getsignal(one) == signal.SIG_DFL]
    received: list[int] = []

    def unwind(number: int, _: object) -> None:
        if not received:  # a second signal must not cut the tidying short
            received.append(number)
            raise SystemExit(128 + number)

    try:
        for number in ours:
            signal.signal(number, unwind)
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])
