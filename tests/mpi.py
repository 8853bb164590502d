"""Runs with real MPI ranks. Each has a time-out, and leaves no process behind."""

import contextlib
import re
import subprocess
import sys

import psutil
import pytest

from fleetmix_sppy.methods.ranks.launch import MPIUnavailableError, find_mpiexec
from fleetmix_sppy.support.errors import templates

try:
    MPIEXEC = find_mpiexec()
except MPIUnavailableError:
    MPIEXEC = None

needs_mpi = pytest.mark.skipif(MPIEXEC is None, reason="the extra 'mpi' is not installed")


def run(arguments, cwd, timeout=120, env=None):
    process = psutil.Popen(
        list(map(str, arguments)),
        cwd=cwd,
        env=env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        out, err = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        end([process, *process.children(recursive=True)])
        raise
    return subprocess.CompletedProcess(arguments, process.returncode, out, err)


def end(processes):
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def tool(cwd, name, *flags, ranks=None, status=0):
    """Run one of mpi-sppy's commands."""
    start = [MPIEXEC, "-n", ranks, sys.executable, "-m", "mpi4py"] if ranks else [sys.executable]
    done = run([*start, "-m", f"mpisppy.{name}", *flags], cwd)
    assert done.returncode == status, done.stdout[-2000:] + done.stderr[-3000:]
    return done


def generic_cylinders(cwd, *flags, module="fleetmix_sppy", **how):
    return tool(cwd, "generic_cylinders", "--module-name", module, *flags, **how)


def assert_error(done, code):
    """The command printed the message of this code, and nothing else."""
    entry = templates(code)
    for words in re.split(r"\{.*?\}|[<>]", entry.get("problem") or entry["message"]):
        assert words in done.stderr
    assert len(done.stderr.splitlines()) == 1, done.stderr


def final_bounds(done):
    """The best bound and the best incumbent that a hub printed at its end."""
    last = done.stdout.split("Statistics at termination")[1]
    bound, incumbent = re.search(r"(-?[\d.]+|-inf) +([\d.]+|inf) +\S+%", last).groups()
    return float(bound), float(incumbent)


def ef_objective(done):
    return float(re.search(r"EF objective: (\S+)", done.stdout).group(1))
