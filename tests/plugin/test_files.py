"""The files that generic_cylinders writes and reads beside the solution, and what it refuses."""

import csv
import importlib.util

import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.plugin.workarounds import sppy
from tests.builders import ROOT, case, thorough
from tests.mpi import assert_error, ef_objective, final_bounds, generic_cylinders, needs_mpi

needs_dill = pytest.mark.skipif(not importlib.util.find_spec("dill"), reason="it needs dill")

PH = ("--lagrangian", "--xhatshuffle")
WEIGHTED, EXPECTED = case("weighted")
CVAR = ("--instance", WEIGHTED, "--alpha", EXPECTED["alpha"])
OPTIMUM = EXPECTED["models"]["CVaR"]["objective"]
NEWSVENDOR = ("--instance", case("newsvendor")[0], "--alpha", case("newsvendor")[1]["alpha"])


def rows(path):
    with open(path, encoding="utf-8", newline="") as file:
        return dict(csv.reader(file))


@needs_dill
@pytest.mark.parametrize("again", [(), thorough(CVAR)])
def test_pickled_scenarios_solve(tmp_path, again):
    generic_cylinders(tmp_path, *CVAR, "--pickle-scenarios-dir", "D")
    done = generic_cylinders(tmp_path, "--unpickle-scenarios-dir", "D", "--EF", *again)
    assert ef_objective(done) == pytest.approx(OPTIMUM, rel=1e-8)


@needs_dill
@needs_mpi
@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        ("scenarios", ()),
        ("scenarios", ("--presolve-before-pickle",)),
        ("bundles", ("--scenarios-per-bundle", 4)),
    ],
)
@pytest.mark.quick(1)
def test_a_hub_solves_pickles(tmp_path, kind, flags):
    generic_cylinders(tmp_path, *CVAR, f"--pickle-{kind}-dir", "D", *flags)
    reading = (f"--unpickle-{kind}-dir", "D", "--lagrangian-try-jensens-first")
    bound, incumbent = final_bounds(generic_cylinders(tmp_path, *reading, *PH, ranks=3))
    assert 0.99 * OPTIMUM < bound <= OPTIMUM + 1e-4 <= incumbent + 2e-4 < 1.01 * OPTIMUM


@needs_dill
@pytest.mark.thorough
def test_a_pickled_tree_solves(tmp_path):
    path = ROOT / "tests" / "fleet-cases" / "uneven-tree" / "instance.toml"
    generic_cylinders(tmp_path, "--instance", path, "--pickle-scenarios-dir", "D")
    done = generic_cylinders(tmp_path, "--unpickle-scenarios-dir", "D", "--EF")
    assert ef_objective(done) == pytest.approx(fm.solve(path, method="cuts").objective)


@needs_dill
@pytest.mark.parametrize(
    "other", [NEWSVENDOR[:2], ("--num-scens", 4), (*NEWSVENDOR, "--set", "unit_cost=36")]
)
@pytest.mark.quick(1)
def test_flags_that_contradict_the_pickles_are_refused(tmp_path, other):
    generic_cylinders(tmp_path, *NEWSVENDOR, "--pickle-scenarios-dir", "D")
    done = generic_cylinders(tmp_path, "--unpickle-scenarios-dir", "D", "--EF", *other, status=2)
    assert_error(done, "policy-does-not-fit.pickles")


@pytest.mark.parametrize(
    ("flags", "code"),
    [
        (("--pickle-scenarios-dir", "D", "--iter0-before-pickle"), "tool-refused.duals"),
        pytest.param(("--pickle-scenarios-dir", "."), "file-not-ours.folder", marks=needs_dill),
        pytest.param(("--unpickle-scenarios-dir", "D"), "no-such-file.pickles", marks=needs_dill),
        (("--fixer",), "tool-refused.part"),
        (("--admm",), "tool-refused.part"),
    ],
)
@pytest.mark.quick(2)
def test_what_cannot_run_is_refused(tmp_path, flags, code):
    (tmp_path / "notes.txt").touch()
    assert_error(generic_cylinders(tmp_path, *NEWSVENDOR, *flags, status=2), code)
    assert (tmp_path / "notes.txt").exists()


def test_a_vss_under_cvar_is_refused():
    """The flag is newer than mpi-sppy 0.14.0, so it is declared here."""
    cfg = sppy.config.Config()
    fm.inparser_adder(cfg)
    cfg.quick_assign("vss", bool, True)
    cfg.num_scens = 5
    assert len(fm.kw_creator(cfg())["problem"].scenarios) == 5
    cfg.alpha = 0.8
    with pytest.raises(fm.InputError) as caught:
        fm.kw_creator(cfg)
    assert caught.value.wording == "tool-refused.vss"


@needs_mpi
def test_incumbent_files_have_xi_in_money(tmp_path):
    flags = (*NEWSVENDOR, *PH, "--incumbent-on-improvement-filename-prefix", "better")
    generic_cylinders(tmp_path, *flags, ranks=3)
    written = [rows(path) for path in tmp_path.glob("better_*.csv")]
    assert written
    for plan in written:
        vans, worst = int(plan["x[van]"]), 10 * round(5 * NEWSVENDOR[-1] + 0.49)
        assert float(plan["xi"]) == pytest.approx(35 * vans + 100 * max(worst - vans, 0))


@pytest.mark.parametrize(
    ("flags", "expected"),
    # Demand has a deviation of √200 vans, and the cost of 30 vans one of 800.
    [((), [35 / 200**0.5, 2 * 35**2 / 800]), thorough(("--default-rho", 7), [7, 7])],
)
def test_lp_files_come_with_the_rho_that_ph_uses(tmp_path, flags, expected):
    generic_cylinders(tmp_path, *NEWSVENDOR, *flags, "--write-scenario-lp-mps-files-dir", "lp")
    rho = rows(tmp_path / "lp" / "scen3_rho.csv")
    assert [float(rho["x(van)"]), float(rho["xi"])] == pytest.approx(expected)
