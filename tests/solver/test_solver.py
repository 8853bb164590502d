"""The `fleetmix` solver, held to plain HiGHS and to enumeration."""

import math
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError

from fleetmix_sppy import FleetmixError, scenario_creator, scenario_setup
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse_block import recourse_blocks
from fleetmix_sppy.model.risk import Risk
from tests.builders import (
    all_fleets,
    assert_satisfied,
    best_by_enumeration,
    case,
    extensive_form,
    highs_optimum,
    is_feasible,
    random_problem,
)
from tests.solver.test_cutting_planes import lopsided

FEASIBLE = [seed for seed in range(40) if is_feasible(random_problem(seed))]


def optimum(model, solver=None, way="closed-form", **options):
    """The solver's optimum, after checking its bound, its way and the values that it loads."""
    results = (solver or pyo.SolverFactory("fleetmix")).solve(
        model, load_solutions=False, **options
    )
    assert way in results.solver.message
    if results.solver.termination_condition == pyo.TerminationCondition.infeasible:
        return math.inf
    assert pyo.check_optimal_termination(results)
    model.solutions.load_from(results)
    value = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    assert results.problem.lower_bound == pytest.approx(value, rel=1e-7, abs=1e-9)
    assert results.problem.upper_bound == pytest.approx(value, rel=1e-7, abs=1e-9)
    return value


def weighted(alpha=0.8, **kwargs):
    problem = scenario_setup(case("weighted")[0], alpha=alpha)[1]["problem"]
    return problem, *extensive_form(problem, **kwargs)


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.quick(10)
def test_agrees_with_highs_and_its_solution_satisfies_the_whole_model(seed):
    problem = random_problem(seed)
    model, _ = extensive_form(problem, defer_recourse=seed % 2 == 0)
    found = optimum(model)
    assert found == pytest.approx(highs_optimum(extensive_form(problem)[0]), rel=1e-8)
    if math.isfinite(found):
        for block in recourse_blocks(model):
            block.build()
        assert_satisfied(model)


@pytest.mark.parametrize("seed", range(40))
def test_lopsided_prices(seed):
    problem = lopsided(seed)
    model, _ = extensive_form(problem, defer_recourse=True)
    assert optimum(model) == pytest.approx(best_by_enumeration(problem), rel=1e-8)


def test_y_z_and_omega_are_least_cost_even_below_xi():
    problem, model, x = weighted(defer_recourse=True)
    optimum(model)
    service = problem.service
    for scenario, least in enumerate(problem.costs_and_slopes(np.array([v.value for v in x]))[0]):
        block, at = model.component(f"scen{scenario}").recourse, service.names.index
        paid = sum(
            service.external_cost[n - 1, at(j)] * z.value for (n, j, _), z in block.z.items()
        )
        paid += sum(service.penalty[n - 1, at(k)] * w.value for (n, k), w in block.omega.items())
        assert paid == pytest.approx(least)


@pytest.mark.parametrize("seed", FEASIBLE[:20])
@pytest.mark.quick(4)
def test_follows_a_run_of_changes_between_calls(seed):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    models = [extensive_form(problem, defer_recourse=True)[0], extensive_form(problem)[0]]
    solver = pyo.SolverFactory("fleetmix")
    for step in range(10):
        position = int(rng.integers(len(models[0].ref_vars)))
        change, value, pull = rng.integers(6), int(rng.integers(3, 9)), rng.uniform(-0.3, 1)
        for model in models:
            variable = model.ref_vars["ROOT", position]
            value = min(value, math.floor(variable.ub))
            if change == 0:
                variable.fix(max(value, variable.lb))
            elif change in (1, 2):
                for other in model.ref_vars.values():
                    other.unfix()
            elif change == 3 and not variable.fixed:
                variable.setub(max(value, variable.lb))
            elif change == 4:
                model.EF_Obj.expr += pull * problem.service.horizon_cost.min() * variable
            elif change == 5:
                model.add_component(f"rule{step}", pyo.Constraint(expr=variable >= value - 3))
        assert optimum(models[0], solver) == pytest.approx(highs_optimum(models[1]), rel=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_weights_and_a_quadratic_proximal_term_on_whole_units(seed):
    drawn, rng = random_problem(seed, levels=2, most_demand=6), np.random.default_rng(seed)
    problem = Problem(drawn.service, drawn.scenarios)
    model, x = extensive_form(problem, defer_recourse=True)
    scale = problem.service.horizon_cost.mean()
    weights, rho, mean = rng.uniform(-1, 1, 2) * scale, rng.uniform(0.1, 3, 2) * scale, [2.3, 0.6]

    def extra(units):
        terms = zip(weights, rho, mean, units, strict=True)
        return sum(w * u + r / 2 * (u**2 - 2 * m * u + m**2) for w, r, m, u in terms)

    model.EF_Obj.expr += extra(x)
    fleets = list(all_fleets(problem))
    for variable, most in zip(x, fleets[-1], strict=True):
        variable.setub(int(most))
    expected = min(problem.objective(units) + extra(units) for units in fleets)
    assert optimum(model) == pytest.approx(expected, rel=1e-8)


def test_a_proximal_term_on_xi():
    problem = scenario_setup(case("newsvendor")[0], alpha=0.5)[1]["problem"]
    model = scenario_creator("scen0", problem=problem)
    model.x["van"].fix(10)  # the cost is 350, which is 10 in the unit of xi
    model.objective.expr += 7 * (model.xi - 20) ** 2
    # Above the cost, 35·xi + 7·(xi − 20)² is least at xi = 17.5.
    assert optimum(model) == pytest.approx(35 * 17.5 + 7 * 2.5**2)
    assert model.xi.value == pytest.approx(17.5, abs=1e-2)


def test_a_caller_that_needs_duals_gets_them():
    problem = scenario_setup(case("newsvendor")[0])[1]["problem"]
    model = scenario_creator("scen3", problem=problem, defer_recourse=True)
    model.x["van"].domain = pyo.NonNegativeReals
    model.fleet = pyo.Constraint(expr=model.x["van"] == 12)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    optimum(model, way="HiGHS")
    assert model.dual[model.fleet] == pytest.approx(35 - 100)


def test_an_unbounded_model_gives_no_bound():
    _, model, x = weighted(None)
    for block in recourse_blocks(model):
        block.units[0].setub(None)
    model.EF_Obj.expr -= 1000 * x[0]
    results = pyo.SolverFactory("fleetmix").solve(model, load_solutions=False)
    assert "nbounded" in str(results.solver.termination_condition)


@pytest.mark.parametrize(
    "limit", [{"options": {"mipgap": 0.05}}, {"options": {"mip_rel_gap": 0.05}}, {"timelimit": 0}]
)
def test_honours_the_gap_and_the_time_limit(limit):
    problem = scenario_setup(num_scens=30, alpha=0.9)[1]["problem"]
    exact = pyo.SolverFactory("fleetmix").solve(extensive_form(problem, defer_recourse=True)[0])
    early = pyo.SolverFactory("fleetmix").solve(
        extensive_form(problem, defer_recourse=True)[0], load_solutions=False, **limit
    )
    assert early.solver.iterations < exact.solver.iterations
    assert early.problem.lower_bound <= exact.problem.upper_bound <= early.problem.upper_bound
    if "timelimit" in limit:
        assert early.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    else:
        assert early.problem.lower_bound >= 0.95 * early.problem.upper_bound


@pytest.mark.parametrize("defer", [False, True])
@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_is_solved_and_changed_apart_from_the_original(copy, defer):
    problem = scenario_setup(case("newsvendor")[0])[1]["problem"]
    model = scenario_creator("scen3", problem=problem, defer_recourse=defer)
    twin = copy(model)
    twin.x["van"].setub(30)
    assert optimum(twin) == 35 * 30 + 100 * 10
    assert optimum(model) == 35 * 40


@pytest.mark.parametrize("name", ["highs", "appsi_highs", "cbc", "glpk"])
def test_another_solver_gets_the_whole_of_a_deferred_model(name):
    if not pyo.SolverFactory(name).available(exception_flag=False):
        pytest.skip(f"{name} is not installed")
    _, model, _ = weighted(defer_recourse=True)
    pyo.SolverFactory(name).solve(model)
    assert pyo.value(model.EF_Obj) == pytest.approx(optimum(weighted()[1]), rel=1e-4)


def test_a_deferred_block_that_was_rewritten_is_not_built():
    model = scenario_creator("scen0", defer_recourse=True)
    model.recourse.placeholder.set_value(model.recourse_cost >= 1)
    with pytest.raises(FleetmixError, match="defer_recourse=False"):
        pyo.SolverFactory("fleetmix").solve(model)


@pytest.mark.parametrize("rename", [True, False])
@pytest.mark.parametrize("how", [{}, {"risk_of_objective": True}])
def test_scaling_a_deferred_scenario_keeps_its_optimum(rename, how):
    problem = weighted()[0]
    model = scenario_creator("scen1", problem=problem, defer_recourse=True, **how)
    expected = optimum(model.clone())
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.recourse_cost] = 0.01
    scaled = pyo.TransformationFactory("core.scale_model").create_using(model, rename=rename)
    assert optimum(scaled, way="HiGHS") == pytest.approx(expected)


@pytest.mark.parametrize("name", ["fleetmix", "highs"])
def test_what_cannot_be_loaded_raises_as_on_highs(name):
    model = scenario_creator("scen0", problem=weighted()[0], defer_recourse=True)
    with pytest.raises(NotImplementedError):
        pyo.SolverFactory(name).solve(model, suffixes=["dual"])
    model.impossible = pyo.Constraint(expr=model.fleet_cost <= -1)
    with pytest.raises(NoFeasibleSolutionError):
        pyo.SolverFactory(name).solve(model)


def test_mpi_sppys_own_writer_sees_the_second_stage(tmp_path):
    from mpisppy.opt.ef import ExtensiveForm

    written = {}
    for solver in ("fleetmix", "highs"):
        names, kwargs = scenario_setup(case("newsvendor")[0], solver=solver)
        ef = ExtensiveForm({"solver": solver}, names, scenario_creator, kwargs)
        ef.solve_extensive_form()
        assert all(block.deferred == (solver == "fleetmix") for block in recourse_blocks(ef.ef))
        ef.write_tree_solution(str(tmp_path / solver))
        lines = (tmp_path / solver / "scen4.csv").read_text().splitlines()
        written[solver] = {
            line.rpartition(",")[0]: float(line.rpartition(",")[2]) for line in lines
        }
    assert written["fleetmix"] == pytest.approx(written["highs"])
    assert written["fleetmix"]["recourse.z[1,van,van]"] == 10


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_symbolic_labels_are_distinct(tmp_path, suffix):
    path = tmp_path / f"model.{suffix}"
    weighted(defer_recourse=True)[1].write(str(path), io_options={"symbolic_solver_labels": True})
    assert "scen0_recourse_least_cost" in path.read_text()


@pytest.mark.parametrize("form", ["lp", "lp_v1", "mps", "nl", "nl_v1", "bar", "gams"])
def test_each_writer_gets_the_whole_of_a_deferred_model(tmp_path, form):
    written = []
    for defer in (False, True):
        weighted(defer_recourse=defer)[1].write(str(tmp_path / "model"), format=form)
        written.append((tmp_path / "model").read_text())
    assert written[0] == written[1]


@pytest.mark.parametrize(
    ("how", "builds"), [({}, False), ({"active": True}, True), ({"sort": True}, True)]
)
def test_only_a_plain_listing_of_variables_leaves_a_block_deferred(how, builds):
    """Pyomo's direct interfaces list the variables first, active and sorted."""
    model = scenario_creator("scen0", defer_recourse=True)
    names = [variable.name for variable in model.component_data_objects(pyo.Var, **how)]
    assert any(name.startswith("recourse.y") for name in names) == builds
    assert model.recourse.deferred != builds


def test_mpi_sppys_own_cvar_transform_in_a_script():
    from mpisppy.utils import cvar, sputils

    names, kwargs = scenario_setup(case("weighted")[0], solver="fleetmix")
    creator = cvar.cvar_scenario_creator(
        scenario_creator, cvar_weight=1, cvar_alpha=0.8, cvar_mean_weight=0
    )
    expected = case("weighted")[1]["models"]["CVaR"]["objective"]
    assert optimum(sputils.create_EF(names, creator, kwargs)) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("order", ["fleetmix_sppy, pyomo.environ", "pyomo.environ, fleetmix_sppy"])
def test_importing_the_package_registers_the_solver(order):
    script = f"import {order}; print(pyomo.environ.SolverFactory('fleetmix').available())"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60
    )
    assert done.stdout == "True\n"


def test_pyomos_benders_cuts_accept_the_solver():
    from pyomo.contrib.benders.benders_cuts import solver_dual_sign_convention as signs

    assert signs["fleetmix"] == signs["highs"]


def test_risk_free_objective_of_zero():
    drawn = random_problem(FEASIBLE[0])
    problem = Problem(drawn.service, drawn.scenarios, Risk(0.5, 0, 0))
    assert optimum(extensive_form(problem)[0]) == 0


@pytest.mark.parametrize("alpha", [0.9999, 0.999999])
@pytest.mark.parametrize("seed", [13, 15, 44, 50, 94, 99])
def test_a_far_tail_on_large_demand(seed, alpha):
    """1 / (1 − α) magnifies the relaxation's tolerances, and rare scenarios give tiny slopes."""
    drawn = random_problem(seed, most_demand=1e6)
    levels = [replace(level, max_units=None) for level in drawn.service.blocks]
    rare = 10.0 ** -(1.5 * np.arange(len(drawn.scenarios)))
    scenarios = replace(drawn.scenarios, probability=rare / rare.sum())
    problem = Problem(Service(levels, drawn.service.periods), scenarios, Risk(alpha, 0, 1))
    best = solve_problem(problem, Settings("cuts", gap=0)).objective
    assert optimum(extensive_form(problem)[0], timelimit=20) == pytest.approx(best, rel=1e-7)


def test_an_excess_that_may_be_negative():
    _, model, _ = weighted()
    model.scen0.v.domain = pyo.Reals
    assert optimum(model) == pytest.approx(highs_optimum(model))


def test_optimal_is_said_only_when_the_bound_is_met():
    """Mean + 2 · (worst − mean) gains from lifting the cheap scenarios' costs."""
    problem, model, _ = weighted(None, defer_recourse=True)
    costs = [block.output for block in recourse_blocks(model)]
    mean = sum(p * cost for p, cost in zip(problem.scenarios.probability, costs, strict=True))
    model.worst = pyo.Var()
    model.below = pyo.Constraint(range(len(costs)), rule=lambda _, n: model.worst >= costs[n])
    model.EF_Obj.expr = model.scen0.fleet_cost + mean + 2 * (model.worst - mean)
    assert optimum(model, way="") == pytest.approx(highs_optimum(model), rel=1e-8)


@pytest.mark.parametrize(
    "given",
    [
        {"options": "time_limit=0"},
        {"options_string": "mipgap=0 time_limit=0"},
        {"solver_options": {"time_limit": "0"}},
    ],
)
def test_each_way_to_pass_options(given):
    results = pyo.SolverFactory("fleetmix").solve(weighted()[1], load_solutions=False, **given)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
