import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from fleetmix_sppy import InputError, run_study
from fleetmix_sppy.drivers.study import folder
from fleetmix_sppy.drivers.study.design import Design

# Written by release 0.1.0. Later releases must resume it: never write it anew.
FORMAT_1 = Path(__file__).parent / "format_1"
SETTINGS = json.loads((FORMAT_1 / "study.json").read_text())["settings"]
FIRST, SECOND = (FORMAT_1 / "instances.jsonl").read_bytes().splitlines(keepends=True)


@pytest.fixture
def out(tmp_path):
    return Path(shutil.copytree(FORMAT_1, tmp_path / "out"))


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


def test_a_finished_study_is_not_run_again(out):
    (out / "results.csv").unlink()
    assert run_study(out, **SETTINGS).resumed == 2
    assert contents(out) == contents(FORMAT_1)


@pytest.mark.parametrize("torn", [0, 40, len(SECOND) - 1])
def test_a_torn_record_is_run_again_with_the_same_result(out, torn):
    (out / "instances.jsonl").write_bytes(FIRST + SECOND[:torn])
    assert run_study(out, **SETTINGS).resumed == 1
    first, second = (out / "instances.jsonl").read_bytes().splitlines(keepends=True)
    assert (first, json.loads(second)["replication"]) == (FIRST, 2)
    ours, released = (pd.read_csv(path / "results.csv") for path in (out, FORMAT_1))
    pd.testing.assert_frame_equal(ours, released, atol=2e-6)


@pytest.mark.parametrize(
    "damaged",
    [
        FIRST[:40] + b"\n",
        b"\xff\x00\n",
        b"[]\n",
        FIRST.replace(b'"P3"', b'"P1"'),
        FIRST.replace(b'"mean_error"', b'"mean"'),
        FIRST.replace(b'"infeasible_share": 0.0', b'"infeasible_share": "0"'),
    ],
    ids=range(6),
)
def test_a_damaged_record_is_named_and_left_alone(out, damaged):
    (out / "instances.jsonl").write_bytes(damaged + SECOND)
    with pytest.raises(InputError, match=r"instances\.jsonl, line 1: .* Delete the line"):
        run_study(out, **SETTINGS)
    assert (out / "instances.jsonl").read_bytes() == damaged + SECOND


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed 0, not 1"),
        ({"problem": "P3,P1"}, "problem P3, not P1,P3"),
        ({"replications": 3}, "replications 2, not 3"),
        ({"num_scens": 21, "test_scens": 51}, "num_scens 20, not 21; test_scens 50, not 51"),
        ({"volatility": 0.25}, "volatility 0.5, not 0.25"),
        (
            {"method": "ef", "solver": "highs"},
            "method cuts, not ef; solver left out, not highs",
        ),
    ],
)
def test_a_resume_with_other_settings_is_refused(out, change, message):
    with pytest.raises(InputError, match=message):
        run_study(out, **SETTINGS | change)
    assert contents(out) == contents(FORMAT_1)


def test_a_later_format_is_refused(out):
    path = out / "study.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        run_study(out, **SETTINGS)


@pytest.mark.parametrize(
    "name", ["study.json", "results.csv", "instances.jsonl", "comparison.png", "table_6_beta.csv"]
)
def test_a_users_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=name):
        run_study(tmp_path, **SETTINGS)
    assert contents(tmp_path) == {name: b"{}"}


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="a folder is needed"):
        run_study(tmp_path / "out", **SETTINGS)


@pytest.mark.skipif(sys.platform == "win32", reason="the lock is POSIX's")
def test_two_runs_cannot_share_a_folder(out):
    with (
        folder.opened(out, Design.checked(**SETTINGS)),
        pytest.raises(InputError, match="another run"),
    ):
        run_study(out, **SETTINGS)
