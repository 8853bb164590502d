"""Runs a function on MPI ranks, or in a fresh process, and leaves nothing running.

The processes talk to this one through files in a scratch folder: see `rank`.
"""

import importlib.util
import math
import os
import pickle
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import textwrap
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import psutil

from fleetmix_sppy.methods.ranks import rank, shared_memory
from fleetmix_sppy.methods.ranks.rank import Listener, Task
from fleetmix_sppy.support import job
from fleetmix_sppy.support.errors import FleetmixError, bad_input, failure, of_kind
from fleetmix_sppy.support.process import no_stdout, tidy_on_termination

INSTALL_HINT = 'Install the packages of the extra "mpi": pip install mpi4py mpich'

_POLL_SECONDS = 0.02
_REASON_LENGTH = 900
_START_SECONDS = 30  # and one more for each rank
# Open MPI 4 and 5 otherwise refuse more ranks than cores, and a hub with two spokes needs three.
_OVERSUBSCRIBE = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


class MPIUnavailableError(FleetmixError):
    """MPI is not installed, or does not start."""


class LauncherRefusedError(MPIUnavailableError):
    """mpiexec started no Python, for a reason of its own."""


class _Family:
    """A process and all that it starts, with the files in memory that they were seen to hold."""

    def __init__(self, head: psutil.Popen) -> None:
        self._head = head
        self.members: set[psutil.Process] = {head}
        self._files: set[Path] = set()

    def census(self) -> None:
        with suppress(psutil.Error):
            self.members.update(self._head.children(recursive=True))
        self._files.update(*map(shared_memory.held_by, self.members))

    def end(self) -> None:
        """mpiexec gives each rank a session of its own, so a signal to the group would miss it."""
        try:
            self.census()
            self._each(psutil.Process.suspend)  # so that none makes a file after the last look
            self.census()
        finally:
            self._each(psutil.Process.kill)
            shared_memory.remove(self._files)
        self._head.wait()

    def _each(self, send: Callable[[psutil.Process], None]) -> None:
        for member in self.members:
            with suppress(psutil.Error):
                send(member)  # psutil checks that the id has not been reused


def on_ranks(
    function: Task, payload: Any, ranks: int | None, listener: Listener, deadline: float = math.inf
) -> Any:
    """Run `function(comm, payload, report)` on each rank, and return the first rank's result.

    What the first rank reports reaches `listener`. Inside an MPI job, the job's ranks are used;
    otherwise they are started here, and ended with a TimeoutError at `deadline` (`time.time`).
    """
    if job.size() > 1:
        check_job(ranks)
        return _in_job(function, payload, listener)
    launcher = [find_mpiexec(), "-n", str(ranks or 1), sys.executable, "-m", "mpi4py"]
    return _supervise(launcher, (function, payload, ranks or 1), listener, deadline)[0]


def in_fresh_process(function: Task, payload: Any, listener: Listener) -> tuple[Any, float]:
    """`function(None, payload, report)`, and the peak memory in MB of it and all that it starts."""
    return _supervise([sys.executable], (function, payload, None), listener, math.inf)


def check_job(ranks: int | None) -> None:
    if job.size() > 1 and ranks not in (None, job.size()):
        raise bad_input("--ranks", "ranks-do-not-fit.job", ranks=ranks, size=job.size())


def find_mpiexec() -> str:
    """The launcher of this environment, even if it is not activated; else the one on PATH."""
    if importlib.util.find_spec("mpi4py") is None:
        raise of_kind(MPIUnavailableError, "not-installed.mpi", missing="mpi4py is not installed")
    found = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
    if found is None:
        raise of_kind(MPIUnavailableError, "not-installed.mpi", missing="there is no mpiexec")
    return found


def _in_job(function: Task, payload: Any, listener: Listener) -> Any:
    comm = rank.world(job.size())
    try:
        with no_stdout():
            result = function(comm, payload, listener if comm.rank == 0 else lambda _: None)
        return comm.bcast(result)
    except BaseException as error:
        # The other ranks would wait for ever. Lower ranks speak first, and end the rest.
        time.sleep(min(0.3 * comm.rank, 3))
        reported = rank.as_failure(error, comm.rank)
        print(f"Error: {reported}", file=sys.stderr, flush=True)
        time.sleep(0.1)  # for the launcher to pass the message on
        os._exit(reported.exit_status)  # as MPI_Abort, without its own messages


def _supervise(
    launcher: list[str], task: tuple[Task, Any, int | None], listener: Listener, deadline: float
) -> tuple[Any, float]:
    ranks = task[2]
    environment = job.ONE_THREAD | _OVERSUBSCRIBE if ranks else {}
    environment |= {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with (
        tidy_on_termination(),
        tempfile.TemporaryDirectory(prefix="fleetmix-", ignore_cleanup_errors=True) as scratch,
    ):
        folder = Path(scratch)
        try:
            (folder / rank.TASK).write_bytes(pickle.dumps(task))
        except OSError as error:
            raise failure(
                "scratch-unwritable", folder=folder.parent, reason=error.strerror
            ) from error
        with (folder / rank.LOG).open("wb") as log, (folder / rank.REPORTS).open("w+b") as reports:
            process = psutil.Popen(
                [*launcher, "-m", rank.__name__, scratch, str(os.getpid())],
                cwd=scratch,  # mpi-sppy opens log files there
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C reaches only us, and we end them all
            )
            family = _Family(process)
            start_by = time.time() + _START_SECONDS + (ranks or 1)

            def overdue() -> bool:
                if time.time() > deadline:
                    raise TimeoutError
                return time.time() > start_by and not (folder / rank.STARTED).exists()

            try:
                peak = _watch(process, family, reports, listener, overdue)
            finally:
                family.end()
        return _outcome(folder, ranks), peak / 1e6


def _watch(
    process: psutil.Popen,
    family: _Family,
    reports: BinaryIO,
    listener: Listener,
    overdue: Callable[[], bool],
) -> int:
    """Pass reports on until the process ends. Returns the peak resident bytes of its family."""
    peak, next_census = 0, 0.0
    while True:
        ended = process.poll() is not None
        for message in rank.read_reports(reports):
            listener(message)
        if ended or overdue():
            return peak
        if time.monotonic() > next_census:  # listing all processes is the dear part
            next_census = time.monotonic() + 10 * _POLL_SECONDS
            family.census()
        peak = max(peak, sum(map(_resident_bytes, family.members)))
        time.sleep(_POLL_SECONDS)


def _resident_bytes(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0


def _outcome(folder: Path, ranks: int | None) -> Any:
    failures = sorted(folder.glob(f"{rank.FAILURE}*"), key=lambda path: path.stat().st_mtime)
    if not failures and (folder / rank.RESULT).exists():
        return pickle.loads((folder / rank.RESULT).read_bytes())
    reported = pickle.loads(failures[0].read_bytes()) if failures else None
    lines = (folder / rank.LOG).read_text(errors="replace").splitlines()
    if ranks and not (folder / rank.STARTED).exists():
        raise _start_failure(reported, lines)
    raise reported or failure("process-died", kind="rank" if ranks else "process")


def _start_failure(reported: FleetmixError | None, log: list[str]) -> MPIUnavailableError:
    """Python's error if there is one, else the launcher's words without the rules around them."""
    said = [words for line in log if (words := line.strip(" =-*\t"))]
    errors = [line for line in said if re.search(r"\wError\b", line)]
    if reported or errors or not said:
        reason = reported or (errors[-1] if errors else "no answer")
        return of_kind(MPIUnavailableError, "mpi-did-not-start", reason=reason)
    words = textwrap.shorten(" ".join(said), _REASON_LENGTH)
    return of_kind(LauncherRefusedError, "mpi-did-not-start.launcher", words=words)
