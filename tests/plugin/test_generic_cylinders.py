"""Every hook, through mpi-sppy's own command line."""

import csv
import re
import shutil
import sys

import numpy as np
import pytest

from fleetmix_sppy import evaluate, load_instance, scenario_setup, solve
from tests.builders import SMALL_CASES, case, extensive_form, highs_optimum, thorough
from tests.mpi import ef_objective, final_bounds, generic_cylinders, needs_mpi, run

PH = ("--lagrangian", "--xhatshuffle")
HUBS = {
    "ph": (4, *PH, "--xhatxbar"),
    "fwph": (2, "--fwph-hub", "--xhatshuffle"),
    "lshaped": (2, "--lshaped-hub", "--xhatlshaped"),
}


def reference(name, model):
    """The flags for a case's model, and its optimum."""
    path, expected = case(name)
    risk = ("--alpha", expected["alpha"]) if model == "CVaR" else ()
    return ("--instance", path, *risk), expected["models"][model]["objective"]


def assert_closed(done, optimum, gap=1e-3):
    bound, incumbent = final_bounds(done)
    assert bound - 1e-4 <= optimum <= incumbent + 1e-4  # they are printed with four decimals
    assert incumbent - bound <= gap * incumbent + 1e-4


def rows(path):
    with open(path, encoding="utf-8", newline="") as file:
        return {name: float(value) for name, value in csv.reader(file)}


@pytest.mark.parametrize("solver", ["highs", "fleetmix"])
@pytest.mark.parametrize("model", ["TS", "CVaR"])
@pytest.mark.parametrize("name", ["weighted", thorough("soft-service")])
@pytest.mark.quick(1)
def test_extensive_form(tmp_path, name, model, solver):
    flags, optimum = reference(name, model)
    done = generic_cylinders(tmp_path, *flags, "--EF", "--EF-solver-name", solver)
    assert ef_objective(done) == pytest.approx(optimum, rel=1e-8)


@pytest.mark.parametrize("alpha", [None, 0.9])
@pytest.mark.quick(1)
def test_the_built_in_instance_has_the_scenarios_of_the_drivers(tmp_path, alpha):
    risk = ("--alpha", alpha, "--risk-weight", 0.5, "--seed", 4) if alpha else ()
    done = generic_cylinders(
        tmp_path, "--EF", "--EF-solver-name", "highs", "--num-scens", 12, *risk
    )
    options = {"risk_weight": 0.5, "seed": 4} if alpha else {}
    expected = solve(alpha=alpha, num_scens=12, method="cuts", **options).objective
    assert ef_objective(done) == pytest.approx(expected, rel=1e-8)


def test_the_literal_form(tmp_path):
    flags, optimum = reference("newsvendor", "CVaR")
    done = generic_cylinders(tmp_path, *flags, "--EF", "--literal")
    assert ef_objective(done) == pytest.approx(optimum)


@needs_mpi
@pytest.mark.parametrize("hub", HUBS)
@pytest.mark.parametrize("model", ["TS", "CVaR"])
@pytest.mark.parametrize(
    ("name", "solver"), [*((name, "fleetmix") for name in SMALL_CASES), ("tight-pool", "highs")]
)
@pytest.mark.quick(1)
def test_every_hub_brackets_the_optimum_untuned(tmp_path, name, solver, model, hub):
    flags, optimum = reference(name, model)
    ranks, *cylinders = HUBS[hub]
    done = generic_cylinders(tmp_path, *flags, *cylinders, "--solver-name", solver, ranks=ranks)
    assert_closed(done, optimum)


@needs_mpi
@pytest.mark.parametrize(
    ("ranks", "cylinders"),
    [
        (6, (*PH, "--scenarios-per-bundle", 5)),  # 3 bundles on 2 ranks a cylinder
        (4, ("--lshaped-hub", "--xhatlshaped", "--scenarios-per-bundle", 5)),
        thorough(2, ("--lshaped-hub", "--xhatlshaped", "--scenarios-per-bundle", 1)),
        (3, ("--fwph", "--xhatxbar")),
        thorough(3, (*PH, "--linearize-proximal-terms")),
        thorough(3, (*PH, "--solver-name", "highs")),
        (4, (*PH, "--lagrangian-rank-ratio", 0.5, "--xhatshuffle-rank-ratio", 0.5)),
    ],
)
@pytest.mark.thorough
def test_unequal_probabilities_with_uneven_bundles_and_ranks(tmp_path, ranks, cylinders):
    flags, optimum = reference("weighted", "CVaR")
    assert_closed(generic_cylinders(tmp_path, *flags, *cylinders, ranks=ranks), optimum)


@needs_mpi
def test_the_lshaped_bound_is_true_when_one_bundle_holds_one_scenario(tmp_path):
    flags, optimum = reference("newsvendor", "TS")
    hub = ("--lshaped-hub", "--xhatlshaped", "--scenarios-per-bundle", 2)
    assert_closed(generic_cylinders(tmp_path, *flags, *hub, ranks=2), optimum)


@needs_mpi
@pytest.mark.parametrize("spoke", ["xhatshuffle", "xhatxbar"])
@pytest.mark.thorough
def test_a_tight_pool_leaves_no_spoke_without_an_incumbent(tmp_path, spoke):
    flags, optimum = reference("tight-pool", "CVaR")
    unbundled = ("--scenarios-per-bundle", 1, "--max-iterations", 0)
    done = generic_cylinders(tmp_path, *flags, f"--{spoke}", *unbundled, ranks=2)
    assert optimum - 1e-4 <= final_bounds(done)[1] < np.inf


@needs_mpi
def test_the_average_scenario_gives_a_true_bound_and_a_mended_plan(tmp_path):
    flags, optimum = reference("tight-pool", "TS")
    jensen = ("--lagrangian-try-jensens-first", "--xhatshuffle-try-jensens-first")
    assert_closed(generic_cylinders(tmp_path, *flags, *PH, *jensen, ranks=3), optimum)


SHOW_RHO = """
from fleetmix_sppy import *

def custom_writer(wheel, cfg):
    scenario = next(iter(wheel.spcomm.opt.local_scenarios.values()))
    print("rho", *(scenario._mpisppy_model.rho["ROOT", n].value for n in range(2)))
    print("linearised", wheel.spcomm.opt.options["linearize_proximal_terms"], "gap", cfg.rel_gap)
"""


@needs_mpi
@pytest.mark.thorough
def test_rho_comes_from_the_data_unless_the_user_gives_one(tmp_path):
    (tmp_path / "show.py").write_text(SHOW_RHO)
    flags = (*reference("newsvendor", "CVaR")[0], "--max-iterations", 1)
    ours = generic_cylinders(tmp_path, *flags, "--solver-name", "highs", module="show").stdout
    # Demand has a deviation of √200 vans, and the cost of 30 vans one of 800.
    rho = [float(value) for value in re.search(r"rho (\S+) (\S+)\nlin", ours).groups()]
    assert rho == pytest.approx([35 / 200**0.5, 2 * 35**2 / 800])
    assert "linearised True gap 0.001" in ours
    given = ("--default-rho", 7, "--rel-gap", 0.05)
    theirs = generic_cylinders(tmp_path, *flags, *given, module="show").stdout
    assert "rho 7.0 7.0\nlinearised False gap 0.05" in theirs


@pytest.mark.parametrize(
    ("flags", "mean_weight", "cvar_weight"),
    [
        ((), 1, 1),
        (("--cvar-mean-weight", 0), 0, 1),
        (("--cvar-weight", 3, "--cvar-mean-weight", 0.5), 0.5, 3),
        (("--cvar-weight", 0), 1, 0),
    ],
)
@pytest.mark.quick(1)
def test_mpi_sppys_cvar_flags(tmp_path, flags, mean_weight, cvar_weight):
    path = case("weighted")[0]
    total = mean_weight + cvar_weight
    optimum = total * solve(path, alpha=0.8, risk_weight=cvar_weight / total).objective
    done = generic_cylinders(
        tmp_path, "--instance", path, "--EF", "--cvar", "--cvar-alpha", 0.8, *flags
    )
    assert ef_objective(done) == pytest.approx(optimum, rel=1e-8)


@needs_mpi
@pytest.mark.thorough
def test_mpi_sppys_cvar_flags_with_bundles(tmp_path):
    optimum = 2 * solve(alpha=0.95, risk_weight=0.5, num_scens=103).objective
    flags = ("--cvar", "--num-scens", 103, "--scenarios-per-bundle", 25)
    assert_closed(generic_cylinders(tmp_path, *flags, *PH, ranks=3), optimum)


NAMES = ["Équipe, nuit", "=SUM(A1)", "a.b [c]"]


def awkward_names(folder):
    source = case("soft-service")[0].parent
    instance, demand = ((source / name).read_text() for name in ("instance.toml", "demand.csv"))
    for number, name in enumerate(NAMES, 1):
        instance, demand = (
            instance.replace(f"level{number}", name),
            demand.replace(f"level{number}", f'"{name}"'),
        )
    (folder / "instance.toml").write_text(instance, encoding="utf-8")
    (folder / "demand.csv").write_text(demand, encoding="utf-8")
    return folder / "instance.toml"


@pytest.mark.parametrize(
    ("ranks", "way"),
    [
        (None, ("--EF",)),
        (None, ("--EF", "--EF-solver-name", "highs")),
        pytest.param(3, PH, marks=needs_mpi),
        pytest.param(2, ("--lshaped-hub", "--xhatlshaped"), marks=needs_mpi),
    ],
)
@pytest.mark.quick(1)
def test_solution_files(tmp_path, ranks, way):
    path = awkward_names(tmp_path)
    flags = ("--instance", path, "--alpha", 0.75, "--solution-base-name", "out/plan")
    generic_cylinders(tmp_path, *flags, *way, ranks=ranks)
    first_stage = rows(tmp_path / "out" / "plan.csv")
    assert list(first_stage) == [*(f"x[{name}]" for name in NAMES), "xi"]
    plan = [int(first_stage[f"x[{name}]"]) for name in NAMES]
    costed = evaluate(path, plan, alpha=0.75)
    assert costed.cvar == pytest.approx(8041.92, rel=1e-3)
    assert first_stage["xi"] == pytest.approx(costed.var)
    assert np.load(tmp_path / "out" / "plan.npy")[:3] == pytest.approx(plan)

    service = load_instance(path).service
    prices = {"z": service.external_cost, "omega": service.penalty, "breach": service.breach_cost}
    assert len(list((tmp_path / "out" / "plan_soldir").iterdir())) == len(costed.costs)
    for scenario, cost in enumerate(costed.costs):
        paid = service.horizon_cost @ plan
        for label, value in rows(tmp_path / "out" / "plan_soldir" / f"scen{scenario}.csv").items():
            kind, _, index = label.partition("[")
            if kind in prices:
                period, _, levels = index.partition(",")
                level = next(n for n, name in enumerate(NAMES) if levels.startswith(name))
                paid += prices[kind][int(period) - 1, level] * value
        assert paid == pytest.approx(cost)


@needs_mpi
@pytest.mark.thorough
def test_a_saved_plan_starts_another_run(tmp_path):
    flags, optimum = reference("weighted", "CVaR")
    generic_cylinders(tmp_path, *flags, "--EF", "--write-xhat-file", "best.csv")
    start = ("--xhatxbar", "--xhat-from-file", "best.csv", "--max-iterations", 0)
    done = generic_cylinders(tmp_path, *flags, *start, ranks=2)
    assert final_bounds(done)[1] == pytest.approx(optimum, abs=1e-3)


BUDGET = """
import pyomo.environ as pyo
import fleetmix_sppy
from fleetmix_sppy import *

def scenario_creator(name, **kwargs):
    model = fleetmix_sppy.scenario_creator(name, **kwargs)
    model.rule = pyo.Constraint(expr=model.x["van"] >= 60)  # more than can ever be used
    return model
"""


@needs_mpi
@pytest.mark.parametrize("hub", HUBS)
@pytest.mark.quick(1)
def test_a_users_module_keeps_its_constraint_in_bundles(tmp_path, hub):
    (tmp_path / "mine.py").write_text(BUDGET)
    ranks, *cylinders = HUBS[hub]
    flags = reference("newsvendor", "CVaR")[0]
    assert_closed(generic_cylinders(tmp_path, *flags, *cylinders, module="mine", ranks=ranks), 2100)


@pytest.mark.parametrize(
    ("ranks", "way"),
    [
        (None, ("--EF",)),
        (None, ("--EF", "--alpha", 0.8)),
        pytest.param(3, (*PH, "--alpha", 0.8), marks=needs_mpi),
    ],
)
@pytest.mark.thorough
def test_mmw(tmp_path, ranks, way):
    mmw = ("--mmw-num-batches", 3, "--mmw-batch-size", 30, "--mmw-start", 0)
    done = generic_cylinders(tmp_path, "--num-scens", 30, *way, *mmw, ranks=ranks)
    gaps = [float(gap) for gap in re.findall(r"Gn=(\S+) for", done.stdout)]
    # Training's own scenarios, which have these numbers too, would give a first gap of 0.
    assert len(set(gaps)) == 3
    assert all(1 < gap < 50_000 for gap in gaps)
    assert "MMW CI result" in done.stdout


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--alpha", 1.5), "--alpha: 1.5"),
        (("--instance", "missing.toml"), "missing.toml"),
        (("--cvar", "--alpha", 0.9), "both --cvar and --alpha are given"),
        (("--cvar-alpha", 0.9), "Add --cvar"),
        (("--EF-solver-name", "nothing"), "'nothing' is not a Pyomo solver"),
        (("--instance", "instance.toml", "--solution-base-name", "demand"), "an input of the run"),
        (("--instance", "instance.toml", "--mmw-num-batches", 3), "no distribution"),
        (("--dualcg-hub",), "false bound"),
    ],
)
@pytest.mark.quick(2)
def test_bad_input_gets_one_message(tmp_path, flags, words):
    shutil.copytree(case("newsvendor")[0].parent, tmp_path, dirs_exist_ok=True)
    done = generic_cylinders(tmp_path, "--EF", *flags, status=2)
    assert words in done.stderr
    assert len(done.stderr.splitlines()) == 1


@needs_mpi
@pytest.mark.parametrize(
    ("flags", "words"),
    [(("--EF",), "only its share"), (PH, "cannot be shared"), (("--alpha", 2), "--alpha")],
)
@pytest.mark.thorough
def test_bad_input_on_several_ranks_gets_one_message(tmp_path, flags, words):
    done = generic_cylinders(tmp_path, *flags, ranks=2, status=2)
    assert words in done.stderr
    assert len(done.stderr.splitlines()) == 1


@needs_mpi
@pytest.mark.thorough
def test_a_mended_candidate_keeps_a_users_bound(tmp_path):
    rule = BUDGET.splitlines()[-2]
    (tmp_path / "mine.py").write_text(BUDGET.replace(rule, '    model.x["level1"].setub(10)'))
    model, x = extensive_form(scenario_setup(case("tight-pool")[0])[1]["problem"])
    x[0].setub(10)
    flags = (*reference("tight-pool", "TS")[0], "--scenarios-per-bundle", 1, "--max-iterations", 15)
    bound, incumbent = final_bounds(
        generic_cylinders(tmp_path, *flags, *PH, module="mine", ranks=3)
    )
    assert bound - 1e-4 <= highs_optimum(model) <= incumbent + 1e-4 < np.inf


SCRIPT = """
from mpisppy.utils import cfg_vanilla, config
from mine import *

cfg = config.Config()
cfg.popular_args(), cfg.two_sided_args(), cfg.ph_args(), inparser_adder(cfg)
cfg.parse_command_line("script")
kwargs = kw_creator(cfg)
names = scenario_names_creator(cfg.num_scens)
hub = cfg_vanilla.ph_hub(cfg, scenario_creator, None, names, scenario_creator_kwargs=kwargs)
hub_and_spoke_dict_callback(hub, [], cfg)
given = hub["opt_kwargs"]
bundle = given["scenario_creator"](given["all_scenario_names"][0], **kwargs)
pyo.SolverFactory("fleetmix").solve(bundle)
print("vans", bundle.x["van"].value)
"""


@needs_mpi
@pytest.mark.thorough
def test_a_scripts_own_creator_keeps_its_constraint(tmp_path):
    (tmp_path / "mine.py").write_text(BUDGET)
    (tmp_path / "script.py").write_text(SCRIPT)
    done = run([sys.executable, "script.py", "--instance", case("newsvendor")[0]], tmp_path)
    assert "vans 60" in done.stdout, done.stderr
