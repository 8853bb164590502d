import subprocess
import sys

import pytest

from fleetmix_sppy import load_instance
from fleetmix_sppy.support import limits
from tests.builders import ROOT
from tests.samples import by_label, instance_text, refused, save

NORMAL = instance_text('distribution = "normal"\nmean = [10, 20]\nstd = [0, 0]', ("a", "Café"), 2)
EXAMPLES = ROOT / "scenario_data"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_an_instance_saved_on_windows(tmp_path, encoding, ending):
    text = NORMAL.replace("\n", ending).replace("periods = ", "periods\u00a0=\u00a0")
    instance = load_instance(save(tmp_path / "plan.toml", text.encode(encoding)))
    assert instance.service.names == ("a", "Café")
    assert instance.demand.training(1, 0).demand.tolist() == [[[10, 20], [10, 20]]]


@pytest.mark.parametrize(
    "path", [r'"data\new.csv"', r'"data\\new.csv"', r"'.\data\new.csv'", '"data/new.csv"']
)
def test_paths_are_relative_to_the_instance_and_may_lean_either_way(tmp_path, monkeypatch, path):
    (tmp_path / "case" / "data").mkdir(parents=True)
    data = save(tmp_path / "case/data/new.csv", "scenario,period,level,demand\nx,1,a,4\n")
    file = save(tmp_path / "case/plan.toml", instance_text(f"scenarios = {path}", "a"))
    monkeypatch.chdir(tmp_path)
    instance = load_instance("case/plan.toml")
    assert by_label(instance) == {"x": [4]}
    assert instance.files == (file.resolve(), data.resolve())


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ("format = 1", "format = 2\nnovelty = 1", ["format", ("not-a-choice.format", "2")]),
        ("format = 1", "format = true", ["format", "True"]),
        ("format = 1", "", [("missing-key", "'format'"), "format = 1"]),
        ("periods = 2", "period = 2", [("wrong-kind.period", "period", "2"), "wrong-kind.period"]),
        ("periods = 2", "perods = 2", ["Did you mean 'periods'"]),
        ("periods = 2", "periods = 10000000", ["periods", "10000000", "10,000"]),
        ("penalty", "penalti", ["level 'a'", "Did you mean 'penalty'"]),
        ("penalty = 160", "", ["level 'a'", ("missing-key", "'penalty'")]),
        (
            "penalty = 160",
            "penalty = -1",
            ["level 'a', penalty", ("out-of-range.below", "-1", "is negative")],
        ),
        (
            "penalty = 160",
            "penalty = [1, 2, 3]",
            [("wrong-length.periods", "3"), ("wrong-length.periods", "2")],
        ),
        ("penalty = 160", "penalty = 1,5", ["line 8", "'penalty = 1,5'"]),
        ("penalty = 160", "penalty = 1\npenalty = 2", ["line 9", "once"]),
        (
            "penalty = 160",
            'penalty = 1\ndemand_from = ["x"]',
            ["demand_from", "does-not-apply.source"],
        ),
        ("[demand]", "[demand]\nperiods = 3", ["'periods'", "at the top"]),
        ("[demand]", "[[demand]]", ["wrong-kind.block"]),
        (
            "[demand]",
            "[demand]\nholdout = 0.2",
            ["holdout", ("does-not-apply.source", "history", "distribution")],
        ),
        (
            "[demand]",
            '[demand]\nhistory = "x"',
            ["distribution and history", "keys-clash.source"],
        ),
        ('distribution = "normal"', "", ["no source"]),
        ('"normal"', '"norml"', ["[demand], distribution", "Did you mean 'normal'"]),
        ("std = [0, 0]", "", [("missing-key", "'std'")]),
        ("std = [0, 0]", "std = [1]", ["[demand], std", "2 kinds"]),
    ],
)
def test_a_bad_instance_is_refused(tmp_path, old, new, parts):
    with refused("plan.toml", *parts):
        load_instance(save(tmp_path / "plan.toml", NORMAL.replace(old, new)))


def test_wrong_paths_are_refused(tmp_path):
    file = save(tmp_path / "plan.toml", instance_text('scenarios = "Demand.cvs"'))
    table = save(tmp_path / "demand.csv", "a,b\n")
    for path, parts in (
        (file, ["plan.toml, [demand], scenarios", "Did you mean 'demand.csv'"]),
        (tmp_path / "plan.tml", ["no-such-file", "Did you mean 'plan.toml'"]),
        (tmp_path, ["not-a-file.folder"]),
        (table, ["not-a-file.table"]),
        (tmp_path / ("x" * 5000), ["file-unreadable"]),
        (
            save(tmp_path / "inside.toml", instance_text('scenarios = "demand.csv/x"')),
            ["no-such-file.relative"],
        ),
    ):
        with refused(*parts):
            load_instance(path)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)  # sparse: it takes no space
    with refused("huge.csv", "too-large.file", "1,000,000,001", "limit"):
        load_instance(save(tmp_path / "plan.toml", instance_text('history = "huge.csv"')))


def test_loading_needs_no_heavy_library_and_no_locale(tmp_path):
    paths = [None, save(tmp_path / "p.toml", NORMAL), EXAMPLES / "repairs.toml"]
    code = (
        "import sys; from fleetmix_sppy import load_instance\n"
        f"for path in {[path and str(path) for path in paths]}:\n load_instance(path)\n"
        " print(sorted({'pandas', 'scipy', 'openpyxl', 'pyomo'} & set(sys.modules)))"
    )
    strict = ["-X", "warn_default_encoding", "-W", "error::EncodingWarning"]
    done = subprocess.run([sys.executable, *strict, "-c", code], capture_output=True, text=True)
    assert done.stdout == "[]\n[]\n['pandas']\n", done.stderr


@pytest.mark.parametrize("name", ["peaks", "repairs", "three-outlooks"])
def test_the_examples_load_without_warnings_and_say_that_they_are_made_up(name):
    assert load_instance(EXAMPLES / f"{name}.toml").demand.account.warnings == ()
    assert "made up" in (EXAMPLES / f"{name}.toml").read_text()
