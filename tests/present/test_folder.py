import errno
import hashlib
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from fleetmix_sppy import InputError, analyze, compare, evaluate, frontier, solve, write_report
from fleetmix_sppy.support import limits
from tests.builders import case, command
from tests.planning import AWKWARD_NAMES, read_csv, ten_levels, van_table, vans

SMALL = {"num_scens": 8, "seed": 3}


def record_in(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def repeated(folder):
    """Run the recorded command, and return the folder that it wrote."""
    program, *arguments = shlex.split(record_in(folder)["command"])
    assert program == "fleetmix-sppy"
    done = command(*arguments, "--out", folder.with_name("again"))
    assert done.returncode == 0, done.stderr
    return folder.with_name("again")


def test_the_tables_of_an_analysis_by_hand(tmp_path):
    page = write_report(analyze(vans(), alpha=0.8, method="cuts", current=[60]), tmp_path / "a/b")
    folder = page.parent
    assert sorted(contents(folder)) == sorted(record_in(folder)["files"])
    assert read_csv(folder / "plans.csv") == [
        {"level": "van", "EV0": "30", "EV": "30", "TS": "40", "CVaR": "50", "Today": "60"}
    ]
    costs = [float(row["TS"]) for row in read_csv(folder / "costs.csv")]
    assert costs == [1400, 1400, 1400, 1400, 2400]
    assert [row["units: van"] for row in read_csv(folder / "frontier.csv")] == ["40", "50"]
    steps = {row["change"]: float(row["mean"]) for row in read_csv(folder / "marginals.csv")}
    assert steps == pytest.approx({"1": 15, "-1": 5})
    assert read_csv(folder / "models.csv")[-1]["objective"] == ""
    assert record_in(folder)["command"] is None  # no file holds this instance


@pytest.mark.parametrize(
    "call",
    [
        lambda: analyze(
            case("weighted")[0], alpha=0.8, risk_weight=0.5, method="cuts", current=[9, 9, 9]
        ),
        lambda: evaluate(None, np.array([270, 200, 180]), test_scens=np.int64(30), seed=5),
        lambda: frontier(alpha=0.5, gap=1e-3, test_scens=20, **SMALL),
        lambda: analyze(vans_file(), method="cuts").models["EV"].test,
    ],
    ids=["analyze", "evaluate", "frontier", "part of an analysis"],
)
@pytest.mark.thorough
def test_the_recorded_command_repeats_the_report_byte_for_byte(tmp_path, call):
    folder = write_report(call(), tmp_path / "first").parent
    assert contents(repeated(folder)) == contents(folder)


def vans_file():
    return case("newsvendor")[0]


@pytest.mark.thorough
def test_a_solution_is_costed_and_can_be_repeated(tmp_path):
    solution = solve(vans_file(), alpha=0.8, risk_weight=0.5, method="cuts")
    folder = write_report(solution, tmp_path / "first").parent
    assert float(read_csv(folder / "cost_split.csv")[0]["own_units"]) == 1750
    assert read_csv(repeated(folder) / "solution.csv")[0]["model"] == solution.model


def test_a_solution_too_large_to_test_is_costed_in_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    solution = solve(method="cuts", **SMALL)
    assert "in-sample, on the 8 scenarios" in write_report(solution, tmp_path).read_text("utf-8")
    mean = float(read_csv(tmp_path / "statistics.csv")[0]["mean"])
    assert mean == pytest.approx(solution.objective)


@pytest.mark.thorough
def test_a_comparison_has_its_runs_and_can_be_repeated(tmp_path):
    comparison = compare(vans_file(), alpha=0.8, methods=["cuts", "ef"])
    folder = write_report(comparison, tmp_path / "first").parent
    for written in (folder, repeated(folder)):
        objectives = [float(row["objective"]) for row in read_csv(written / "runs.csv")]
        assert objectives == pytest.approx([1750, 1750])


def test_the_record_names_each_input_by_its_hash(tmp_path):
    inputs = shutil.copytree(vans_file().parent, tmp_path / "my inputs")
    table = van_table(inputs, [5, 45])
    write_report(evaluate(inputs / "instance.toml", [40], test_demand=table), tmp_path / "out")
    record = record_in(tmp_path / "out")
    assert record["inputs"] == [
        {"path": str(path.resolve()), "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
        for path in (inputs / "instance.toml", inputs / "demand.csv", table)
    ]
    assert record["versions"]["numpy"] == np.__version__
    assert contents(repeated(tmp_path / "out")) == contents(tmp_path / "out")


def test_names_stay_text_in_the_tables_and_the_page(tmp_path):
    page = write_report(evaluate(ten_levels(), [21] * 10), tmp_path).read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    levels = [row["level"] for row in read_csv(tmp_path / "levels.csv")]
    assert levels == [*AWKWARD_NAMES[:2], "'=SUM(A1)", *AWKWARD_NAMES[3:]]


def test_nothing_is_written_if_one_target_is_an_input(tmp_path):
    table = van_table(tmp_path, [5, 45]).rename(tmp_path / "work.csv")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"work\.csv: this file is an input"):
        write_report(evaluate(vans(), [40], test_demand=table), tmp_path)
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_the_old_report_whole(tmp_path, monkeypatch):
    write_report(evaluate(vans(), [40]), tmp_path)
    before = contents(tmp_path)

    def full(path, content):
        if path.suffix == ".json":
            raise OSError(errno.ENOSPC, "No space left on device")
        path.write_text("new")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(InputError, match=r"run\.json.*No space left"):
        write_report(evaluate(vans(), [10]), tmp_path)
    assert contents(tmp_path) == before


def test_other_values_are_refused(tmp_path):
    with pytest.raises(InputError, match="no report can be made of this dict"):
        write_report({"plan": 1}, tmp_path)
