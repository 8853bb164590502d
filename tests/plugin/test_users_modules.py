"""Models and solvers on which a hub or a hook can go wrong, each with its right value."""

from pathlib import Path

import pyomo.environ as pyo
import pytest

from fleetmix_sppy import InputError, add_decision, scenario_creator, solve
from tests.builders import thorough
from tests.mpi import ef_objective, final_bounds, generic_cylinders, needs_mpi
from tests.plugin.test_generic_cylinders import PH, assert_closed, rows

DEAR, SMALL = (Path(__file__).parent / "faults" / n / "instance.toml" for n in ("dear", "small"))
LSHAPED = ("--lshaped-hub", "--xhatlshaped")
MODULE = """
import pyomo.environ as pyo
import fleetmix_sppy
from fleetmix_sppy import *
from mpisppy.utils import sputils

def scenario_creator(name, **kwargs):
    m = fleetmix_sppy.scenario_creator(name, **kwargs)
    {edit}
    return m
"""


def edited(folder, edit, *flags, **how):
    (folder / "mine.py").write_text(MODULE.format(edit=edit))
    return generic_cylinders(folder, *flags, "--solution-base-name", "plan", module="mine", **how)


def plan(folder):
    return [units for name, units in rows(folder / "plan.csv").items() if name != "xi"]


def installed(solver):
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    return solver


@needs_mpi
@pytest.mark.parametrize(
    ("alpha", "solver"),
    [(0.95, "fleetmix"), thorough(0.999999, "fleetmix"), thorough(0.95, "highs")],
)
def test_the_lshaped_hub_at_costs_of_billions(tmp_path, alpha, solver):
    flags = ("--instance", DEAR, "--alpha", alpha, "--solver-name", solver, "--rel-gap", 1e-7)
    done = generic_cylinders(tmp_path, *flags, *LSHAPED, "--solution-base-name", "plan", ranks=2)
    best = solve(DEAR, alpha=alpha, method="cuts")
    assert final_bounds(done) == pytest.approx([best.objective] * 2, rel=1e-7)
    assert plan(tmp_path) == list(best.plan.values())
    assert alpha != 0.95 or (plan(tmp_path), round(best.objective)) == ([7, 11], 20_811_833_590)


@needs_mpi
@pytest.mark.parametrize(
    ("edit", "units", "optimum"),
    [
        ('m.x["level2"].fix(30)', [16, 30, 32], 14_637.06),
        ("m.objective.expr += 1000", [23, 20, 32], 14_827.79),
    ],
)
@pytest.mark.thorough
def test_the_lshaped_hub_keeps_an_edit(tmp_path, edit, units, optimum):
    done = edited(tmp_path, edit, "--instance", SMALL, *LSHAPED, "--rel-gap", 1e-7, ranks=2)
    assert final_bounds(done) == pytest.approx([optimum] * 2, abs=0.006)
    assert plan(tmp_path) == units


@needs_mpi
@pytest.mark.thorough
def test_the_unedited_average_scenario_stands_aside(tmp_path):
    flags = ("--num-scens", 50, *PH, "--lagrangian-try-jensens-first", "--max-iterations", 10)
    done = edited(tmp_path, "m.objective.expr -= 0.3 * m.fleet_cost", *flags, ranks=3)
    bound, incumbent = final_bounds(done)
    assert 840_000 < bound <= 845_317.365 and 845_317.355 <= incumbent < 850_000
    assert "--lagrangian-try-jensens-first is left out" in done.stderr


@pytest.mark.parametrize(
    "edit",
    [
        'm.objective.expr -= 60 * m.x["level3"]',
        thorough('m.fleet_cost.expr -= 60 * m.x["level3"]'),
    ],
)
def test_mpi_sppys_cvar_flag_measures_a_users_terms(tmp_path, edit):
    done = edited(tmp_path, edit, "--instance", SMALL, "--EF", "--cvar", "--cvar-alpha", 0.8)
    assert ef_objective(done) == pytest.approx(24_750.61, abs=0.006)
    assert plan(tmp_path) == [25, 20, 35]


@pytest.mark.parametrize("name", ["fleet_cost", "total_cost"])
@pytest.mark.parametrize("solver", ["fleetmix", "highs"])
def test_a_users_costs_are_inside_cvar_as_in_mpi_sppys_transform(name, solver):
    from mpisppy.utils import cvar, sputils

    from fleetmix_sppy import scenario_setup

    def creator(scenario, **kwargs):
        model = scenario_creator(scenario, **kwargs)
        model.component(name).expr -= 9 * int(scenario[4:]) * model.x["level3"] + 20_000
        return model

    names, kwargs = scenario_setup(SMALL, alpha=0.8, solver=solver)
    ours = sputils.create_EF(names, creator, kwargs)
    wrapped = cvar.cvar_scenario_creator(creator, cvar_weight=1, cvar_alpha=0.8, cvar_mean_weight=0)
    theirs = sputils.create_EF(names, wrapped, scenario_setup(SMALL)[1])
    pyo.SolverFactory(solver).solve(ours, options={"mip_rel_gap": 0})
    pyo.SolverFactory("highs").solve(theirs, options={"mip_rel_gap": 0})
    assert pyo.value(ours.EF_Obj) == pytest.approx(pyo.value(theirs.EF_Obj))


@pytest.mark.thorough
def test_a_constant_beyond_the_bounds_of_xi(tmp_path):
    done = edited(tmp_path, "m.total_cost.expr += 1e9", "--instance", SMALL, "--EF", "--alpha", 0.8)
    assert ef_objective(done) - 1e9 == pytest.approx(solve(SMALL, alpha=0.8).objective, abs=2)


@needs_mpi
@pytest.mark.thorough
def test_a_first_stage_variable_attached_in_mpi_sppys_way(tmp_path):
    edit = (
        "m.depot = pyo.Var(within=pyo.Binary); m.objective.expr += 300 * m.depot; "
        'm.room = pyo.Constraint(expr=m.x["level1"] <= 10 + 500 * m.depot); '
        "sputils.attach_root_node(m, m.fleet_cost, [m.depot, m.x, m.xi])"
    )
    flags = ("--instance", SMALL, "--alpha", 0.8)
    optimum = ef_objective(edited(tmp_path, edit, *flags, "--EF", "--EF-solver-name", "highs"))
    assert_closed(edited(tmp_path, edit, *flags, *PH, ranks=3), optimum)
    assert rows(tmp_path / "plan.csv")["depot"] == 1


def test_only_the_models_own_variable_can_be_a_decision():
    with pytest.raises(InputError, match="Attach it first"):
        add_decision(scenario_creator("scen0", defer_recourse=True), pyo.Var())


@pytest.mark.thorough
def test_lp_and_mps_files(tmp_path):
    generic_cylinders(tmp_path, "--instance", SMALL, "--write-scenario-lp-mps-files-dir", "files")
    assert "recourse_omega" in (tmp_path / "files" / "scen11.mps").read_text()


@pytest.mark.parametrize(
    "limit", [{"gap": 0.05}, {"time_limit": 30.5}, thorough({"method": "ph", "ranks": 1})]
)
@pytest.mark.parametrize("solver", ["glpk", "cbc", "appsi_cbc", thorough("scip_direct")])
def test_other_solvers_give_a_plan_and_a_true_bound(solver, limit):
    found = solve(SMALL, solver=installed(solver), **limit)
    assert (found.status, found.warnings) == ("optimal", ())
    assert found.bound - 1e-6 <= solve(SMALL, method="cuts").objective <= found.objective + 1e-6


@pytest.mark.thorough
def test_glpk_stopped_at_its_gap_keeps_its_plan_and_bound():
    found = solve(solver=installed("glpk"), num_scens=8, gap=0.01)
    assert (found.status, found.warnings) == ("optimal", ())
    assert found.bound <= solve(num_scens=8, method="cuts").objective


SHOW_THREADS = """
from fleetmix_sppy import *

def custom_writer(wheel, cfg):
    # One piece, for print writes each by itself, and the ranks' pieces would mix.
    print(f"threads {wheel.spcomm.opt._effective_solver_options(1)['threads']}")
"""


@needs_mpi
@pytest.mark.parametrize(("flags", "count"), [((), 1), (("--solver-options", "threads=2"), 2)])
@pytest.mark.thorough
def test_the_users_threads_win(tmp_path, flags, count):
    (tmp_path / "show.py").write_text(SHOW_THREADS)
    more = ("--instance", SMALL, "--lagrangian", "--solver-name", "highs", "--max-iterations", 1)
    done = generic_cylinders(tmp_path, *flags, *more, module="show", ranks=2)
    assert done.stdout.count(f"threads {count}") == 2
