"""Keeps cylinders from waiting on each other, or spinning, while they exchange bounds.

It can go when mpi-sppy's issue 871 is solved and its spokes pause by themselves.
"""

import atexit
import threading
import time
from typing import Any

from fleetmix_sppy.plugin.workarounds.sppy import MPI, Extension

_PAUSE_SECONDS = 0.001
_HUB_PAUSE_SECONDS = 0.02
_UNUSED_TAG = 32_123

_stop = threading.Event()
_threads: list[threading.Thread] = []


def start_answering() -> None:
    """Under MPICH, reading another rank's bounds blocks until that rank next calls MPI.

    So every cylinder would wait out the others' solves (mpi-sppy issue 871). MPICH's own remedy,
    MPICH_ASYNC_PROGRESS=1, keeps a core busy for each rank; a thread that looks in now and then
    does not.
    """
    if _threads or MPI.COMM_WORLD.size == 1 or MPI.Query_thread() != MPI.THREAD_MULTIPLE:
        return

    def answer() -> None:
        while not _stop.wait(_PAUSE_SECONDS):
            MPI.COMM_WORLD.Iprobe(tag=_UNUSED_TAG)

    _stop.clear()
    _threads.append(threading.Thread(target=answer, daemon=True))
    _threads[0].start()
    atexit.register(stop_answering)  # before MPI is finalised


def stop_answering() -> None:
    _stop.set()
    while _threads:
        _threads.pop().join()


def unhurried(spoke_class: type) -> type:
    """The spoke, pausing between its looks for news: with few cores, spinning starves the hub."""

    def got_kill_signal(spoke: Any) -> bool:
        time.sleep(_PAUSE_SECONDS)
        return spoke_class.got_kill_signal(spoke)  # type: ignore[attr-defined]

    return type(spoke_class.__name__, (spoke_class,), {"got_kill_signal": got_kill_signal})


class WaitForSpokes(Extension):
    """While the bounds stand still, give the spokes the processor.

    A hub with quick subproblems would use up its iterations before they have answered.
    """

    _bounds: tuple[float, float] | None = None

    def enditer_after_sync(self) -> None:
        hub = self.opt.spcomm
        if hub is not None:
            if self._bounds == (hub.BestOuterBound, hub.BestInnerBound):
                time.sleep(_HUB_PAUSE_SECONDS)
            self._bounds = hub.BestOuterBound, hub.BestInnerBound
