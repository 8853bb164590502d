"""Earlier releases' files still open with the values they had, and seeds draw the same."""

import hashlib
import itertools
import json
import math
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import fleetmix_sppy as fm
from tests import mpi

FOLDERS = [Path(__file__).with_name(name) for name in ("format_1", "eb40b4e")]
FIRST, SECOND = (json.loads((folder / "expected.json").read_bytes()) for folder in FOLDERS)


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    for folder in FOLDERS:
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def departures(old, new, place=""):
    """Where `new` does not keep `old`. Dicts may gain keys, and floats differ by rounding."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from departures(value, new[key], f"{place}/{key}")
            else:
                yield f"{place}/{key} is gone"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from departures(*pair, f"{place}/{index}")
    elif isinstance(old, float) and isinstance(new, int | float):
        if not math.isclose(old, new, rel_tol=1e-7, abs_tol=1e-6):
            yield f"{place} was {old}, and is {new}"
    elif old != new:
        yield f"{place} was {old!r}, and is {new!r}"


def assert_keeps(old, new):
    assert list(departures(old, json.loads(json.dumps(new)))) == []


@pytest.mark.parametrize(
    ("new", "count"),
    [
        ({"a": [1, 2.0 + 1e-12], "b": {"c": None, "added": 1}}, 0),
        ({"a": [1, 2.001], "b": {"c": None}}, 1),
        ({"a": [1, 2.0, 3], "b": {"c": 0}}, 2),
        ({"a": [2, None], "b": {}}, 3),
    ],
)
def test_only_additions_and_rounding_pass(new, count):
    assert len(list(departures({"a": [1, 2.0], "b": {"c": None}}, new))) == count


def digest(array):
    values = np.ascontiguousarray(array, dtype="<f8") + 0.0
    return f"{list(values.shape)} {hashlib.sha256(values.tobytes()).hexdigest()[:16]}"


def instances_of(release):
    return [name.removeprefix("open ") for name in release if name.startswith("open ")]


@pytest.mark.parametrize("path", instances_of(FIRST))
def test_an_instance_with_a_distribution_a_table_or_a_history(path):
    instance = fm.load_instance(path)
    found = {"levels": instance.service.names, "periods": instance.service.periods}
    test = instance.demand.testing(None, 0)
    sets = {"training": instance.demand.training(None, 0), "test": test and test.scenarios}
    for name, scenarios in sets.items():
        found[name] = scenarios and {
            "demand": digest(scenarios.demand),
            "minimum": digest(scenarios.minimum),
            "probability": digest(scenarios.probability.round(12)),
        }
    for name, alpha in (("TS", None), ("CVaR", 0.7)):
        found[name] = fm.solve(instance, alpha=alpha, method="cuts").to_dict()
    assert_keeps(FIRST[f"open {path}"], found)


@pytest.mark.parametrize("path", instances_of(SECOND))
def test_an_instance_with_shifts_reviews_or_a_forecast(path):
    instance = fm.load_instance(path)
    found = {"levels": instance.service.names, "periods": instance.service.periods}
    for seed in (0, 3):
        training, test = instance.demand.training(12, seed), instance.demand.testing(9, seed)
        found[f"training, seed {seed}"] = digest([training.demand, training.minimum])
        found[f"test, seed {seed}"] = digest(test.scenarios.demand)
    for name, alpha in (("TS", None), ("CVaR", 0.7)):
        found[name] = fm.solve(instance, alpha=alpha, num_scens=12, method="cuts").objective
    assert_keeps(SECOND[f"open {path}"], found)


def test_a_workbook_of_test_scenarios():
    result = fm.evaluate("table-csv.toml", [7, 4], test_demand="t.xlsx")
    assert_keeps(FIRST["json test table"]["figures"], result.to_dict())


@pytest.mark.parametrize("name", ["shifts", "reviews"])
def test_a_plan_file(name):
    result = fm.evaluate(f"{name}.toml", f"{name}-plan.json", test_scens=30)
    assert_keeps(SECOND[f"json evaluate {name}"]["figures"], result.to_dict())


def test_a_half_finished_study_resumes_to_the_results_of_an_uninterrupted_one():
    journal, recorded = Path("study/instances.jsonl"), FIRST["study"]
    before = journal.read_bytes()
    design = {"distribution": "normal,beta", "problem": "P2", "service": "M", "seasonality": "1"}
    sizes = {"replications": 2, "num_scens": 12, "test_scens": 30}
    result = fm.run_study("study", workers=1, seed=3, **design, **sizes)
    assert result.resumed == 2
    assert journal.read_bytes().startswith(before)
    records = map(json.loads, journal.read_text("utf-8").splitlines())
    in_order = sorted(records, key=lambda one: (one["distribution"], one["replication"]))
    assert_keeps(recorded["journal"], in_order)
    assert_keeps({key: recorded[key] for key in ("settings", "results")}, result.to_dict())


def solve_into_the_stored_report():
    flags = ["shifts.toml", "--num-scens", 12, "--seed", 1, "--out", "stored-report"]
    return mpi.run([sys.executable, "-m", "fleetmix_sppy", "solve", *flags], Path.cwd())


def test_a_report_folder_is_written_again_with_its_columns():
    def columns():
        tables = Path("stored-report").glob("*.csv")
        headers = {path.name: path.read_text("utf-8-sig").partition("\n")[0] for path in tables}
        return {name: dict.fromkeys(header.split(",")) for name, header in headers.items()}

    before, done = columns(), solve_into_the_stored_report()
    assert done.returncode == 0, done.stderr
    assert "--seed 1" in json.loads(Path("stored-report/run.json").read_bytes())["command"]
    assert_keeps(before, columns())


def test_a_report_folder_that_differs_from_its_digests_is_kept():
    edited = Path("stored-report/levels.csv")
    edited.write_text("mine", "utf-8")
    assert solve_into_the_stored_report().returncode == 2
    assert edited.read_text("utf-8") == "mine"


def drawn_from(periods=5, **keys):
    """Demand so wide that rounding to whole jobs hides no change in a draw."""
    level = "jobs_per_unit = 1000\nexternal_cost = 2.11\npenalty = 3.07\nservice_level = 0.7"
    lines = ["format = 1", f"periods = {periods}"]
    for name, cost in (("a", 1013), ("b", 1291)):
        lines += ["[[level]]", f'name = "{name}"', f"unit_cost = {cost}", level]
    lines += ["[demand]", "mean = [90000, 20000]", "std = [30000, 15000]", "peak = [1.3, 0.8]"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    Path("drawn.toml").write_text("\n".join(lines), encoding="utf-8")
    return fm.load_instance("drawn.toml").demand


@pytest.mark.parametrize("distribution", ["uniform", "normal", "beta"])
def test_the_draws_of_a_seed(distribution):
    correlations = {
        "independent": {},
        "levels": {"level_correlation": [[1, -0.4], [-0.4, 1]]},
        "both": {"level_correlation": 0.5, "period_correlation": 0.6},
    }
    for sampler, name in itertools.product(("halton", "sobol", "random"), correlations):
        demand = drawn_from(distribution=distribution, sampler=sampler, **correlations[name])
        found = {"first": " ".join(f"{v:.0f}" for v in demand.training(1, 0).demand.ravel())}
        for count, seed in ((7, 0), (64, 1), (None, 2**40 + 5)):
            training = demand.training(count, seed)
            found[f"training {count}, seed {seed}"] = digest([training.demand, training.minimum])
        for count, seed in ((7, 0), (300, 1)):
            test = demand.testing(count, seed).scenarios
            found[f"test {count}, seed {seed}"] = digest(test.demand)
        assert found == FIRST[f"draws {distribution}"][f"{sampler}, {name}"]


@pytest.mark.parametrize(
    ("name", "periods", "count", "seed"),
    [
        ("halton 1400", 700, 5, 0),
        ("halton 3000", 1500, 3, 1),
        ("halton 1400 past its bases", 700, 12_000, 2),
    ],
)
@pytest.mark.quick(2)
def test_the_draws_in_many_dimensions(name, periods, count, seed):
    """Past 1,229 dimensions the bases are above 10,000, and are permuted only in part."""
    demand = drawn_from(periods, distribution="uniform")
    assert digest(demand.training(count, seed).demand) == FIRST[name]


@pytest.mark.parametrize(
    ("path", "seed", "alpha"), [("drawn.toml", 0, None), ("distribution.toml", 4, 0.6)]
)
def test_the_draws_of_mmw(path, seed, alpha):
    """The batches' draws are not public, but each of them moves the interval."""
    drawn_from(distribution="normal", level_correlation=0.5)
    options = {"mmw_num_batches": 2, "mmw_batch_size": 5, "num_scens": 3, "method": "cuts"}
    assert_keeps(FIRST["mmw"][path], fm.solve(path, seed=seed, alpha=alpha, **options).to_dict())
