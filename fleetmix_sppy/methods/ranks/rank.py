"""The program of each process that `launch` starts: `python -m … FOLDER PARENT_ID`."""

import os
import pickle
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import psutil

from fleetmix_sppy.methods.ranks import shared_memory
from fleetmix_sppy.support.errors import FleetmixError, failure
from fleetmix_sppy.support.process import collect_seldom

Listener = Callable[[Any], None]
Task = Callable[[Any, Any, Listener], Any]

TASK, STARTED, REPORTS = "task", "started", "reports"
RESULT, FAILURE, LOG = "result", "failure", "log"


def world(size: int) -> Any:
    """MPI's world, which must have this size."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise failure("mpi-did-not-start.mpi4py", reason=str(error).splitlines()[0]) from error
    if MPI.COMM_WORLD.size != size:
        raise failure("mpi-did-not-start.libraries", size=size, seen=MPI.COMM_WORLD.size)
    return MPI.COMM_WORLD


def as_failure(error: BaseException, rank: int) -> FleetmixError:
    if isinstance(error, FleetmixError):
        return error
    if isinstance(error, KeyboardInterrupt):
        return failure("interrupted")
    return failure("process-died.rank", rank=rank, error=repr(error))


def read_reports(file: BinaryIO) -> Iterator[Any]:
    """The messages written since the last call. One that is half written waits for the next."""
    while True:
        position = file.tell()
        try:
            message = pickle.load(file)
        except (EOFError, pickle.UnpicklingError):
            file.seek(position)
            return
        yield message


def _save(path: Path, value: object) -> None:
    draft = path.with_name(f"draft-{os.getpid()}")
    draft.write_bytes(pickle.dumps(value))
    draft.replace(path)


def _leave_with(parent_id: int, folder: Path) -> None:
    """A parent that is killed cannot end us, so we watch it."""
    try:
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    except psutil.NoSuchProcess:
        pass
    shutil.rmtree(folder, ignore_errors=True)
    shared_memory.remove(shared_memory.held_by(psutil.Process()))
    os._exit(1)


def _main(folder: Path, parent_id: int) -> None:
    collect_seldom()
    threading.Thread(target=_leave_with, args=(parent_id, folder), daemon=True).start()
    number = 0
    try:
        function, payload, size = pickle.loads((folder / TASK).read_bytes())
        comm = world(size) if size else None
        number = comm.rank if size else 0  # type: ignore[union-attr]
        (folder / STARTED).touch()
        with (folder / REPORTS).open("ab", buffering=0) as reports:

            def report(message: object) -> None:
                if number == 0:
                    reports.write(pickle.dumps(message))

            result = function(comm, payload, report)
        if number == 0:
            _save(folder / RESULT, result)
    except Exception as error:
        _save(folder / f"{FAILURE}{os.getpid()}", as_failure(error, number))
        raise  # under `-m mpi4py`, this ends the other ranks


if __name__ == "__main__":
    _main(Path(sys.argv[1]), int(sys.argv[2]))
