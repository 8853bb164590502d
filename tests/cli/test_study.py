import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from tests.builders import command, command_json

SLICE = ["--distribution", "normal", "--problem", "P2", "--problem", "p3", "--service", "L,H"]
SLICE += ["--replications", "3", "--num-scens", "30", "--test-scens", "100"]
INSTANCES = 24

posix = pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    return out, command_json("study", "--out", out, *SLICE, "--workers", 1)


def records(out):
    journal = out / "instances.jsonl"
    return journal.read_bytes().split(b"\n")[:-1] if journal.exists() else []


def assert_same_as(reference, out):
    assert sorted(records(out)) == sorted(records(reference[0]))
    assert (out / "results.csv").read_bytes() == (reference[0] / "results.csv").read_bytes()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def under_way(out, *options):
    """A study with its first record written, and the processes that it has started."""
    with subprocess.Popen(
        [sys.executable, "-m", "fleetmix_sppy", "study", "--out", out, *SLICE, *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "2"},  # for the study to lower in its workers
        start_new_session=True,
        # A test run in the background would pass on that it ignores Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: records(out) or process.poll() is not None)
            yield process, psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()


def only_workers(processes):
    """loky starts trackers of its semaphores too."""
    return [process for process in processes if "LokyProcess" in str(process.cmdline())]


def test_the_command_writes_results_tables_and_a_figure(reference):
    out, document = reference
    names = {"study.json", "instances.jsonl", "results.csv", "table_5_normal.csv", "comparison.png"}
    assert {path.name for path in out.iterdir()} == names
    assert (document["instances"], document["resumed"]) == (INSTANCES, 0)
    written = list(csv.DictReader((out / "results.csv").read_text().splitlines()))
    assert written == [{key: str(v) for key, v in row.items()} for row in document["results"]]
    assert (out / "comparison.png").read_bytes().startswith(b"\x89PNG")


def test_other_settings_are_bad_input(reference):
    done = command("study", "--out", reference[0], *SLICE, "--seed", 4)
    assert (done.returncode, done.stdout) == (2, "")
    assert "--seed 0, not 4" in done.stderr
    assert "Traceback" not in done.stderr


@posix
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
@pytest.mark.thorough
def test_an_interrupted_study_leaves_no_process_and_resumes(reference, tmp_path, stop):
    with under_way(tmp_path, "--workers", "2") as (process, started):
        workers = only_workers(started)
        os.killpg(process.pid, getattr(signal, stop))
        errors = process.communicate(timeout=120)[1]
    assert len(workers) == 2
    wait_until(lambda: all(map(has_ended, started)))
    assert "Traceback" not in errors
    if stop == "SIGINT":
        assert process.returncode == 1
        assert "run the same command to resume" in errors
    kept = len(records(tmp_path))
    assert 0 < kept < INSTANCES
    assert command_json("study", "--out", tmp_path, *SLICE)["resumed"] == kept
    assert_same_as(reference, tmp_path)


@posix
@pytest.mark.thorough
def test_a_killed_worker_is_replaced(reference, tmp_path):
    with under_way(tmp_path, "--workers", "2") as (process, started):
        workers = only_workers(started)
        assert workers[0].environ()["OPENBLAS_NUM_THREADS"] == "1"
        workers[0].kill()
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 0, errors
    assert_same_as(reference, tmp_path)


@posix
@pytest.mark.thorough
def test_ranks_can_be_interrupted_and_give_the_same_results(reference, tmp_path):
    pytest.importorskip("mpi4py")
    with under_way(tmp_path, "--ranks", "2") as (process, ranks):
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    wait_until(lambda: all(map(has_ended, ranks)))
    assert process.returncode == 1
    assert "run the same command to resume" in errors
    assert "Traceback" not in errors
    assert command_json("study", "--out", ".", *SLICE, "--ranks", 3, cwd=tmp_path)["resumed"] > 0
    assert_same_as(reference, tmp_path)
    refused = command("study", "--out", tmp_path, *SLICE, "--ranks", 2, "--seed", 4)
    assert (refused.returncode, refused.stderr.count("--seed 0, not 4")) == (2, 1)


@pytest.mark.thorough
def test_a_job_of_mpiexec_uses_its_ranks(reference, tmp_path):
    pytest.importorskip("mpi4py")
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if mpiexec is None:
        pytest.skip("there is no mpiexec")
    study = [sys.executable, "-m", "fleetmix_sppy", "study", "--out", tmp_path, *SLICE, "--json"]
    done = subprocess.run([mpiexec, "-n", "2", *study], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["results"] == reference[1]["results"]
    assert_same_as(reference, tmp_path)
