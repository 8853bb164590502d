"""A run that fails ends all its ranks, with one message."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from fleetmix_sppy import FleetmixError
from fleetmix_sppy.methods import checkup
from fleetmix_sppy.methods.ranks import launch
from fleetmix_sppy.methods.ranks.launch import on_ranks
from tests import mpi
from tests.mpi import MPIEXEC, needs_mpi

pytestmark = needs_mpi

FAULTS = """
import os

def fail_on_the_last_rank(comm, payload, report):
    report(comm.gather(os.getpid()))
    comm.barrier()
    if comm.rank == comm.size - 1:
        raise KeyError("planted")
    comm.recv(source=comm.size - 1)

if __name__ == "__main__":
    from fleetmix_sppy.methods.ranks.launch import on_ranks
    on_ranks(fail_on_the_last_rank, None, None, print)
"""


def assert_gone(processes):
    def alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 10
    while any(map(alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.1)
    left = list(filter(alive, processes))
    mpi.end(left)
    assert not left


def test_an_error_on_one_rank(tmp_path, monkeypatch):
    (tmp_path / "faults.py").write_text(FAULTS)
    monkeypatch.syspath_prepend(tmp_path)
    from faults import fail_on_the_last_rank

    ids = []
    with pytest.raises(FleetmixError, match=r"Rank 2 failed.*planted"):
        on_ranks(fail_on_the_last_rank, None, 3, ids.extend, time.time() + 60)
    assert len(ids) == 3
    assert_gone([psutil.Process(number) for number in ids if psutil.pid_exists(number)])


def test_an_error_on_one_rank_of_a_job(tmp_path):
    (tmp_path / "faults.py").write_text(FAULTS)
    done = mpi.run([MPIEXEC, "-n", 3, sys.executable, "faults.py"], tmp_path, timeout=60)
    assert done.returncode != 0
    assert done.stderr.count("Error: Rank 2 failed") == 1
    assert "Traceback" not in done.stderr


@pytest.fixture
def long_run(tmp_path):
    """The command in the middle of a solve that would take minutes, and its ranks."""
    flags = ["solve", "--method", "ph", "--solver", "highs", "--alpha", "0.95", "--gap", "0"]
    process = psutil.Popen(
        [sys.executable, "-m", "fleetmix_sppy", *flags, "--ranks", "3"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell that runs the tests in the background hands down an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    family, ranks, deadline = [], [], time.monotonic() + 60
    try:
        while len(ranks) < 3 or min(rank.cpu_times().user for rank in ranks) < 1:
            assert time.monotonic() < deadline and process.poll() is None
            time.sleep(0.1)
            family = process.children(recursive=True)
            ranks = [child for child in family if child.cmdline()[1:3] == ["-m", "mpi4py"]]
        yield process, ranks, family
    finally:
        mpi.end([process, *family])


def in_memory(ranks):
    return [one.path for one in ranks[0].memory_maps() if one.path.startswith("/dev/shm/")]


@pytest.mark.parametrize(("fault", "words"), [("Ctrl-C", "Interrupted"), ("rank", "was killed")])
@pytest.mark.quick(1)
def test_ctrl_c_or_a_killed_rank(long_run, fault, words):
    process, ranks, family = long_run
    shared = in_memory(ranks)
    if fault == "rank":
        ranks[1].kill()
    else:
        process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=10)
    progress = (" by ph", "Making the scenarios")
    messages = [line for line in err.splitlines() if not any(step in line for step in progress)]
    assert (process.returncode, out, len(messages)) == (1, "", 1)
    assert words in messages[0]
    assert_gone(family)
    assert not any(map(os.path.exists, shared))


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_the_ranks_end_when_the_command_is_killed(long_run, name):
    process, ranks, family = long_run
    shared = in_memory(ranks)
    process.send_signal(getattr(signal, name))
    assert_gone(family)
    assert not any(map(os.path.exists, shared))


def test_a_launcher_that_refuses_gives_its_own_reason(tmp_path, monkeypatch):
    rule = "-" * 74
    reason = "mpiexec has detected an attempt to run as root.\n\nUse --allow-run-as-root."
    launcher = tmp_path / "mpiexec"
    launcher.write_text(f"#!/bin/sh\ncat <<END\n{rule}\n{reason}\n{rule}\nEND\nexit 1\n")
    launcher.chmod(0o755)
    monkeypatch.setattr(launch, "find_mpiexec", lambda: str(launcher))
    state = checkup._try_mpi()
    assert state.status == "broken"
    assert state.detail.endswith(f"mpiexec said: {' '.join(reason.split())}")
    assert "mpich" not in state.remedy.lower()
