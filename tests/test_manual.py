"""What the manual shows is there: its names, flags, instance keys, JSON keys and a few results.

Names, flags and keys are read from the manual's own pages. `test_docs.py` runs its examples.
"""

import functools
import json
import re
import sys

import numpy as np
import pytest

import fleetmix_sppy as fm
from tests import mpi
from tests.builders import ROOT

REFERENCE = ROOT / "docs" / "reference"
MARKDOWN = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES = [page.read_text("utf-8") for page in MARKDOWN if page.name != "changelog.md"]
COMMANDS = (
    *("analyze", "solve", "evaluate", "simulate", "frontier", "sensitivity", "backtest"),
    *("compare", "study", "scenarios", "init", "doctor"),
)


def command(*words, status=0):
    done = mpi.run([sys.executable, "-m", "fleetmix_sppy", *words], ROOT)
    assert done.returncode == status, done.stderr
    return done.stdout


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", text))


@functools.cache
def flags_of(name):
    return flags_in(command(name, "--help"))


def first_cells(page, heading):
    """The first cell of each row, in the page's tables whose header starts with `heading`."""
    text = (REFERENCE / page).read_text("utf-8")
    tables = re.findall(rf"^\| {heading}\b.*\n\| -.*\n((?:\|.*\n)+)", text, re.M)
    assert tables, f"{page} has no table of {heading}"
    return [row.split("|")[1] for table in tables for row in table.splitlines()]


def test_the_names_that_it_uses_are_public():
    used = {name for page in PAGES for name in re.findall(r"\bfm\.([a-zA-Z]\w*)", page)}
    assert len(used) > 10
    assert used - set(fm.__all__) == set()


def test_its_errors_have_their_exit_status():
    kinds = fm.FleetmixError, fm.InputError, fm.InfeasibleError
    assert [kind.exit_status for kind in kinds] == [1, 2, 3]
    assert all(issubclass(kind, fm.FleetmixError) for kind in kinds)
    assert command("solve", "absent.toml", status=2) == ""


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_takes_the_flags_that_it_is_shown_with(name):
    shown = re.findall(rf"fleetmix-sppy {name}\b((?:\\\n|[^\n`'|#])*)", "\n".join(PAGES))
    assert flags_in(" ".join(shown)) - flags_of(name) == set()


def test_each_flag_of_the_reference_belongs_to_a_command():
    listed = flags_in(" ".join(first_cells("commands.md", "Flag")))
    assert len(listed) > 10
    assert listed.difference(*map(flags_of, COMMANDS)) == set()


def is_known(key, folder):
    """Whether some block of an instance takes the key. Its value is beside the point."""
    blocks = {
        "": "format = 1\nperiods = 1",
        "[[level]]": 'name = "a"\nunit_cost = 1\njobs_per_unit = 1\nexternal_cost = 2\npenalty = 3',
        "[[shift]]": 'name = "b"',
        "[[rule]]": 'name = "c"\nunits = { a = 1 }\nat_most = 9',
        "[demand]": 'distribution = "normal"\nmean = [5]\nstd = [1]',
    }
    for block, keys in blocks.items():
        if re.search(f"^{key} =", keys, re.M):
            return True
        with_key = blocks | {block: f"{keys}\n{key} = 1"}
        path = folder / "instance.toml"
        path.write_text("\n".join(map("\n".join, with_key.items())), "utf-8")
        try:
            fm.load_instance(path)
        except fm.InputError as error:
            if error.code == "unknown-key":
                continue
        return True
    return False


@pytest.mark.parametrize("page", ["instance.md", "fleet.md", "history.md"])
def test_an_instance_takes_the_keys_of_the_reference(page, tmp_path):
    keys = set(re.findall(r"`([a-z_]+)`", " ".join(first_cells(page, "Key"))))
    assert len(keys) > 5
    assert [key for key in sorted(keys) if not is_known(key, tmp_path)] == []
    assert not is_known("colour", tmp_path)


FEW = {"num_scens": 6, "alpha": 0.7}
REPAIRS = ROOT / "scenario_data" / "repairs.toml"
JSON_KEYS = {
    "solve": (
        lambda: fm.solve(method="cuts", **FEW),
        "plan objective bound gap status method seconds model scenarios solver ranks iterations "
        "bundles scenarios_per_bundle memory_mb reduced_to shifts policy binding people one_off",
    ),
    "evaluate": (
        lambda: fm.evaluate(None, [300, 200, 200], test_scens=9),
        "plan alpha mean std min max var cvar infeasible_share mean_interval test test_scenarios "
        "cost_split levels marginals work waits broken cash simulation",
    ),
    "simulate": (
        lambda: fm.simulate(REPAIRS, [9, 9], test_scens=2),
        "plan shifts levels log alpha worst_on_time meets_targets test test_scenarios "
        "simulated_scenarios",
    ),
    "analyze": (
        lambda: fm.analyze(method="cuts", test_scens=9, **FEW),
        "alpha models evpi vss_ev vss_ev0 evpi_cvar vss_ev_cvar evpi_scenarios evpi_interval "
        "method recommended advice current",
    ),
    "sensitivity": (lambda: fm.sensitivity(**FEW), "plan objective model advice cases"),
    "backtest": (
        lambda: fm.backtest(REPAIRS, every=999, **FEW),
        "alpha lead methods origins skipped",
    ),
    "compare": (lambda: fm.compare(methods=["cuts"], **FEW), "runs ph_wins_from"),
    "frontier": (
        lambda: fm.frontier(test_scens=9, **FEW),
        "alpha exact gap status method test test_scenarios points",
    ),
}


@pytest.mark.parametrize("name", JSON_KEYS)
def test_a_result_has_its_json_keys(name):
    result, keys = JSON_KEYS[name]
    document = json.loads(json.dumps(result().to_dict(), allow_nan=False))
    assert {*keys.split(), "warnings", "diagnostics"} - document.keys() == set()


RECORDED = json.loads((ROOT / "tests" / "stored" / "format_1" / "expected.json").read_bytes())


def assert_is_recorded(name, document):
    assert document["plan"] == RECORDED[name]["plan"]
    assert document["objective"] == pytest.approx(RECORDED[name]["objective"], rel=1e-7)


def test_the_plans_of_the_built_in_instance():
    assert_is_recorded("solve built-in", json.loads(command("solve", "--json")))
    assert_is_recorded("solve built-in CVaR", fm.solve(method="cuts", alpha=0.95).to_dict())


def test_the_plan_for_an_array():
    level = fm.Level(name="van", unit_cost=35, jobs_per_unit=1, external_cost=100, penalty=150)
    demand = np.array([10, 20, 30, 45]).reshape(4, 1, 1)
    instance = fm.build_instance([level], demand, probability=[0.4, 0.3, 0.2, 0.1])
    solution = fm.solve(instance, alpha=0.75, risk_weight=0.5, method="cuts")
    assert_is_recorded("solve array", solution.to_dict())


def test_a_scenario_has_the_components_that_a_module_may_use():
    instance = ROOT / "tests" / "stored" / "format_1" / "distribution.toml"
    names, kwargs = fm.scenario_setup(instance, alpha=0.8, num_scens=3)
    model, recorded = fm.scenario_creator(names[1], **kwargs), RECORDED["components"]
    assert (names, model.xi_unit) == (recorded["scenarios"], pytest.approx(recorded["xi_unit"]))
    for name in ("fleet_cost", "recourse_cost", "xi", "v", "objective", "recourse"):
        assert model.find_component(name).name == recorded[name]
    for name in ("x", "recourse.y", "recourse.z", "recourse.omega", "recourse.breach"):
        assert sorted(one.name for one in model.find_component(name).values()) == recorded[name]
