import json
import subprocess
import sys
from dataclasses import replace
from importlib import resources

import pandas as pd
import pytest

from fleetmix_sppy import InputError, Study, run_study

SMALL = {
    "distribution": "normal",
    "service": "H",
    "replications": 2,
    "num_scens": 60,
    "test_scens": 1000,
}
ONE = SMALL | {"problem": "P3", "seasonality": 1}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return run_study(tmp_path_factory.mktemp("study"), workers=2, **SMALL)


def test_a_seeded_slice_shows_the_papers_findings(small):
    shares = {claim: ours for claim, (ours, _) in small.claims.items()}
    for claim in (
        "TS's mean error is near zero",
        "EV0 errs more than EV, with seasonality",
        "CVaR overestimates cost",
        "CVaR has the lowest maximum error",
        "P3 hurts the deterministic models most",
    ):
        assert shares[claim].agree == shares[claim].cells > 0, claim


def test_results_have_the_columns_labels_and_order_of_the_published_table(small):
    paper = pd.read_csv(resources.files("fleetmix_sppy.drivers.study") / "published.csv", dtype=str)
    paper = paper.query("distribution == 'normal' and service == 'H'")
    ours = pd.read_csv(small.folder / "results.csv", dtype=str)
    assert list(ours.columns) == list(paper.columns)
    assert ours.iloc[:, :5].to_numpy().tolist() == paper.iloc[:, :5].to_numpy().tolist()


def test_a_cell_is_the_mean_over_its_instances(small):
    records = map(json.loads, (small.folder / "instances.jsonl").read_text().splitlines())
    chosen = [r for r in records if (r["problem"], r["seasonality"]) == ("P2", "1")]
    means = pd.DataFrame([record["models"]["EV"]["errors"] for record in chosen]).mean()
    assert len(chosen) == 2
    row = small.table().loc["normal", "P2", "H", 1, "EV"]
    assert row.to_dict() == pytest.approx(means.to_dict(), abs=1e-6)


def test_results_depend_on_the_seed_but_not_on_workers_or_subset(small, tmp_path):
    part = run_study(tmp_path / "a", workers=1, **ONE | {"replications": 1})
    assert part.trials == {task: small.trials[task] for task in part.trials}
    other = run_study(tmp_path / "b", seed=1, **ONE | {"replications": 1})
    assert other.trials.keys() == part.trials.keys()
    assert other.figures != part.figures


def test_the_extensive_form_gives_the_same_cell(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = run_study(tmp_path / "ef", method="ef", workers=1, **ONE)
    (cell,) = study.figures
    for model, measures in study.figures[cell].items():
        assert measures == pytest.approx(small.figures[cell][model], abs=2e-6)


def test_a_script_needs_no_main_guard(tmp_path):
    script = (
        f"from fleetmix_sppy import run_study\nprint('once')\nrun_study('out', workers=2, **{ONE})"
    )
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "once\n", "")


def test_missed_service_levels_and_early_stops_are_told(small):
    trials = {task: dict(trial) for task, trial in small.trials.items()}
    cell = small.design.cells[0]
    for task, trial in trials.items():
        if task.cell == cell:
            trial["EV0"] = replace(trial["EV0"], infeasible_share=1.0, errors=None, status="limit")
    study = Study(small.design, trials, small.folder, 0)
    assert "miss a service level in some test scenarios, at worst in 100.00%" in study.warnings[0]
    assert study.warnings[1].startswith("2 of 80 solves stopped short")
    assert study.measures(cell, "EV0") == [None] * 6
    assert study.claims["CVaR overestimates cost"][0].cells == 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"problem": "P1,P5"}, "^problem: 'P5' is not known"),
        ({"service": []}, "^service: the list is empty"),
        ({"seasonality": 2}, "^seasonality: '2' is not known"),
        ({"replications": 0}, "^replications: 0 is below 1"),
        ({"num_scens": 10**7}, "^num_scens: .* over the limit"),
        ({"volatility": 50}, "^volatility: 50 is too large"),
        ({"volatility": float("nan")}, "^volatility: nan"),
        ({"seed": -1}, "^seed: -1 is negative"),
        ({"method": "simplex"}, "^method: 'simplex' is not known"),
        ({"solver": "highs"}, "^solver: highs has no meaning for method=.cuts."),
        ({"workers": 0}, "^workers: 0 is below 1"),
        ({"workers": 2, "ranks": 2}, "^workers: 2 has no meaning on MPI ranks"),
        ({"method": "ph", "ranks": 2}, "^method: ph cannot share the ranks"),
        ({"replication": 2}, "Did you mean 'replications'"),
    ],
)
def test_bad_options_are_refused_before_a_folder_is_made(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run_study(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_mistyped_solver_does_not_pin_the_folders_settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="hihgs"):
        run_study("out", method="ef", solver="hihgs", workers=1, **ONE)
    assert not list((tmp_path / "out").iterdir())
