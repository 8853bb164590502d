"""`compare` at several sizes: its runs, its refusals, the race and the table for a paper."""

import json
import re
import shutil
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.methods.ranks import launch
from fleetmix_sppy.present import contests, result_plots
from fleetmix_sppy.present.folder import check_folder
from fleetmix_sppy.present.words import Horizon
from tests.builders import ROOT
from tests.planning import read_csv, vans

REVIEWS = ROOT / "tests/fleet-cases/even-tree/instance.toml"


def in_this_process(do, *task):
    return do(None, *task), 50.0


@pytest.fixture
def solves(monkeypatch):
    monkeypatch.setattr(launch, "in_fresh_process", made := Mock(side_effect=in_this_process))
    return made


@pytest.fixture(scope="module")
def comparison():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(launch, "in_fresh_process", in_this_process)
        return fm.compare(vans(), methods=["ef", "ph"], num_scens=[5, 2, 4], scenarios_per_bundle=1)


def timed(comparison, ph, ef, short=()):
    """The comparison with these seconds by size. `short` has the places of runs at a limit."""
    seconds = [one for pair in zip(ef, ph, strict=True) for one in pair]
    runs = [
        replace(run, seconds=seconds[at], reached_gap=at not in short)
        for at, run in enumerate(comparison.runs)
    ]
    return replace(comparison, runs=runs)


def findings(result, code):
    found = contests.of_comparison(result, Horizon.of(result))
    return [one.sentence for one in found if one.code == code]


def test_each_method_runs_at_each_size(comparison):
    # By hand, on the first 2, 4 and 5 of the demands: 20, 30 and 40 vans.
    costs = {2: 700, 4: 1050 + 1000 / 4, 5: 1400 + 1000 / 5}
    runs = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))["runs"]
    order = [(size, method) for size in costs for method in ("ef", "ph")]
    assert [(run["scenarios"], run["method"]) for run in runs] == order
    assert list(comparison.table().index) == order
    for run in runs:
        assert run["objective"] == pytest.approx(costs[run["scenarios"]])
    ef, ph = runs[-2:]
    assert (ef["asked_gap"], ef["bounds_by_iteration"]) == (None, None)
    assert (ph["asked_gap"], ph["bundles"]) == (1e-3, 5)
    bounds = ph["bounds_by_iteration"]
    assert [one["iteration"] for one in bounds] == list(range(ph["iterations"] + 1))
    assert bounds[0]["bound"] == pytest.approx(35 * 30)  # each scenario with its own fleet


@pytest.mark.parametrize("size", [4, [4], "4", np.array([4])])
def test_one_size_keeps_its_table(solves, size):
    result = fm.compare(vans(), methods=["cuts"], num_scens=size, set={"van.unit_cost": "+100%"})
    assert list(result.table().index) == ["cuts"]
    assert result.runs[0].objective == pytest.approx(70 * 20 + 3000 / 4)  # the what-if, once
    assert result.ph_wins_from == {}


@pytest.mark.parametrize(
    ("options", "code"),
    [
        *(
            ({"num_scens": bad}, "wrong-kind.sizes")
            for bad in ([], "", "2,,3", "2;3", "1,000", "2.5")
        ),
        ({"num_scens": [2, 2.5]}, "wrong-kind.whole"),
        ({"num_scens": "2,0"}, "out-of-range.below"),
        ({"num_scens": [2, None]}, "wrong-kind"),
        ({"num_scens": [2, 3, 2]}, "given-twice.size"),
        ({"num_scens": [2, 6]}, "out-of-range.scenarios"),
        ({"num_scens": [2, 5], "ranks": 9}, "ranks-do-not-fit.scenarios"),
        ({"num_scens": [4, 5], "ranks": 9, "reduce": 2}, "ranks-do-not-fit.scenarios"),
        ({"instance": REVIEWS, "methods": ["cuts", "lshaped"]}, "option-with-reviews.lshaped"),
        ({"instance": REVIEWS, "num_scens": [2, 6], "reduce": 3}, "option-with-reviews.reduce"),
    ],
)
def test_a_refusal_comes_before_any_solve(solves, options, code):
    with pytest.raises(fm.InputError) as refusal:
        fm.compare(**{"instance": vans(), "methods": ["cuts", "ph"]} | options)
    assert (refusal.value.wording, solves.call_count) == (code, 0)


@pytest.mark.parametrize(
    ("ph", "short", "size"),
    [
        ((1, 1, 1), (), 2),
        ((3, 1, 1), (), 4),
        ((1, 3, 1), (), 5),  # a win before a loss does not count
        ((1, 1, 3), (), None),
        ((2, 2, 2), (), None),
        ((1, 1, 1), (5,), None),  # PH was quick only because it stopped
        ((3, 3, 1), (4,), 5),
        ((3, 3, 3), (4,), None),  # ef stopped sooner, and might have been done before PH
    ],
)
def test_the_size_from_which_ph_wins(comparison, ph, short, size):
    result = timed(comparison, ph, (2, 2, 2), short)
    assert result.to_dict()["ph_wins_from"] == {"fleetmix": size}
    (verdict,) = findings(result, "race")
    assert (f"from {size} scenarios" in verdict) == (size is not None)


def test_a_close_race_is_called_close(comparison):
    (race,) = timed(comparison, (1, 9, 1), (2, 10, 9)).races
    assert [pair.is_close for pair in race.pairs] == [False, True, False]


def test_a_race_needs_one_solver_and_says_if_the_gaps_differ(comparison):
    assert "--gap 1e-3" in str(comparison).replace("\n", " ")
    fair = [replace(run, asked_gap=1e-3) for run in comparison.runs]
    assert "--gap" not in findings(replace(comparison, runs=fair), "race")[0]
    apart = [replace(run, solver="highs") if run.method == "ef" else run for run in comparison.runs]
    assert replace(comparison, runs=apart).ph_wins_from == {}


def test_a_dearer_plan_is_named_with_what_it_adds(comparison):
    ef, ph = comparison.runs[-2:]
    result = replace(comparison, runs=[ef, replace(ph, objective=1601)])
    assert re.search(r"ph on fleetmix costs 1(\.00)? more", findings(result, "size")[0])
    assert "optimal" not in str(contests.runs_table(result))


def test_a_run_short_of_its_gap_is_marked(comparison):
    result = timed(comparison, (1, 2, 3), (1, 10, 100), short=[4])
    ax = result_plots.against_size(result, "seconds")
    hollow = [line.get_xydata().tolist() for line in ax.lines if line.get_mfc() == "none"]
    assert (hollow, ax.get_yscale()) == ([[[5, 100]], []], "log")
    header, *rows = contests.paper_table(result).rows
    assert [row[header.index("Seconds")] for row in rows[-2:]] == ["*100.00", "3.00"]


def test_only_hubs_have_bounds_by_iteration(comparison):
    ef, ph = comparison.runs[-2:]
    bound, _, _ = result_plots.bounds_by_iteration([ef, ph]).lines
    assert list(bound.get_xdata()) == list(range(ph.iterations + 1))
    assert bound.get_ydata()[0] == pytest.approx(100 * (1050 / 1600 - 1))


def test_the_folder_has_the_table_for_a_paper(solves, tmp_path):
    source = shutil.copytree(REVIEWS.parent, tmp_path / "in") / "instance.toml"
    source.write_text("title = 'R&D 5% \\input{x} #1_$ --^'\n" + source.read_text())
    result = fm.compare(source, methods=["cuts"], num_scens=[6, 12], gap=1e-3)
    folder = fm.write_report(result, tmp_path / "out").parent
    check_folder(folder, "compare", [], force=False)  # the next run may replace these files
    latex = (folder / "paper.tex").read_text()
    assert r"R\&D 5\% \textbackslash{}input\{x\} \#1\_\$ -{}-\textasciicircum{}" in latex
    assert r"0.1\% (cuts)" in latex
    lines = [line for line in latex.splitlines() if line.endswith(r"\\")]
    assert [line.split(" & ")[1] for line in lines] == ["Scenarios", "6", "12"]
    rows = read_csv(folder / "paper.csv")
    assert [float(row["objective"]) for row in rows] == [run.objective for run in result.runs]
    assert "--num-scens 6,12" in json.loads((folder / "run.json").read_text())["command"]
