"""Only what an earlier run wrote is replaced."""

import json

import pytest

from fleetmix_sppy import evaluate, frontier, write_report
from tests.builders import command
from tests.fleets import vans
from tests.samples import refused


def test_a_users_file_is_kept_unless_forced(tmp_path):
    result, own = frontier(vans([[10], [20]])), tmp_path / "frontier.csv"
    own.write_text("mine")
    with refused("frontier.csv", "file-not-ours"):
        write_report(result, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [own.name]
    write_report(result, tmp_path, force=True)
    write_report(result, tmp_path)
    own.write_text(own.read_text() + "my note")
    with refused("frontier.csv", "file-not-ours"):
        write_report(result, tmp_path)
    own.write_text("")
    write_report(result, tmp_path)


def test_stale_tables_go_and_nothing_else(tmp_path):
    instance, out = vans([[10], [20]]), tmp_path / "out"
    write_report(evaluate(instance, [5], set={"penalty": 200}), out)
    (out / "notes.txt").write_text("mine")
    (out / "work.csv").write_text("edited")
    (tmp_path / "outside.csv").write_text("mine")
    record = json.loads((out / "run.json").read_text())
    record["files"] += ["notes.txt", "../outside.csv"]
    (out / "run.json").write_text(json.dumps(record))
    write_report(frontier(instance), out)
    kept = {"report.html", "run.json", "frontier.csv", "notes.txt", "work.csv"}
    assert {path.name for path in out.iterdir()} == kept
    assert (tmp_path / "outside.csv").exists()


@pytest.mark.quick(1)
@pytest.mark.parametrize("name", ["past.csv", "past.xlsx", "past.tsv"])
def test_scenarios_replaces_only_its_own_table(tmp_path, name):
    out = tmp_path / name
    out.write_text("date,jobs\n2024-01-01,5\n")
    flags = ["scenarios", "--num-scens", 1, "--out", out]
    done = command(*flags)
    assert (done.returncode, "--force" in done.stderr) == (2, True)
    assert out.read_text().startswith("date")
    assert command(*flags, "--force").returncode == 0
    assert command(*flags).returncode == 0
    out.write_bytes(out.read_bytes() + b"\n")
    assert command(*flags).returncode == 2
