"""What `analyze`, `evaluate` and `frontier` refuse, and that they then write nothing."""

import os
import shutil

import pytest

from tests.builders import case, command

COMMANDS = [("analyze", "--method", "cuts"), ("evaluate", "--plan", "40"), ("frontier",)]


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(case("newsvendor")[0].parent, tmp_path, dirs_exist_ok=True)
    return tmp_path


def refused(done, status, words):
    assert (done.returncode, done.stdout) == (status, ""), done.stderr
    assert words in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("analyze", "--current", "1,2"), "--current: 2 values (1, 2) for 1 type of unit"),
        (("analyze", "--current", "many"), "--current: 'many'"),
        (("analyze", "--current", "-3"), "-3 is negative"),
        (("analyze", "--alpha", "1"), "--alpha: 1 is not strictly between"),
        (("evaluate", "--plan", "4.5"), "--plan: '4.5'"),
        (("frontier", "--alpha", "0"), "--alpha: 0 is not strictly between"),
        (("frontier", "--method", "cut"), "Did you mean 'cuts'"),
        (("frontier", "--test-demand", "absent.csv"), "absent.csv"),
    ],
)
@pytest.mark.quick(3)
def test_bad_input_has_status_2(folder, arguments, words):
    refused(command(*arguments, "instance.toml", "--out", "out", cwd=folder), 2, words)
    assert not (folder / "out").exists()


@pytest.mark.parametrize("name", ["analyze", "frontier"])
def test_no_feasible_plan_has_status_3(folder, name):
    file = folder / "instance.toml"
    limits = "max_units = 45\nmax_external = 2\nservice_level = 1\n[demand]"
    file.write_text(file.read_text().replace("[demand]", limits))
    refused(command(name, file, "--json", "--out", "out", cwd=folder), 3, "3 jobs short")
    assert not (folder / "out").exists()


@pytest.mark.parametrize("arguments", COMMANDS)
def test_a_file_is_no_folder_and_that_is_said_before_the_work(folder, arguments):
    done = command(*arguments, "instance.toml", "--out", "demand.csv", cwd=folder)
    refused(done, 2, "this is a file, and a folder is needed")
    assert "Solving" not in done.stderr


def test_a_test_table_is_not_written_over(folder):
    table = shutil.copy(folder / "demand.csv", folder / "costs.csv")
    done = command(*COMMANDS[0], "instance.toml", "--test-demand", table, "--out", ".", cwd=folder)
    refused(done, 2, "costs.csv: this file is an input of the run")
    assert "Solving" not in done.stderr
    assert table.read_bytes() == (folder / "demand.csv").read_bytes()


def test_only_the_first_rank_writes(folder):
    second_rank = os.environ | {"PMI_SIZE": "2", "PMI_RANK": "1"}
    done = command(*COMMANDS[1], "instance.toml", "--out", "out", cwd=folder, env=second_rank)
    assert (done.returncode, done.stdout) == (0, "")
    assert not (folder / "out").exists()
