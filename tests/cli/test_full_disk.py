"""Output that cannot be written ends in one message, and leaves nothing half written."""

import os
import signal
import subprocess
import sys

import pytest

from tests.builders import case, thorough
from tests.mpi import needs_mpi

resource = pytest.importorskip("resource")

INSTANCE = case("newsvendor")[0]
STUDY = ("study", "--out", "out", "--problem", "P1", "--num-scens", "5", "--test-scens", "5")


def run(
    arguments,
    folder,
    most_bytes=resource.RLIM_INFINITY,
    stdout=subprocess.PIPE,
    stderr=subprocess.PIPE,
):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder), "PYTHONDONTWRITEBYTECODE": "1"},
        stdout=stdout,
        stderr=stderr,
        text=True,
        timeout=120,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes)),
    )


def assert_one_message(done, status, words):
    *before, message = done.stderr.splitlines()
    assert done.returncode == status, done.stderr
    assert message.startswith("Error: ") and words in message
    assert not any("Error" in line or "Traceback" in line for line in before)


def left_in(folder):
    return [path.name for path in folder.rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    "arguments",
    [("init",), ("--help",), thorough(("solve", INSTANCE, "--json")), thorough(("doctor",))],
)
def test_a_full_standard_output(tmp_path, arguments):
    with (tmp_path / "output").open("w") as full:
        full.write("x" * 8192)
        full.flush()
        done = run(["-m", "fleetmix_sppy", *arguments], tmp_path, 8192, full)
    assert_one_message(done, 1, "too large")


@pytest.fixture
def unread_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_a_pipe_that_nobody_reads_ends_in_silence(tmp_path, unread_pipe, flag):
    assert run(["-m", "fleetmix_sppy", flag], tmp_path, stdout=unread_pipe).stderr == ""


def test_a_command_whose_reader_has_gone_still_writes_its_files(tmp_path, unread_pipe):
    arguments = ["-m", "fleetmix_sppy", "evaluate", INSTANCE, "--plan", "4", "--out", "out"]
    done = run(arguments, tmp_path, stdout=unread_pipe, stderr=unread_pipe)
    assert (done.returncode, "report.html" in left_in(tmp_path)) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "most_bytes", "status", "words"),
    [
        (("scenarios", "--out", "x.xlsx"), 8192, 2, "x.xlsx"),
        (("init", "--example", "repairs"), 2048, 2, "repairs.csv"),
        thorough(STUDY, 64, 2, "out"),
        thorough(("evaluate", INSTANCE, "--plan", "4", "--out", "out"), 8192, 2, "report.html"),
        pytest.param(
            ("solve", "--method", "ph", "--ranks", "3"),
            8192,
            1,
            "TMPDIR",
            marks=[needs_mpi, pytest.mark.thorough],
        ),
    ],
)
def test_a_file_that_does_not_fit(tmp_path, arguments, most_bytes, status, words):
    assert_one_message(
        run(["-m", "fleetmix_sppy", *arguments], tmp_path, most_bytes), status, words
    )
    assert left_in(tmp_path) == []


@pytest.mark.thorough
def test_a_solve_in_one_process_needs_no_room_for_mpi(tmp_path):
    done = run(["-m", "fleetmix_sppy", "solve", INSTANCE, "--method", "ef"], tmp_path, 8192)
    assert done.returncode == 0, done.stderr


def test_a_kill_while_writing_leaves_the_old_file_and_no_draft(tmp_path):
    (tmp_path / "a").write_text("old")
    script = """
import pathlib, signal
from fleetmix_sppy.support.files import replacing

with replacing(pathlib.Path("a")) as first, replacing(pathlib.Path("b")) as second:
    first.write_text("new"), second.write_text("new")
    signal.raise_signal(signal.SIGTERM)
"""
    done = run(["-c", script], tmp_path)
    assert (done.returncode, done.stderr) == (-signal.SIGTERM, "")
    assert (left_in(tmp_path), (tmp_path / "a").read_text()) == (["a"], "old")
